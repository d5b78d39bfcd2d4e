"""`unshuffle mixups`."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import MixupResult, find_mixups
from .._errors import CellError
from .._files.binary.h5ad import is_h5ad
from .._files.cells.labels import id_labels
from .._files.dialect import Dialect
from .._files.formats import read_sheet
from .._files.layout import numbered, refuse_totals, without_empty_rows
from .._files.sheet import Sheet
from .._mixups.layouts import places_on_chromosomes, unused_columns
from .._mixups.plates import Plates
from .._mixups.sample_ids import named_like_keys
from .._results.checks import GRADES
from .columns import absent, select
from .mixups_report import multiqc_table, render_report
from .outputs import claim, deliver
from .reading import Columns
from .sheets import dialect_of, for_each_table, notes_of, print_notes

_FILES = (
    "checks.csv",
    "events.csv",
    "labels.csv",
    "pairing.csv",
    "result.npz",
    "report.html",
    "unshuffle_mqc.json",
)
_STOPPED = 3  # the exit code


def _names(paths: list[Path], parts: list[str | None]) -> list[str]:
    """The shortest that tell the files apart."""
    for name in (lambda p: p.name.partition(".")[0], lambda p: p.name, str):
        if len(set(names := list(map(name, paths)))) == len(paths) and all(names):
            return names
    apart = parts if len(set(parts)) == len(parts) and all(parts) else range(1, len(paths) + 1)
    return [f"{path.name} ({part})" for path, part in zip(paths, apart, strict=True)]


def _key(sheet: Sheet, word: str | None) -> str | None:
    """The column of ids: the one named, or the row labels that R or pandas wrote."""
    return (sheet.find(word) if word else None) or next(iter(sheet.index), None)


def _are_ids(sheet: Sheet, name: str) -> bool:
    """A column that may be the key must keep its spelling. The first shows it by leading zeros."""
    ids = pd.Series(id_labels(sheet, name))
    named = name in named_like_keys(sheet.names)
    return 2 * ids.nunique() > len(ids) and (named or bool(ids.str.match(r"0\d").any()))


def _frame(
    sheet: Sheet, key: str | None, skipped: set[str], labels: set[str], dialect: Dialect
) -> pd.DataFrame:
    skipped = skipped | {key or "", *sheet.index, *unused_columns(sheet.names)}
    names = [name for name in sheet.names if name not in skipped]
    sheet.require_sound([*names, *filter(None, [key])])
    maybe = dict.fromkeys([*named_like_keys(names), *names[:1]])
    ids = {name: name for name in maybe if name not in labels and _are_ids(sheet, name)}
    values = [name for name in names if name not in ids]
    labels = labels | set(places_on_chromosomes(values))
    return Columns(dialect, values, [], labels, (), ids, key).read(sheet)[names].rename_axis(key)


def _layout(options: Namespace, sheets: list[Sheet], words: list[str | None]) -> Plates | None:
    if options.layout is not None:
        dialect = replace(dialect_of(options, 0, len(sheets)), header=None, sheet=None)
        sheets = [without_empty_rows(read_sheet(options.layout, dialect))]
    elif options.well is None:
        if options.plate is not None:
            raise ValueError("--plate needs --well too")
        return None
    well, plate = options.well or "well", options.plate or "plate"
    for sheet, word in zip(sheets, words, strict=False):
        if wells := sheet.find(well):
            plates = sheet.find(plate)
            if options.plate is not None and plates is None:
                raise absent("plate", plate, [sheet])
            key = _key(sheet, word) or [*named_like_keys(sheet.names), sheet.names[0]][0]
            ids = id_labels(sheet, key)
            try:
                return Plates.of(ids, plates and id_labels(sheet, plates), id_labels(sheet, wells))
            except ValueError as error:
                raise ValueError(f"{sheet.path}: {error}") from None
    raise absent("well", well, sheets)


def _transposed(options: Namespace, names: list[str]) -> Any:
    if options.transpose is None:
        return None
    if options.transpose == ["none"]:
        return False
    known = dict(zip(map(str, options.tables), names, strict=True))
    return [known.get(str(Path(word)), word) for word in options.transpose]


def _grouping(options: Namespace, option: str, sheets: list[Sheet]) -> list[str | None]:
    """The column that it names, in each table that has it."""
    word = getattr(options, option)
    found = [word and sheet.find(word) for sheet in sheets]
    if word and not any(found) and (option, word) != ("subjects", "none"):
        raise absent(option, word, sheets)
    return found


def _check(options: Namespace, sheets: list[Sheet], words: list[str | None]) -> MixupResult:
    count = len(sheets)
    names = _names(options.tables, for_each_table(options, "sheet", count))
    places = [word for word in (options.plate, options.well) if word not in (None, options.blocks)]
    dropped, labels = (
        select(name, getattr(options, name), sheets) for name in ("drop", "categories")
    )
    blocks, subjects = (_grouping(options, name, sheets) for name in ("blocks", "subjects"))
    keys = [_key(sheet, word) for sheet, word in zip(sheets, words, strict=True)]
    frames = [
        _frame(
            sheet,
            keys[k],
            {*dropped[k], *filter(None, map(sheet.find, places))},
            {*labels[k], *filter(None, [blocks[k], subjects[k]])},
            dialect_of(options, k, count),
        )
        for k, sheet in enumerate(sheets)
    ]
    try:
        return find_mixups(
            *frames,
            on=[
                word and (sheet.find(word) or word)
                for sheet, word in zip(sheets, words, strict=True)
            ]
            if options.on
            else (False if options.by_position else None),
            blocks=blocks if options.blocks else None,
            subjects=subjects if any(subjects) else (False if options.subjects else None),
            names=names,
            transpose=_transposed(options, names),
            n_threads=options.threads,
            random_state=options.seed,
            progress=options.progress,
        )
    except CellError as error:
        place = sheets[names.index(error.table) if count > 1 else 0].place(error.row)
        raise ValueError(f"{place} has {error.found}{error.rest}") from None


def _facts(result: MixupResult, checks: pd.DataFrame, events: pd.DataFrame) -> dict[str, Any]:
    events = events.query("event != 'unverifiable'")
    return {
        "verdict": result.verdict,
        "tables": result.tables,
        "mismatch_detected": result.mismatch_detected,
        "mismatch_rate": result.mismatch_rate,
        "checks": checks["status"].value_counts().to_dict(),
        "events": json.loads(events.to_json(orient="records")),
    }


def run(options: Namespace) -> int:
    if len(options.tables) == 1 and is_h5ad(options.tables[0]):  # it holds its own sheet
        options.tables, options.sheet = options.tables * 2, ["obs", *(options.sheet or ["X"])]
    count = len(options.tables)
    inputs = [*options.tables, *filter(None, [options.layout])]
    claim(options.output, _FILES, inputs, options.force)
    if options.on and options.by_position:
        raise ValueError("--on does not go with --by-position; give one of them")
    whole = [
        read_sheet(path, dialect_of(options, k, count)) for k, path in enumerate(options.tables)
    ]
    sheets, words = list(map(without_empty_rows, whole)), for_each_table(options, "on", count)
    try:
        for sheet in sheets:
            refuse_totals(sheet)
        layout, result = _layout(options, sheets, words), _check(options, sheets, words)
        labels = result.labels()
        if (labels["id"] == labels["row"]).all():  # by position, an empty row keeps its place
            kept = list(map(numbered, whole))
            if list(map(len, kept)) != list(map(len, sheets)):
                result = _check(options, kept, words)
                labels = result.labels()
    finally:  # a note may explain an error
        print_notes(notes := notes_of(sheets))
    sources = [path.name for path in options.tables]
    cautions = [text for text in options.warnings if text not in result.notes]
    checks, events = result.checks(), result.events()
    report = render_report(result, checks, events, sources, layout, notes, cautions)
    contents = (
        checks,
        events,
        labels,
        result.pairing_table(),
        result.save,
        report,
        multiqc_table(result, checks),
    )
    files = dict(zip(_FILES, contents, strict=True))
    facts = _facts(result, checks, events)
    deliver(options, files, result.summary(), facts, [*notes, *result.notes])
    stopping = GRADES[: GRADES.index(options.fail_on) + 1] if options.fail_on else ()
    return _STOPPED * bool(checks["status"].isin(stopping).any())
