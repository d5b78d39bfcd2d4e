"""The one road from the caller's tables and keywords to `Data`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._families import AUTO, COX, Families
from .._runtime import Runtime
from .._scalars import one_of
from .._types import FamilySpec, Floats, Mask, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arrays import as_floats, per_entry, per_row
from .blocks import resolve_blocks
from .data import Data
from .encoding import Encoding, learn_encoding
from .frames import Tables
from .gaps import encode_complete, without_gaps
from .guessing import guess_family
from .keys import resolve_labels
from .knowledge import resolve_knowledge
from .links.resolve import LinkInput
from .ranges import check_design, check_ranges, resolve_exposure, resolve_trials, resolve_weights
from .survival import is_cox, resolve_survival

_CONFLICTS = (
    ("links", "on", "name the columns that the links refer to with id="),
    ("links", "mismatch_rate", "the links' scores give the rates, and audit= can correct them"),
    ("links", "match_covariates", "let the linker compare those columns"),
    ("audit", "mismatch_rate", "an audit is evidence about the rate, so give only one"),
    ("cox", "exposure", "use offset"),
    ("cox", "trials", "leave it out"),
)


def _refuse_conflicts(**given: Any) -> None:
    for first, second, fix in _CONFLICTS:
        if given[first] is not None and given[second] is not None:
            raise ValueError(f"{second} does not go with {first}: {fix}")
    if given["links"] is not None and given["known"] is not None and np.ndim(given["known"]) < 2:
        raise ValueError("with links no row is in place, so known must list (Y row, X row) pairs")


def _tables(X: Table, Y: Table, formula: str | None, event: PerRow) -> tuple[Tables, Any, PerRow]:
    """With what is left of the formula, and the event, once its left-hand side has been read."""
    tables = Tables(X, X if Y is None else Y)
    if isinstance(formula, str) and "~" in formula and "X" in tables.frames:
        from .formulas.responses import evaluate, split

        sides = split(formula)
        if sides.responses and "Y" not in tables.frames:
            raise TypeError("formula names the responses, so pass Y as a pandas or polars frame")
        if sides.event is not None and event is not None:
            raise ValueError("the event is given twice: in the formula, and as event=")
        for text in filter(None, [*sides.responses, sides.event]):
            column, read = evaluate(text, tables.Y)
            tables.chosen.append(column)
            tables.read.update(read)
        tables.taken["X"].update(tables.read if Y is None else ())
        formula, event = sides.right, event if sides.event is None else tables.chosen.pop()
    if Y is None and not tables.chosen:
        raise TypeError(
            "Y is missing. Pass the responses as Y, or one data frame with a formula that names "
            'them, such as formula="y ~ a + b".'
        )
    return tables, formula, event


def _design(
    tables: Tables, formula: str | None, intercept: bool, missing: str, shifts: list[PerRow]
) -> tuple[Encoding, Floats, Mask]:
    """And which rows are complete. `shifts` are the per-row arguments that travel with X."""
    if one_of("missing", missing, ("raise", "drop")) == "drop":
        others = [as_floats("offset", values).ravel() for values in shifts if values is not None]
        return encode_complete(tables.X, tables.taken["X"], formula, intercept, *others)
    encoding, design = learn_encoding(tables.X, tables.taken["X"], formula, intercept)
    return encoding, design, np.ones(len(design), bool)


def _filled(name: str, values: PerRow, complete: Mask) -> PerRow:
    if values is None or complete.all() or np.size(values) != len(complete):
        return values
    return np.where(complete, as_floats(name, values).ravel(), 1)


def _families(
    family: FamilySpec, names: tuple[str, ...], Y: Floats, trials: PerRow
) -> tuple[Families, tuple[int, ...]]:
    """With the responses whose families were chosen from their values."""
    asked = Families.resolve(family, names, (AUTO, COX))
    if AUTO not in asked:
        return asked, ()
    sizes = None if trials is None else per_entry("trials", trials, Y.shape)
    chosen = {
        k: guess_family(Y[:, k], None if sizes is None else sizes[:, k])
        for k, name in enumerate(asked)
        if name == AUTO
    }
    return Families(chosen.get(k, name) for k, name in enumerate(asked)), tuple(chosen)


def prepare(
    X: Table,
    Y: Table,
    runtime: Runtime,
    *,
    family: FamilySpec,
    formula: str | None = None,
    fit_intercept: bool = True,
    missing: str = "raise",
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    event: PerRow = None,
    weights: PerRow = None,
    blocks: PerRow = None,
    known: PerRow = None,
    mismatch_rate: PerRow = None,
    match_covariates: Table = None,
    audit: Any = None,
    links: Any = None,
    id: Any = None,
    on: Any = None,
    quiet: bool = False,
    takes_cox: bool = False,
) -> Data:
    """Take out the columns that arguments name, encode what is left, and check it all."""
    if links is not None and Y is None:
        raise TypeError("links join two tables, so pass Y too")
    tables, formula, event = _tables(X, Y, formula, event)
    if (cox := is_cox(family, event)) and not takes_cox:
        raise ValueError("family='cox' is for unshuffle.fit and unshuffle.fit_glm")
    _refuse_conflicts(
        links=links, on=on, known=known, mismatch_rate=mismatch_rate, audit=audit,
        match_covariates=match_covariates, cox=cox or None, exposure=exposure, trials=trials,
    )  # fmt: skip
    linking = None if links is None else LinkInput(links, tables)
    if linking is not None and id is None:
        id = linking.id_columns()
    tables.refuse_sideways(id, on)
    ids, keys = tables.take_labels("id", id, both=False), tables.take_labels("on", on, both=True)
    shifts = {"offset": offset, "exposure": exposure, "trials": trials}
    named = {name: value for name, value in shifts.items() if isinstance(value, str)}
    exposes_x = "exposure" in named and tables.holders("exposure", exposure, "YX") == ["X"]
    with_y = [*sorted(tables.read), *(v for v in (event, exposure, trials) if isinstance(v, str))]
    travelling = tuple(dict.fromkeys(with_y)) if Y is None else ()
    offset, exposure = tables.take("offset", offset, "X"), tables.take("exposure", exposure)
    trials, weights = tables.take("trials", trials, "Y"), tables.take("weights", weights)
    event = tables.take("event", event, "Y")
    sources = "YX" if on is None else "Y"  # with keys, X's rows do not line up with Y's
    known, rates = (
        tables.take("known", known, sources),
        tables.take("mismatch_rate", mismatch_rate, sources),
    )
    blocks = tables.take_blocks(blocks, keyed=on is not None)
    match_covariates = tables.take_table("match_covariates", match_covariates, sources)

    encoding, design, complete = _design(
        tables,
        formula,
        bool(fit_intercept) or cox,
        missing,
        [offset, exposure if exposes_x else None],
    )
    y_names, responses = tables.responses()
    if len(design) == 0 or responses.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {responses.shape}")
    check_design(design, encoding.names)
    survival = resolve_survival(responses, y_names, event) if cox else None
    if survival is not None:
        family, responses = "gaussian", survival.risk_scores()[:, None]
    families, guessed = _families(family, y_names, responses, trials)
    if offset is not None:
        offset = per_row("offset", _filled("offset", offset, complete), len(design))
    if exposes_x:  # it travels with X's rows, as an offset does
        sizes = resolve_exposure(_filled("exposure", exposure, complete), families, len(design))
        assert sizes is not None
        offset, exposure = np.log(sizes) + (0 if offset is None else offset), None
    labels = resolve_labels(ids, keys, len(design), len(responses), linking is not None)
    blocks = resolve_blocks(blocks, len(design), len(responses), labels)
    links = None if linking is None else linking.resolve(labels, design, responses)
    knowledge = resolve_knowledge(known, rates, match_covariates, blocks, labels, audit, links)
    if knowledge.links is not None:
        labels = replace(labels, recorded=knowledge.links.best())
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        X=design,
        Y=responses,
        families=families,
        encoding=replace(encoding, named=named, travelling=travelling),
        y_names=y_names,
        blocks=blocks,
        knowledge=knowledge,
        labels=labels,
        observed=observed,
        magnitude=np.maximum(np.maximum(-low, high), 0),
        offset=offset,
        exposure=resolve_exposure(exposure, families, len(responses)),
        trials=resolve_trials(trials, families, responses),
        weights=resolve_weights(weights, responses.shape),
        survival=survival,
        guessed=guessed,
    )
    check_ranges(data, low, high)
    if empty.any() and observed.all() and not quiet and missing != "drop":
        warn(
            f"Y has nothing observed in row {listing(np.flatnonzero(empty).tolist())}. Such a row "
            "adds nothing to the fit, and its partner follows from the other rows alone.",
            DataWarning,
        )
    return without_gaps(data, complete)
