"""The one road from the caller's tables and keywords to `Data`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._families import AUTO, COX, Families
from .._runtime import Runtime
from .._types import Floats, Ints, Mask, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arguments import Arguments, read_arguments
from .arrays import as_floats, per_entry, per_row
from .blocks import resolve_blocks
from .data import Data
from .encoding import Encoding, learn_encoding
from .gaps import encode_complete, without_gaps
from .guessing import Traits, are_shares, guess_family, in_question, traits_of
from .keys import by_position, resolve_labels, warn_if_reordered
from .knowledge import resolve_knowledge
from .ranges import check_design, check_ranges, resolve_exposure, resolve_trials, resolve_weights
from .survival import resolve_survival


@dataclass(frozen=True)
class Shared:
    """For one part of a table: what was learnt from all of it."""

    encoding: Encoding
    traits: tuple[Traits | None, ...]  # of the responses that are `in_question`
    recorded: Ints  # as in a `Subtable`

    def encode(self, X: Table) -> tuple[Encoding, Floats]:
        return self.encoding, self.encoding.apply(X)


def _design(given: Arguments, shared: Shared | None) -> tuple[Encoding, Floats, Mask]:
    """And which rows are complete."""
    X, terms = given.X, given.roles.terms
    learn = partial(learn_encoding, terms=terms, intercept=given.intercept)
    encode = learn if shared is None else shared.encode
    if given.missing == "drop":
        others = [as_floats("offset", values).ravel() for values in given.shifts]
        return encode_complete(X, terms, encode, *others)
    encoding, design = encode(X)
    return encoding, design, np.ones(len(design), bool)


def _filled(name: str, values: PerRow, complete: Mask) -> PerRow:
    if values is None or complete.all() or np.size(values) != len(complete):
        return values
    return np.where(complete, as_floats(name, values).ravel(), 1)


def _read_responses(
    given: Arguments, shared: Shared | None, notes: dict[str, str]
) -> tuple[Families, tuple[int, ...], Floats]:
    """The families, those that were chosen from the values, and Y with any shares as successes."""
    Y, names, trials = given.Y, given.y_names, given.values["trials"]
    asked = Families.resolve(given.family, names, (AUTO, COX))
    if not (columns := in_question(asked)):
        return asked, (), Y
    found = traits_of(asked, Y, trials) if shared is None else shared.traits
    traits = dict(zip(columns, found, strict=True))
    chosen = {k: guess_family(own) for k, own in traits.items() if asked[k] == AUTO}
    families = Families(chosen.get(k, name) for k, name in enumerate(asked))
    shares = [k for k in columns if families[k] == "binomial" and are_shares(traits[k])]
    if shares and trials is not None:
        Y = Y.copy()
        Y[:, shares] *= per_entry("trials", trials, Y.shape)[:, shares]
        notes["read as shares of the trials"] = listing([names[k] for k in shares], 3)
    return families, tuple(chosen), Y


def warn_of_empty_rows(first: list[int], count: int) -> None:
    warn(
        f"Y has nothing observed in row {listing(first, count=count)}. Such a row adds nothing to "
        "the fit, and its partner follows from the other rows alone.",
        DataWarning,
    )


def prepare(
    X: Table,
    Y: Table,
    runtime: Runtime,
    *,
    quiet: bool = False,
    takes_cox: bool = False,
    rejoins: bool = True,
    **keywords: Any,
) -> Data:
    """The keywords are those of `read_arguments`."""
    if (given := read_arguments(X, Y, keywords, rejoins)).cox and not takes_cox:
        raise ValueError("family='cox' is for unshuffle.fit and unshuffle.fit_glm")
    return checked(given, runtime, quiet)


def _with_origins(encoding: Encoding, given: Arguments) -> Encoding:
    with_y = [
        *sorted(given.roles.measured),
        *given.columns_of("event", "exposure", "trials").values(),
    ]
    return replace(
        encoding,
        named=given.columns_of("offset", "exposure", "trials"),
        travelling=tuple(dict.fromkeys(with_y)) if given.roles.one_table else (),
        checksums=given.checksums,
    )


def checked(given: Arguments, runtime: Runtime, quiet: bool, shared: Shared | None = None) -> Data:
    """Encode the covariates, and check it all."""
    encoding, design, complete = _design(given, shared)
    y_names, values, notes, survival = given.y_names, given.values, dict(given.notes), None
    if len(design) == 0 or given.Y.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {given.Y.shape}")
    check_design(design, encoding.names)
    if hours := [
        name for name, kind in (encoding.columns or {}).items() if kind.type == "duration"
    ]:
        notes["read as hours"] = listing(hours, 3)
    if given.cox:
        survival = resolve_survival(given.Y, y_names, values["event"])
        families, responses = Families(["gaussian"]), survival.risk_scores()[:, None]
        guessed: tuple[int, ...] = ()
    else:
        families, guessed, responses = _read_responses(given, shared, notes)
    offset, exposure = values["offset"], values["exposure"]
    if offset is not None:
        offset = per_row("offset", _filled("offset", offset, complete), len(design))
    if given.exposes_x:
        sizes = resolve_exposure(_filled("exposure", exposure, complete), families, len(design))
        assert sizes is not None
        offset, exposure = np.log(sizes) + (0 if offset is None else offset), None
    beside = by_position(len(design), len(responses)) if shared is None else shared.recorded
    labels = resolve_labels(values["id"], values["on"], len(design), beside, notes)
    blocks, links = resolve_blocks(values["blocks"], len(design), len(responses), labels), None
    if given.linking is not None:
        links = given.linking.resolve(labels, design, responses, quiet, notes)
    elif labels.x_keys is None and labels.x_ids is not None and labels.y_ids is not None:
        warn_if_reordered(labels.x_ids, labels.y_ids, "id")
    knowledge = resolve_knowledge(
        values["known"], values["mismatch_rate"], values["match_covariates"], blocks, labels,
        values["audit"], links,
    )  # fmt: skip
    if knowledge.links is not None:
        labels = replace(labels, recorded=knowledge.links.best())
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        X=design,
        Y=responses,
        families=families,
        encoding=_with_origins(encoding, given),
        y_names=y_names,
        blocks=blocks,
        knowledge=knowledge,
        labels=labels,
        observed=observed,
        magnitude=np.maximum(np.maximum(-low, high), 0),
        offset=offset,
        exposure=resolve_exposure(exposure, families, len(responses)),
        trials=resolve_trials(values["trials"], families, responses),
        weights=resolve_weights(values["weights"], responses.shape),
        survival=survival,
        guessed=guessed,
        readings=notes,
    )
    check_ranges(data, low, high)
    if empty.any() and observed.all() and not quiet and given.missing != "drop":
        warn_of_empty_rows(np.flatnonzero(empty).tolist(), int(empty.sum()))
    return without_gaps(data, complete)
