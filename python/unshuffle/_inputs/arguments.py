"""The arguments that go with the tables, with the columns that they name taken out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._scalars import one_of
from .._types import FamilySpec, PerRow, Table
from .frames import Tables
from .links.resolve import LinkInput
from .survival import is_cox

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


def require_responses(one_table: bool, named: bool, linked: bool) -> None:
    """`named` says whether a formula names them."""
    if one_table and linked:
        raise TypeError("links join two tables, so pass Y too")
    if one_table and not named:
        raise TypeError(
            "Y is missing. Pass the responses as Y, or one data frame with a formula that names "
            'them, such as formula="y ~ a + b".'
        )


def _split_tables(
    X: Table, Y: Table, formula: str | None, event: PerRow
) -> tuple[Tables, Any, PerRow]:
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
    return tables, formula, event


@dataclass(frozen=True)
class Arguments:
    """Nothing has been checked row by row."""

    tables: Tables
    family: FamilySpec
    formula: str | None  # its right-hand side
    intercept: bool
    missing: str
    cox: bool
    offset: PerRow
    exposure: PerRow
    exposes_x: bool  # the exposure is a column of X alone, and travels with it as an offset does
    trials: PerRow
    event: PerRow
    weights: PerRow
    blocks: Any
    known: PerRow
    rates: PerRow
    match_covariates: Table
    audit: Any
    linking: LinkInput | None
    ids: tuple[Any, Any]
    keys: tuple[Any, Any]
    named: dict[str, str]  # these two as in `Encoding`
    travelling: tuple[str, ...]

    @property
    def shifts(self) -> list[PerRow]:
        """The values for each row that travel with X."""
        given = [self.offset, self.exposure if self.exposes_x else None]
        return [values for values in given if values is not None]


def read_arguments(
    X: Table,
    Y: Table,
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
    takes_cox: bool = False,
) -> Arguments:
    tables, formula, event = _split_tables(X, Y, formula, event)
    require_responses(Y is None, bool(tables.chosen), links is not None)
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
    shifts = {"offset": offset, "exposure": exposure, "trials": trials}
    named = {name: value for name, value in shifts.items() if isinstance(value, str)}
    with_y = [*sorted(tables.read), *(v for v in (event, exposure, trials) if isinstance(v, str))]
    sources = "YX" if on is None else "Y"  # with keys, X's rows do not line up with Y's
    return Arguments(
        tables=tables,
        family=family,
        formula=formula,
        intercept=bool(fit_intercept) or cox,
        missing=one_of("missing", missing, ("raise", "drop")),
        cox=cox,
        ids=tables.take_labels("id", id, both=False),
        keys=tables.take_labels("on", on, both=True),
        exposes_x="exposure" in named and tables.holders("exposure", exposure, "YX") == ["X"],
        offset=tables.take("offset", offset, "X"),
        exposure=tables.take("exposure", exposure),
        trials=tables.take("trials", trials, "Y"),
        weights=tables.take("weights", weights),
        event=tables.take("event", event, "Y"),
        known=tables.take("known", known, sources),
        rates=tables.take("mismatch_rate", mismatch_rate, sources),
        blocks=tables.take_blocks(blocks, keyed=on is not None),
        match_covariates=tables.take_table("match_covariates", match_covariates, sources),
        audit=audit,
        linking=linking,
        named=named,
        travelling=tuple(dict.fromkeys(with_y)) if Y is None else (),
    )
