"""`--formula`, in the files' own letter case, with the columns that it reads."""

from dataclasses import dataclass

import pandas as pd

from .._files.cells.frames import read_covariates, read_numbers
from .._files.dialect import Dialect
from .._files.sheet import Sheet
from .._inputs.formulas.parsing import columns_read, parse, respelled
from .._inputs.formulas.responses import evaluate, sources, split
from .._inputs.labels import composed


@dataclass(frozen=True)
class LeftSide:
    """The responses that a formula names, worked out."""

    Y: pd.DataFrame
    event: str | None  # its column of Y
    read: list[str]  # the file's columns that they are made from


def left_texts(formula: str, sheet: Sheet) -> tuple[list[str], bool, list[str]]:
    """Each response, then any event; whether there is one; and the columns that they read."""
    sides = split(composed(formula))
    texts = [respelled(text, sheet.find) for text in (*sides.responses, sides.event) if text]
    read = list(dict.fromkeys(name for text in texts for name in sources(text, sheet.names)))
    return texts, sides.event is not None, read


def left_side(formula: str, sheet: Sheet, dialect: Dialect) -> LeftSide | None:
    texts, has_event, read = left_texts(formula, sheet)
    if not texts:
        return None
    plain = [name for text in texts if (name := sheet.find(text.strip("`")))]
    # An expression may compare text, as in Surv(days, status == 'dead').
    cells = read_covariates(sheet, [name for name in read if name not in plain], dialect)
    cells = cells.join(read_numbers(sheet, list(dict.fromkeys(plain)), dialect))
    columns = [evaluate(text, cells)[0] for text in texts]
    Y = pd.DataFrame({column.name: column for column in columns})
    return LeftSide(Y, columns[-1].name if has_event else None, read)


def right_side(formula: str, sheet: Sheet, available: list[str]) -> tuple[str, list[str]]:
    text = respelled(split(composed(formula)).right, sheet.find)
    return text, columns_read(parse(text, available), sheet.names)
