"""Which column of which table plays which role. It is settled from their names, before any row.

Frames, Dask frames, files and folders all come here, and then read only the columns that it lists.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import ColumnError
from .._scalars import one_of
from .._types import Table
from .._warnings import DataWarning, warn
from .carried import CARRIED, GROUPINGS
from .formulas.terms import Terms
from .frames import column_names, index_of, spelling_in
from .links.table import LinkColumns
from .register import checked_absent
from .survival import is_cox

#: The arguments that have a value for each row: the table whose rows those are, and the tables in
#: which a column of that name is sought, in order.
PER_ROW = {
    "offset": ("X", "X"), "exposure": ("Y", "YX"), "trials": ("Y", "Y"), "event": ("Y", "Y"),
    "weights": ("Y", "YX"), "known": ("Y", "YX"), "mismatch_rate": ("Y", "YX"),
    "match_covariates": ("Y", "YX"), "cluster": ("Y", "XY"), "strata": ("Y", "XY"),
    "entry": ("Y", "YX"), "linked_on": ("Y", "XY"),
}  # fmt: skip
SEVERAL = ("match_covariates", "linked_on", *GROUPINGS)  # these may name several columns
#: Those that label the rows of both tables.
LABELS = ("id", "on", "blocks")

_ONE = "one_to_one"
_CONFLICTS = (
    ("links", "on", "name the columns that the links refer to with id="),
    ("links", "mismatch_rate", "the links' scores give the rates, and audit= can correct them"),
    ("links", "match_covariates", "let the linker compare those columns"),
    ("audit", "mismatch_rate", "an audit is evidence about the rate, so give only one"),
    ("absent", "trials", "a row with no partner would have none; use a count or a 0/1 response"),
)
_FOR_LINKS = {
    "absent": "a register is linked through a linker's pairs",
    "gold": "it shows which true pairs a linker missed",
    "reviewed": "for one linked table, give the true pairs as known= and the counts as audit=",
}


@dataclass(frozen=True)
class Schema:
    names: Sequence[str] | None  # None for an array
    find: Callable[[str], str | None]  # a column, as the table spells it
    index: str | None = None  # its name
    spare: Collection[str] = ()  # columns that are used only if something names them

    @classmethod
    def of(cls, name: str, table: Table) -> "Schema":
        names = column_names(name, table)
        index = getattr(index_of(table), "name", None)
        return cls(names, {own: own for own in names or ()}.get, index)

    def label(self, word: str) -> str | None:
        """A column, or else the index."""
        return self.find(word) or (word if word == self.index else None)


class Place(NamedTuple):
    table: str
    column: str


@dataclass(frozen=True)
class Roles:
    covariates: list[str]  # the columns of X that the design is made from
    terms: Terms | None  # of a formula's right-hand side
    responses: list[str]  # columns of Y, or expressions of them
    event: str | None  # likewise, from Surv
    measured: list[str]  # the columns of Y that those are made from
    #: The columns that each argument names. One of `LABELS` has X's and Y's, or None for either.
    named: dict[str, list[Place | None]]
    one_table: bool
    linker: LinkColumns | None
    y_covariates: list[str]  # with links, the design's columns of Y
    absent: dict[str, str | float]

    def owner(self, argument: str) -> str:
        """The table whose rows one of `CARRIED` travels with."""
        if self.absent or (self.one_table and argument != "entry"):
            return "X"
        return next((place.table for place in self.places(argument)), "Y")

    def places(self, *arguments: str) -> list[Place]:
        return [own for name in arguments for own in self.named.get(name, ()) if own is not None]

    def used(self, table: str) -> list[str]:
        """One table stands for both."""
        model = {"X": self.covariates, "Y": self.measured + self.y_covariates}
        names = [(side, name) for side in "XY" for name in model[side]] + self.places(*self.named)
        return list(dict.fromkeys(name for side, name in names if side == table or self.one_table))


def is_pair(argument: str, value: Any) -> bool:
    """Whether one of `LABELS` is given for each table. Two blocks may also be two rows' labels."""
    if argument not in LABELS or not isinstance(value, tuple | list) or len(value) != 2:
        return False
    dimensions = (own.ndim if hasattr(own, "ndim") else np.ndim(own) for own in value)
    return argument != "blocks" or max(dimensions) == 1


class _Finder:
    def __init__(self, schemas: dict[str, Schema]) -> None:
        self.schemas = schemas

    def absent(self, argument: str, word: str, tables: str) -> ColumnError:
        return ColumnError(argument, word, {t: self.schemas[t].names for t in sorted(tables)})

    def first(self, argument: str, word: str, tables: str) -> Place:
        for table in tables:
            if (name := self.schemas[table].find(word)) is not None:
                return Place(table, name)
        raise self.absent(argument, word, tables)

    def each(self, words: Sequence[Any]) -> list[Place | None]:
        """X's label and Y's, where they have it."""
        names = (
            schema.label(word) if isinstance(word, str) else None
            for schema, word in zip(self.schemas.values(), words, strict=True)
        )
        return [None if n is None else Place(t, n) for t, n in zip("XY", names, strict=True)]

    def labels(self, argument: str, value: Any, both: bool) -> list[Place | None]:
        """From a name, which one table may lack unless `both` need it, or from a pair."""
        words = (value, value) if isinstance(value, str) else value
        if not isinstance(value, str) and not is_pair(argument, value):
            raise TypeError(
                f"{argument} must be a column name, or a pair of names or of label arrays, such as "
                "(X.index, Y.index)"
            )
        found = self.each(words)
        if isinstance(value, str) and not both and not any(found):
            raise self.absent(argument, value, "XY")
        for table, word, place in zip("XY", words, found, strict=True):
            if isinstance(word, str) and place is None and (both or words is value):
                raise self.absent(argument, word, table)
        shared = {word for word in words if isinstance(word, str) and all(self.each([word] * 2))}
        if argument == "on" and isinstance(value, list) and len(shared) == 2:
            warn(
                f"{argument}={value} pairs X's {words[0]!r} with Y's {words[1]!r}. For a key of "
                "two columns, join them into one first.",
                DataWarning,
            )
        return found


def _named(
    finder: _Finder, given: Mapping[str, Any], linker: LinkColumns | None, for_fit: bool
) -> dict[str, list[Place | None]]:
    named: dict[str, list[Place | None]] = {}
    for argument, (own, sought) in PER_ROW.items():
        words = [value] if isinstance(value := given.get(argument), str) else []
        if argument in SEVERAL and isinstance(value, list | tuple):
            words = list(value) if all(isinstance(word, str) for word in value) else []
        if words:  # with keys, X's rows do not line up with Y's; but an exposure can stay with X
            sought = "XY" if for_fit and argument == "weights" else sought
            staying = argument in ("exposure", "linked_on", *CARRIED)
            tables = own if "on" in given and not staying else sought
            tables = "X" if "absent" in given and argument in CARRIED else tables
            named[argument] = list(
                places := [finder.first(argument, word, tables) for word in words]
            )
            if argument in GROUPINGS and len({place.table for place in places}) > 1:
                raise ValueError(f"{argument} must name columns of one table, but got {words}")
        elif argument == "linked_on" and value is not None:
            raise TypeError("linked_on must name columns, such as ['sex', 'year_of_birth']")
    for argument in ("id", "on"):
        if argument in given:
            named[argument] = finder.labels(argument, given[argument], argument == "on")
    if isinstance(given.get("blocks"), str):
        x, y = finder.labels("blocks", given["blocks"], "links" in given)
        named["blocks"] = [x, y] if "on" in given else [x or y, y or x]
    if linker is not None:
        named["source"] = finder.each([linker.source_name] * 2)
        if "id" not in given:
            pairs = map(finder.each, linker.id_names())
            named["id"] = next(filter(all, pairs), [None, None])
    return named


def _refuse_conflicts(given: Mapping[str, Any]) -> None:
    for first, second, fix in _CONFLICTS:
        if first in given and second in given:
            raise ValueError(f"{second} does not go with {first}: {fix}")
    if "links" in given and "known" in given and np.ndim(given["known"]) < 2:
        raise ValueError("with links no row is in place, so known must list (Y row, X row) pairs")
    shared = one_of("cardinality", given.get("cardinality", _ONE), (_ONE, "many_to_one")) != _ONE
    if shared and "links" not in given:
        raise ValueError(
            "cardinality='many_to_one' needs links. For one linked table with repeated people, "
            "name their id in cluster="
        )
    if shared and "absent" in given:
        raise ValueError(
            "absent needs one row of Y a person, so it does not go with cardinality='many_to_one'. "
            "For each person's number of rows, fit without absent, and count them in analyse()"
        )
    for name, reason in _FOR_LINKS.items():
        if name in given and "links" not in given:
            raise ValueError(f"{name} needs links: {reason}")
    blocks = given.get("blocks", "")
    if "links" in given and not isinstance(blocks, str) and not is_pair("blocks", blocks):
        raise ValueError(
            "with links, the tables' rows do not line up, so blocks must be a column that both "
            "have, or a pair (x_labels, y_labels)"
        )
    if "link_ids" in given and "links" not in given:
        raise ValueError("link_ids says what the ids in links are, so it needs links")


def _refuse_y_covariates(names: list[str], measured: list[str], given: Mapping[str, Any]) -> None:
    for name in names:
        said = f"formula names {name!r} as a covariate, but only Y has it"
        if name in measured:
            raise ValueError(f"{said}, and it is part of a response")
        if "links" not in given:
            raise ValueError(f"{said}. Covariates come from both tables only with links=")
        for other in given.keys() & {"absent", "gold"}:
            raise ValueError(f"{said}. With {other}=, the rows of X with no link would lack it")


def resolve_roles(
    x: Schema, y: Schema | None, keywords: Mapping[str, Any], linker: LinkColumns | None
) -> Roles:
    """`y` is None for one table. `keywords` are the estimator's, and `linker` describes links."""
    given = {name: value for name, value in keywords.items() if value is not None}
    schemas, formula, terms = {"X": x, "Y": y or x}, given.get("formula"), None
    responses: list[str] = []
    event, measured = None, []
    if y is None and "links" in given:
        raise TypeError("links join two tables, so pass Y too")
    _refuse_conflicts(given)
    if formula is not None:
        if x.names is None:
            raise TypeError("formula needs column names: pass X as a pandas or polars frame")
        from .formulas.responses import sources, split

        sides, names = split(formula), schemas["Y"].names
        if sides.responses and names is None:
            raise TypeError("formula names the responses, so pass Y as a pandas or polars frame")
        for name, own in (("event", sides.event), ("entry", sides.entry), ("strata", sides.strata)):
            if own and name in given:
                raise ValueError(f"the {name} is given twice: in the formula, and as {name}=")
            given |= {name: own} if own and name != "event" else {}
        texts, spell = [*sides.responses, *filter(None, [sides.event])], spelling_in(names or ())
        measured = list(dict.fromkeys(n for text in texts for n in sources(text, names or [])))
        responses = [spell(text.strip("`")) or text for text in texts]
        formula, event = sides.right, sides.event and responses.pop()
    if y is None and not responses:
        raise TypeError(
            "Y is missing. Pass the responses as Y, or one data frame with a formula that names "
            'them, such as formula="y ~ a + b".'
        )
    named = _named(_Finder(schemas), given, linker, "on" in keywords)
    if linker is not None and all(named["id"]):
        linker = linker.beside(*(place.column for place in filter(None, named["id"])))

    def free(table: str) -> list[str]:
        """A name that is taken in one table is taken in both, unless it is an id."""
        schema, taken = schemas[table], set(measured if y is None else ())
        for argument, places in named.items():
            for side, column in filter(None, places):
                if argument in ("id", "on") and y is not None:
                    taken |= {column} if side == table else set()
                elif table == "Y" or argument not in (
                    "match_covariates",
                    "linked_on",
                ):  # these may be covariates too
                    taken.add(schema.find(column) or column)
        taken |= set(schema.spare)
        return [name for name in schema.names or () if name not in taken]

    if isinstance(given.get("absent"), Mapping):
        words = (word for word in given["absent"].values() if isinstance(word, str))
        named["absent"] = [Place("X", name) for name in map(x.find, words) if name is not None]
    covariates, y_covariates, absent = free("X"), [], {}
    if not responses:
        responses = measured = free("Y")
    if formula is not None:
        from .formulas.parsing import columns_read, parse, warn_of_lost_powers

        cox = is_cox(given["family"], event or given.get("event"))  # it has a baseline in any case
        terms = parse(formula, covariates, bool(given.get("fit_intercept", True)) or cox)
        for text in (formula, *(text for text in texts if spell(text.strip("`")) is None)):
            warn_of_lost_powers(text)
        in_x = list(x.names or ())
        others = [name for name in schemas["Y"].names or () if x.find(name) is None]
        read = columns_read(terms, in_x, others if sides.responses else [])
        covariates, y_covariates = (
            [n for n in read if n in in_x],
            [n for n in read if n not in in_x],
        )
        _refuse_y_covariates(y_covariates, measured, given)
    if "absent" in given:
        places = filter(None, [*named.get("event", ()), *named.get("exposure", ())])
        needed = [*measured, *(place.column for place in places if place.table == "Y")]
        absent = checked_absent(given["absent"], needed or list(map(str, given["absent"])))
        absent = {
            k: x.find(own) or own if isinstance(own, str) else own for k, own in absent.items()
        }
    found = covariates, terms, responses, event, measured, named, y is None, linker
    return Roles(*found, y_covariates, absent)
