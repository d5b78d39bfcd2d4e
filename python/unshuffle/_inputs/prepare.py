"""The one road from the caller's tables and keywords to `Data`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._families import AUTO, COX, Families
from .._runtime import Runtime
from .._types import FamilySpec, Floats, Ints, Mask, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arguments import Arguments, read_arguments
from .arrays import as_floats, per_row
from .blocks import resolve_blocks
from .data import Data
from .encoding import Encoding, learn_encoding
from .gaps import encode_complete, without_gaps
from .guessing import guess_families, traits_of
from .keys import by_position, resolve_labels
from .knowledge import resolve_knowledge
from .ranges import check_design, check_ranges, resolve_exposure, resolve_trials, resolve_weights
from .survival import resolve_survival


@dataclass(frozen=True)
class Shared:
    """For one part of a table: what was learnt from all of it."""

    encoding: Encoding
    guessed: dict[int, str]  # the families that were chosen from the values
    recorded: Ints  # as in a `Subtable`

    def encode(self, X: Table) -> tuple[Encoding, Floats]:
        return self.encoding, self.encoding.apply(X)


def _design(given: Arguments, shared: Shared | None) -> tuple[Encoding, Floats, Mask]:
    """And which rows are complete."""
    X, taken, formula = given.tables.X, given.tables.taken["X"], given.formula
    learn = partial(learn_encoding, skipped=taken, formula=formula, intercept=given.intercept)
    encode = learn if shared is None else shared.encode
    if given.missing == "drop":
        others = [as_floats("offset", values).ravel() for values in given.shifts]
        return encode_complete(X, taken, formula, encode, *others)
    encoding, design = encode(X)
    return encoding, design, np.ones(len(design), bool)


def _filled(name: str, values: PerRow, complete: Mask) -> PerRow:
    if values is None or complete.all() or np.size(values) != len(complete):
        return values
    return np.where(complete, as_floats(name, values).ravel(), 1)


def _families(
    family: FamilySpec, names: tuple[str, ...], Y: Floats, trials: PerRow, shared: Shared | None
) -> tuple[Families, tuple[int, ...]]:
    """With the responses whose families were chosen from their values."""
    asked = Families.resolve(family, names, (AUTO, COX))
    if AUTO not in asked:
        return asked, ()
    chosen = (
        guess_families(asked, traits_of(asked, Y, trials)) if shared is None else shared.guessed
    )
    return Families(chosen.get(k, name) for k, name in enumerate(asked)), tuple(chosen)


def warn_of_empty_rows(first: list[int], count: int) -> None:
    warn(
        f"Y has nothing observed in row {listing(first, count=count)}. Such a row adds nothing to "
        "the fit, and its partner follows from the other rows alone.",
        DataWarning,
    )


def prepare(X: Table, Y: Table, runtime: Runtime, *, quiet: bool = False, **keywords: Any) -> Data:
    """The keywords are those of `read_arguments`."""
    return checked(read_arguments(X, Y, **keywords), runtime, quiet)


def checked(given: Arguments, runtime: Runtime, quiet: bool, shared: Shared | None = None) -> Data:
    """Encode the columns that no argument has taken, and check it all."""
    encoding, design, complete = _design(given, shared)
    y_names, responses = given.tables.responses()
    if len(design) == 0 or responses.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {responses.shape}")
    check_design(design, encoding.names)
    family, offset, exposure = given.family, given.offset, given.exposure
    survival = resolve_survival(responses, y_names, given.event) if given.cox else None
    if survival is not None:
        family, responses = "gaussian", survival.risk_scores()[:, None]
    families, guessed = _families(family, y_names, responses, given.trials, shared)
    if offset is not None:
        offset = per_row("offset", _filled("offset", offset, complete), len(design))
    if given.exposes_x:
        sizes = resolve_exposure(_filled("exposure", exposure, complete), families, len(design))
        assert sizes is not None
        offset, exposure = np.log(sizes) + (0 if offset is None else offset), None
    beside = by_position(len(design), len(responses)) if shared is None else shared.recorded
    labels = resolve_labels(given.ids, given.keys, len(design), beside, given.linking is not None)
    blocks = resolve_blocks(given.blocks, len(design), len(responses), labels)
    links = (
        None if given.linking is None else given.linking.resolve(labels, design, responses, quiet)
    )
    knowledge = resolve_knowledge(
        given.known, given.rates, given.match_covariates, blocks, labels, given.audit, links
    )
    if knowledge.links is not None:
        labels = replace(labels, recorded=knowledge.links.best())
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        X=design,
        Y=responses,
        families=families,
        encoding=replace(encoding, named=given.named, travelling=given.travelling),
        y_names=y_names,
        blocks=blocks,
        knowledge=knowledge,
        labels=labels,
        observed=observed,
        magnitude=np.maximum(np.maximum(-low, high), 0),
        offset=offset,
        exposure=resolve_exposure(exposure, families, len(responses)),
        trials=resolve_trials(given.trials, families, responses),
        weights=resolve_weights(given.weights, responses.shape),
        survival=survival,
        guessed=guessed,
    )
    check_ranges(data, low, high)
    if empty.any() and observed.all() and not quiet and given.missing != "drop":
        warn_of_empty_rows(np.flatnonzero(empty).tolist(), int(empty.sum()))
    return without_gaps(data, complete)
