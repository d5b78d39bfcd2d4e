"""How each of a table's columns is read, be it from a whole file or from one piece of a folder."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from .._files.cells.frames import read_covariates, read_numbers
from .._files.cells.labels import typed_labels
from .._files.dialect import Dialect
from .._files.sheet import Sheet


@dataclass(frozen=True)
class Columns:
    dialect: Dialect
    values: list[str]  # each takes the type that fits it, unless it is among the next three
    numbers: list[str]
    categories: Collection[str]
    codes: Collection[str]  # if these have value labels, they are their codes
    labels: Mapping[str, str]  # by the names that they are to have
    index: str | None = None

    @property
    def names(self) -> list[str]:
        index = filter(None, [self.index])
        return list(dict.fromkeys([*self.values, *self.numbers, *self.labels.values(), *index]))

    def read(self, sheet: Sheet, like: pd.DataFrame | None = None) -> pd.DataFrame:
        """A piece is read `like` the table's first rows."""
        coded = (n for n in self.values if n in self.codes and sheet.column(n).is_labelled)
        numbers = dict.fromkeys([*coded, *self.numbers])
        rest = [name for name in self.values if name not in numbers]
        parts = [read_covariates(sheet, rest, self.dialect, self.categories, like)]
        parts.append(read_numbers(sheet, list(numbers), self.dialect))
        for name, own in self.labels.items():
            labels = typed_labels(sheet, own, self.dialect if name == "--blocks" else Dialect())
            parts += [] if name in {*rest, *numbers} else [labels.to_frame(name)]
        frame = pd.concat(parts, axis=1)[
            list(dict.fromkeys([*self.values, *numbers, *self.labels]))
        ]
        if self.index is not None:
            frame.index = pd.Index(typed_labels(sheet, self.index, Dialect())).rename(None)
        return frame
