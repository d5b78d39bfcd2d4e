"""The tables' columns, and the arguments that go with them, by their roles."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import CellError
from .._scalars import one_of
from .._types import FamilySpec, Floats, PerRow, Table
from .._warnings import DataWarning, warn
from .arrays import as_floats, as_table
from .carried import CARRIED
from .columns import as_quantity, is_duration
from .frames import as_frame, in_memory, index_of
from .keys import Spelling, as_ids, is_labelled, refuse_sideways, warn_if_reordered
from .links.resolve import LinkInput
from .links.table import open_links
from .links.verdicts import names_ids
from .register import absent_rows, checked_absent
from .roles import LABELS, PER_ROW, Roles, Schema, is_pair, resolve_roles
from .row_order import of_numbers
from .series import Rows, in_order_of
from .survival import from_r_coding, is_cox

_WHOLE = ("audit", "cardinality", "reviewed", "gold")  # these are about the whole tables
HIDDEN = "\0"  # a column's name is shown only from the last of these on


@dataclass(frozen=True)
class Arguments:
    """Nothing has been checked row by row."""

    roles: Roles
    X: Table  # a frame of the covariates' columns, or the caller's array
    y_names: tuple[str, ...]
    Y: Floats
    family: FamilySpec
    intercept: bool
    missing: str
    cox: bool
    values: dict[str, Any]  # of each of `PER_ROW`, `LABELS` and `_WHOLE`; None if it is not given
    linking: LinkInput | None
    notes: dict[str, str]
    owners: dict[str, str]  # the table of each of `CARRIED` that is given
    y_covariates: Any = None  # a frame, if the design has columns of Y
    absent: tuple[Floats, Any] | None = None  # for X's rows: responses, and event or exposure
    checksums: dict[str, dict[str, list[int]]] = field(default_factory=dict)  # as in `Encoding`

    @property
    def exposes_x(self) -> bool:
        """Whether the exposure is a column of X alone, and travels with it as an offset does."""
        return [place.table for place in self.roles.places("exposure")] == ["X"]

    @property
    def shifts(self) -> list[PerRow]:
        """The values for each row that travel with X."""
        given = [self.values["offset"], self.values["exposure"] if self.exposes_x else None]
        given.append(
            None if self.absent is None else self.absent[0].sum(1) + np.asarray(self.absent[1])
        )
        return [values for values in given if values is not None]

    def columns_of(self, *arguments: str) -> dict[str, str]:
        """The caller's own columns, by the argument that names each."""
        places = ((name, place) for name in arguments for place in self.roles.places(name))
        return {name: place.column for name, place in places if HIDDEN not in place.column}


def _response(column: Any) -> Floats:
    import pandas as pd

    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    if is_duration(column):
        return as_quantity(column)
    values = pd.to_numeric(column.astype(object), errors="coerce")
    if (text := (values.isna() & column.notna()).to_numpy()).any():
        raise CellError(
            "Y",
            repr(column.iloc[text.argmax()]),
            text.argmax(),
            f", column {column.name!r}. Responses must be numbers: correct it or drop the column.",
        )
    return as_floats("Y", values)


def response_column(text: str, frame: Any) -> Any:
    """A column of the frame, or a formula's expression of them."""
    if text in frame.columns:
        return frame[text]
    from .formulas.responses import evaluate

    return evaluate(text, frame)


def _responses(roles: Roles, Y: Table) -> tuple[tuple[str, ...], Floats]:
    if not hasattr(Y, "iloc"):
        values = as_table("Y", Y)
        return tuple(f"y{k}" for k in range(values.shape[1])), values
    names = tuple(roles.responses)
    if set(names) <= set(Y.columns):
        Y = Y[list(names)]
        if all(isinstance(d, np.dtype) and d.kind in "biuf" for d in Y.dtypes):
            return names, as_floats("Y", Y.to_numpy(np.float64))
    return names, np.column_stack([_response(response_column(name, Y)) for name in names])


def _values(roles: Roles, frames: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Each argument's own values, or those of the columns that it names."""
    values = {name: keywords.get(name) for name in (*PER_ROW, *LABELS, *_WHOLE)}
    for argument, places in roles.named.items():
        own: Any = values.get(argument)
        own = own if is_pair(argument, own) else [None] * len(places)
        found = [
            given if place is None else frames[place.table][place.column]
            for place, given in zip(places, own, strict=True)
        ]
        if argument not in PER_ROW:
            values[argument] = tuple(found)
        elif argument == "linked_on":
            values[argument] = found
        elif len(found) == 1 and argument != "match_covariates":
            values[argument] = found[0]
        else:
            import pandas as pd

            table = pd.concat(found, axis=1)
            values[argument] = table.rename(columns=lambda name: name.rpartition(HIDDEN)[2])
    return values | {name: as_quantity(values[name]) for name in ("offset", "exposure")}


def _of_lone_rows(
    roles: Roles, lone: Any, Y: Table, values: Mapping[str, Any], coded: bool
) -> tuple[Floats, Any]:
    """Their responses, and any event or exposure. The event may be `coded` as 1 and 2."""
    if not hasattr(Y, "iloc"):
        lone = lone[list(checked_absent(roles.absent, list(_responses(roles, Y)[0])))]
        lone = lone[sorted(lone.columns, key=lambda name: int(name[1:]))].to_numpy()
    elif labels := [
        n for n in lone if Y[n].dtype.kind in "biuf" and lone[n].dtype.kind not in "biufm"
    ]:
        raise ValueError(
            f"absent[{labels[0]!r}] is {roles.absent[labels[0]]!r}, which is neither a number nor "
            "a column of numbers in X"
        )
    if values["exposure"] is not None and not roles.places("exposure"):
        raise ValueError("with absent, exposure must name a column of X or of Y")
    responses, column = _responses(roles, lone)[1], roles.event
    of_y = (place.column for place in roles.places("event", "exposure") if place.table == "Y")
    column = column or next(of_y, None)
    if column is None:
        return responses, np.zeros(len(responses))  # an event that is no column has no entry
    own = as_quantity(response_column(column, lone)).astype(float)
    return responses, np.maximum(own - 1, 0) if coded else own


def gather(
    roles: Roles, frames: Mapping[str, Any], keywords: Mapping[str, Any], linking: LinkInput | None
) -> Arguments:
    """`frames` are X and Y: arrays, or frames with at least the columns that `roles` uses."""
    values, notes = _values(roles, frames, keywords), dict[str, str]()
    X, Y = (
        own.reset_index(drop=True) if hasattr(own, "iloc") else own
        for own in (frames["X"], frames["Y"])
    )
    lone = absent_rows(roles.absent, X, np.shape(X)[0]) if roles.absent else None
    if roles.event is not None:
        values["event"], coded = from_r_coding(response_column(roles.event, Y))
        if lone is None and values["event"].eq(1).all() and re.search("['\"]", roles.event):
            warn(f"{roles.event} holds on every row, so none is censored.", DataWarning)
        notes |= {"event": f"2 in {roles.event} is an event, and 1 is censored"} if coded else {}
    if cox := is_cox(keywords["family"], values["event"]):
        for name, fix in (("exposure", "use offset"), ("trials", "leave it out")):
            if values[name] is not None:
                raise ValueError(f"{name} does not go with cox: {fix}")
    for name in (name for name in ("strata", "entry") if values[name] is not None and not cox):
        raise ValueError(f"{name} is for family='cox'; in a GLM, make it a covariate")
    # `fit_glm`'s weights may differ between the responses, and stay as they are.
    carried = [name for name in CARRIED if name != "weights" or "on" in keywords]
    return Arguments(
        roles,
        X[roles.covariates] if hasattr(X, "iloc") else X,
        *_responses(roles, Y),
        family=keywords["family"],
        intercept=bool(keywords.get("fit_intercept", True)) or cox,
        missing=one_of("missing", keywords.get("missing", "raise"), ("raise", "drop")),
        cox=cox,
        values=values,
        linking=linking,
        notes=notes,
        owners={name: roles.owner(name) for name in carried if values[name] is not None},
        y_covariates=Y[roles.y_covariates] if roles.y_covariates else None,
        absent=None if lone is None else _of_lone_rows(roles, lone, Y, values, "event" in notes),
    )


def used_columns(name: str, table: Table, columns: list[str]) -> Table:
    """As a frame, in which a named index is a column like any other. An array stays as it is."""
    schema = Schema.of(name, table)
    held = [column for column in columns if schema.find(column) is not None]
    if (frame := as_frame(name, table, held)) is None:
        return table
    return frame if held == columns else frame.assign(**{str(schema.index): index_of(table)})


def _in_order(
    keywords: Mapping[str, Any], tables: dict[str, Table], keys: tuple[Any, Any] | None
) -> dict[str, Any]:
    """The series among the keywords, each in the order of its table."""
    rows = {t: Rows(t, tables[t], own) for t, own in zip("XY", keys or (None, None), strict=True)}
    apart = keywords.get("links") is not None
    if keys is not None and not apart:
        apart = not np.array_equal(np.array(keys[0], object), np.array(keys[1], object))

    def ordered(argument: str, table: str, values: Any) -> Any:
        return in_order_of(rows[table], argument, values, rows["XY".replace(table, "")], apart)

    def owner(argument: str) -> str:
        cohort = argument in CARRIED and keywords.get("absent") is not None
        return "X" if cohort else PER_ROW[argument][0]

    by_row = [name for name in PER_ROW if name != "known" or not names_ids(keywords.get(name))]
    found = {name: ordered(name, owner(name), keywords.get(name)) for name in by_row}
    blocks: Any = keywords.get("blocks")
    if is_pair("blocks", blocks):
        return found | {"blocks": tuple(map(ordered, ["blocks"] * 2, "XY", blocks))}
    return found | {"blocks": ordered("blocks", "Y", blocks)}


def _refuse_sideways(X: Table, y_names: Sequence[str], y_rows: int, labels: list[Any]) -> None:
    """`labels` may be X's ids, and so may its index and its first column of text."""
    if not hasattr(X, "select_dtypes") or len(X) > 2 * len(y_names):
        return
    first = X.select_dtypes(exclude="number").iloc[:, :1].to_numpy().T
    for ids in (*labels, *first, X.index if is_labelled(X.index) else None):
        if ids is not None and np.ndim(ids) == 1:
            refuse_sideways(ids, y_names, y_rows)


def _question_indexes(x: Any, y: Any) -> None:
    if all(own is not None and is_labelled(own) for own in (x, y)) and not x.equals(y):
        x_ids, y_ids = (as_ids("the index", own, "", len(own)) for own in (x, y))
        warn_if_reordered(x_ids, y_ids, "the index", Spelling.EXACT)


def read_arguments(X: Table, Y: Table, keywords: Mapping[str, Any], rejoins: bool) -> Arguments:
    """`keywords` are those of `fit` that describe the tables, of which only family is needed.

    Only a result that `rejoins` the tables needs their checksums.
    """
    X, Y, *given = in_memory(X, Y, *keywords.values())
    keywords, tables = dict(zip(keywords, given, strict=True)), {"X": X, "Y": X if Y is None else Y}
    x, y = (Schema.of(*own) for own in tables.items())
    links, linker = open_links(keywords.get("links"), keywords.get("id"))
    roles = resolve_roles(x, None if Y is None else y, keywords, linker)
    frames = {"X": used_columns("X", X, roles.used("X"))}
    frames["Y"] = frames["X"] if Y is None else used_columns("Y", Y, roles.used("Y"))
    for name in (name for name in ("id", "on") if is_pair(name, keywords.get(name))):
        sides = zip(tables.items(), keywords[name], strict=True)
        keywords[name] = [in_order_of(Rows(*table), name, own) for table, own in sides]
    values, indexes = _values(roles, frames, keywords), tuple(map(index_of, tables.values()))
    keys = values["on"] or (values["id"] if links is not None else None)
    if y.names is not None:
        ids = [own[0] for own in (values["id"], values["on"]) if own]
        _refuse_sideways(X if hasattr(X, "iloc") else frames["X"], y.names, len(frames["Y"]), ids)
    linking = None
    if links is not None:
        asked, sources = keywords.get("link_ids"), values.get("source")
        linking = LinkInput(links, roles.linker, asked, indexes, sources)
    elif keys is None and "on" in keywords and values["id"] is None:  # so only in `fit`
        _question_indexes(*indexes)
    found = gather(roles, frames, keywords | _in_order(keywords, tables, keys), linking)
    used = {"X": roles.covariates, "Y": roles.measured} if rejoins else {}
    return replace(found, checksums={t: of_numbers(used[t], frames[t]) for t in used if used[t]})
