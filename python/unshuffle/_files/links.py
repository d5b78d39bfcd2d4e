"""A file of a linker's candidate pairs, as a frame of the columns that matter."""

from pathlib import Path

import pandas as pd

from .._inputs.links.table import Roles
from .cells.frames import read_numbers
from .cells.labels import id_labels
from .dialect import Dialect
from .formats import read_sheet
from .layout import without_empty_rows
from .sheet import Sheet


def read_links(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, Sheet]:
    sheet = without_empty_rows(read_sheet(path, dialect))
    names = [name for name in sheet.names if name not in sheet.index]
    roles = Roles.of(names)
    frame = pd.DataFrame({name: id_labels(sheet, name) for name in (*roles.ids, *roles.sources)})
    frame[roles.score] = read_numbers(sheet, [roles.score], dialect)[roles.score].to_numpy()
    return frame, sheet
