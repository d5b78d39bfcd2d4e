"""From the files and options of `fit` and `check` to the library's arguments."""

import re
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._files.links import read_pairs
from .._files.sheet import Sheet
from .._inputs.arguments import response_column
from .._inputs.columns import Kind
from .._inputs.labels import composed
from .._inputs.links.table import LinkColumns
from .._inputs.roles import PER_ROW, SEVERAL, Roles, Schema, resolve_roles
from .._warnings import holding_warnings
from .columns import families, select
from .files import Files
from .reading import Columns
from .sheets import (
    dialect_of,
    for_each_table,
    locating_errors,
    looks_like_id,
    notes_of,
    print_notes,
)

_ONE_COLUMN = [name for name in PER_ROW if name not in SEVERAL]
_CENSORED = re.compile(r"(?i)alive|living|surviv|censor|free\b|^no\b|^not\b")
_EVENT = re.compile(r"(?i)dead|died|death|decease|fail|relaps|recur|^event|^yes\b")
_MODEL = ("formula", "offset", "exposure", "trials", "ridge", "blocks")
_KNOWLEDGE = ("known", "mismatch_rate", "event", "overlap", "effort", "audit", "missing")
_LABELS = ("cluster", "strata", "linked_on")
_OF_FIT = ("weights", "entry", "cardinality", *_LABELS)  # `check` has no such options
_PAIRS = {"reviewed": "reviewed", "gold": "gold", "known_pairs": "known"}  # files, by their options


@dataclass(frozen=True)
class Job:
    sheets: dict[str, Sheet]  # "X", "Y", any "links", and those of the options that name a column
    roles: Roles
    X: Any  # frames, of pandas or of Dask
    Y: Any
    ids: tuple[Any, ...]  # X's and Y's, each an array, on Dask a column's name, or None
    model: dict[str, Any]  # the keywords of every estimator
    knowledge: dict[str, Any]  # those that only `fit` takes

    @property
    def notes(self) -> list[str]:
        return notes_of(self.sheets.values())

    def with_responses(self) -> pd.DataFrame:
        """Y in memory, with those that a formula works out."""
        new = (name for name in self.roles.responses if name not in self.Y)
        return self.Y.assign(**{name: response_column(name, self.Y) for name in new})

    def rejoined_columns(self) -> tuple[list[str], list[str]]:
        """Of one table, all but the responses and what travels with them stay with X."""
        x, y = self.sheets["X"], self.sheets["Y"]
        if x is not y:
            return x.names, y.names
        along = (own.column for own in self.roles.places(*_ONE_COLUMN) if own.table == "Y")
        moving = {*self.roles.measured, *(name for name in along if name not in self.X)}
        return [n for n in x.names if n not in moving], [n for n in x.names if n in moving]


def _question_ids(sheet: Sheet, frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        text = isinstance(column.dtype, pd.CategoricalDtype)
        if (text or name.casefold() == "id") and len(frame) > 2 and column.is_unique:
            raise looks_like_id(sheet, name, "is different on every row")


def _question_status(sheet: Sheet, name: str | None) -> None:
    """The higher of two codes is the event, which must not overrule the file's own labels."""
    if name in sheet.names and sheet.columns and (column := sheet.column(str(name))).is_labelled:
        if set(labels := column.value_labels) not in ({0, 1}, {1, 2}):
            return
        (low, lower), (high, higher) = sorted(labels.items())
        events = [
            bool(_EVENT.search(own)) - 2 * bool(_CENSORED.search(own)) for own in (lower, higher)
        ]
        if events[0] > events[1] and (high == 2 or events[1] < 0):  # 1 for a remission may be meant
            raise ValueError(
                f"{sheet.path}, column {name!r}: in Surv, {high:g} is the event, but here it is "
                f"{higher!r}. Write {name} == {lower!r}, or {name} == {high:g} if that is meant."
            )
        sheet.note(str(name), f"{higher!r} is the event, and {lower!r} ({low:g}) is censored")


def _in_files_spelling(formula: str, x: Sheet, y: Sheet) -> tuple[str, bool]:
    """With whether it names the responses."""
    from .._inputs.formulas.parsing import respelled
    from .._inputs.formulas.responses import split

    sides = split(composed(formula))
    *responses, event = (
        text and respelled(text, y.find) for text in (*sides.responses, sides.event)
    )
    entry = (
        f"`{y.find(sides.entry) or x.find(sides.entry) or sides.entry}`, " if sides.entry else ""
    )
    left = f"Surv({entry}{responses[0]}, {event})" if event else " + ".join(map(str, responses))
    right = respelled(sides.right, lambda name: x.find(name) or y.find(name))
    right += "".join(
        f" + strata(`{x.find(name) or y.find(name) or name}`)" for name in sides.strata
    )
    return f"{left and left + ' ~'}{right}", bool(left)


def _roles(options: Namespace, x: Sheet, y: Sheet, keywords: dict[str, Any], needed: bool) -> Roles:
    """It puts the formula in `keywords` as the files spell it. The responses may be `needed`."""
    named = False
    if options.formula is not None:
        keywords["formula"], named = _in_files_spelling(options.formula, x, y)
    if named and options.responses:
        raise ValueError("the formula names the responses, so leave out --responses")
    if needed and x is y and not (named or options.responses):
        raise ValueError(
            "give a second table, or name the response columns of this one with --responses, or "
            'with --formula "y ~ a + b"'
        )
    dropped, linking = (
        select(o, getattr(options, o), [x, y]) for o in ("drop", "match_covariates")
    )
    spare = [{*sheet.index, *dropped[k], *linking[k]} for k, sheet in enumerate((x, y))]
    chosen = select("responses", options.responses, [y])[0]
    offered = chosen or ([] if x is y else y.names)
    spare[0] |= set(chosen if x is y else ())
    spare[1] |= set(y.names) - set(offered)
    links, names = keywords.get("links"), list(dict.fromkeys([*offered, *y.names]))
    linker = None if links is None else LinkColumns.of_frame(links, options.id)
    given = keywords | {
        "family": "auto", "id": options.id,
        "on": options.on and tuple(for_each_table(options, "on", 2)),
        "match_covariates": list(dict.fromkeys([*linking[1], *linking[0]])) or None,
    }  # fmt: skip
    schemas = Schema(x.names, x.find, spare=spare[0]), Schema(names, y.find, spare=spare[1])
    with holding_warnings():  # the estimator will give them
        return resolve_roles(schemas[0], None if x is y and named else schemas[1], given, linker)


def _columns(
    options: Namespace, roles: Roles, sheets: Mapping[str, Sheet], kinds: Mapping[str, Kind]
) -> dict[str, Columns]:
    """What to read of each table, apart from its labels."""
    texts = [*roles.responses, *filter(None, [roles.event])]
    plain = [text for text in texts if sheets["Y"].find(text) == text]
    codes = {name for name, kind in kinds.items() if not kind.has_levels}
    if roles.terms is not None:
        from .._inputs.formulas.parsing import read_as_numbers

        codes |= read_as_numbers(
            roles.terms,
            set(texts) - set(plain),
            roles.used("X") + roles.measured + roles.y_covariates,
        )
    categories = {name for name, kind in kinds.items() if kind.has_levels}
    categories = categories.union(
        *select("categories", options.categories, [sheets["X"], sheets["Y"]])
    )
    dialect = dialect_of(options, 0, 2)  # the tables differ only in what has been settled by now
    found = {
        "X": Columns(dialect, roles.covariates, [], categories, codes, {}),
        "Y": Columns(
            dialect,
            roles.measured + roles.y_covariates,
            plain,
            categories & {*roles.y_covariates},
            codes,
            {},
        ),
    }
    for table, column in roles.places(*_ONE_COLUMN, "absent"):
        found[table].numbers.append(column)
    if roles.linker is not None:
        for table, source in zip("XY", roles.named["source"], strict=True):
            labels = {roles.linker.source_name: source.column} if source else {}
            index = sheets[table].index[0] if len(sheets[table].index) == 1 else None
            found[table] = replace(found[table], labels=labels, index=index)
    for table, column in roles.places(*_LABELS):
        found[table] = replace(found[table], labels={**found[table].labels, column: column})
    return found


def _of_fit(options: Namespace, files: Files) -> dict[str, Any]:
    given = vars(options)
    found = {name: given[name] for name in _OF_FIT if given.get(name)}
    if given.get("absent"):
        found["absent"] = {
            files.sheets["Y"].find(name) or name: own for name, own in options.absent
        }
    if given.get("known_pairs") and options.known:
        raise ValueError("give --known or --known-pairs, and not both")
    for option, name in _PAIRS.items():
        if given.get(option):
            found[name], files.sheets[name] = read_pairs(given[option], files.links_dialect)
    return found


def _job(options: Namespace, files: Files, needs_responses: bool, kinds: Mapping[str, Kind]) -> Job:
    model = {name: getattr(options, name) for name in _MODEL} | {
        "fit_intercept": not options.no_intercept, "n_threads": options.threads,
        "random_state": options.seed, "progress": options.progress,
    }  # fmt: skip
    knowledge = {name: own for name in _KNOWLEDGE if (own := getattr(options, name)) is not None}
    if options.links or options.link_ids:
        knowledge |= {"links": files.links, "link_ids": options.link_ids}
    knowledge |= _of_fit(options, files)
    keywords, sheets = model | knowledge, files.sheets
    roles = _roles(options, sheets["X"], sheets["Y"], keywords, needs_responses)
    if roles.linker is not None and roles.linker.named and all(roles.named["id"]):
        # The tables' ids go to `fit` as arrays, so the links must say whose each column is.
        ends = dict(zip(roles.linker.ids, ("x_id", "y_id"), strict=True))
        knowledge["links"] = knowledge["links"].rename(columns=ends)
    for table in "XY":
        sheets[table].require_sound(roles.used(table))
    _question_status(sheets["Y"], roles.event)
    frames, heads, labels = files.read(roles, _columns(options, roles, sheets, kinds))
    _question_ids(sheets["X"], heads["X"][[] if roles.terms else roles.covariates])
    _question_ids(sheets["Y"], heads["Y"][roles.measured])
    knowledge |= {
        name: [own.column for own in roles.places(name)] for name in knowledge.keys() & _LABELS
    }
    knowledge |= {"absent": roles.absent} if roles.absent else {}
    for option in roles.named.keys() & keywords.keys() & set(_ONE_COLUMN):
        table, column = roles.places(option)[0]
        (knowledge if option in knowledge else model)[option] = column
        sheets[option] = sheets[table]
        frames[table] = frames[table].fillna({column: 0}) if option == "known" else frames[table]
    knowledge |= {name: labels[name] for name in ("on", "match_covariates") if name in labels}
    model |= {"formula": keywords["formula"], "blocks": labels.get("blocks"), "family": None}
    if roles.responses:
        model["family"] = families(options.family, sheets["Y"], roles.responses)
    pairs = zip(labels.get("id", (None, None)), labels.get("on", (None, None)), strict=True)
    ids = tuple(key if own is None else own for own, key in pairs)
    return Job(sheets, roles, frames["X"], frames["Y"], ids, model, knowledge)


def read_job(
    options: Namespace,
    needs_responses: bool = True,
    kinds: Mapping[str, Kind] | None = None,
    files: Files | None = None,
) -> Job:
    """`kinds` are what a saved model knows of the columns. The `files` are in memory by default."""
    files = files or Files(options)
    try:
        files.open()
        with locating_errors(files.sheets):
            return _job(options, files, needs_responses, kinds or {})
    finally:  # a note may explain an error
        print_notes(notes_of(files.sheets.values()))
