"""The tables of `fit` and `check`, from files that are read into memory."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

from .._files.cells.frames import read_numbers
from .._files.cells.labels import block_labels, id_labels
from .._files.formats import read_sheet
from .._files.layout import aligned, numbered, refuse_totals, without_empty_rows
from .._files.links import read_links
from .._files.sheet import Sheet
from .._inputs.keys import refuse_sideways
from .._inputs.roles import Roles
from .reading import Columns
from .sheets import dialect_of

#: Each table's frame; its first rows; and the arguments that hold labels or match covariates.
Read = tuple[dict[str, Any], dict[str, pd.DataFrame], dict[str, Any]]


class Files:
    def __init__(self, options: Namespace) -> None:
        if options.y is None and options.on:
            raise ValueError("--on joins two tables; to label the rows of one, use --id")
        if options.y is None and options.links:
            raise ValueError("--links joins two tables, so give the responses' table too")
        self.options, self.links = options, None
        self.sheets: dict[str, Sheet] = {}  # with one linked table, X and Y are both that
        self.links_dialect = replace(dialect_of(options, 0, 2), header=None, sheet=None)

    def open(self) -> None:
        options, sheets = self.options, self.sheets
        x = sheets["X"] = read_sheet(options.x, dialect_of(options, int(options.y is None), 2))
        y = sheets["Y"] = (
            x if options.y is None else read_sheet(options.y, dialect_of(options, 1, 2))
        )
        ids = options.id if isinstance(options.id, tuple) else [options.id]
        words = filter(None, [*(options.on or []), *ids])
        for name in filter(None, {x.names[0], *map(x.find, words)}):
            if x is not y and len(x) <= 2 * len(y.names) and x.column(name).is_text:
                refuse_sideways(id_labels(x, name), y.names, len(y))
        if options.links:
            self.links, sheets["links"] = read_links(options.links, self.links_dialect, options.id)

    def _rows(self, roles: Roles) -> tuple[Sheet, Sheet]:
        """An empty row may be skipped only where that can change nobody's partner."""
        options, x, y = self.options, self.sheets["X"], self.sheets["Y"]
        if x is y:
            return (x := without_empty_rows(x)), x
        if options.on:
            return without_empty_rows(x), without_empty_rows(y)
        if options.links:
            counted = options.link_ids or (roles.linker and roles.linker.numbering) or "id"
            settle = without_empty_rows if all(roles.named["id"]) and counted == "id" else numbered
            return settle(x), settle(y)
        x, y = aligned(x, y)
        if len(x) != len(y):
            y.notices.append(f"{x.path} has {len(x):,} rows and {y.path} has {len(y):,}")
        return x, y

    def read(self, roles: Roles, columns: dict[str, Columns]) -> Read:
        sheets, dialect = self.sheets, columns["X"].dialect
        sheets["X"], sheets["Y"] = self._rows(roles)
        for table in "XY":
            refuse_totals(sheets[table])
        frames = {table: own.read(sheets[table]) for table, own in columns.items()}
        labels: dict[str, Any] = {
            option: tuple(own and id_labels(sheets[own.table], own.column) for own in places)
            for option, places in roles.named.items()
            if option in ("id", "on")
        }
        if holders := [(sheets[table], column) for table, column in roles.places("blocks")]:
            pairs = zip(roles.named["blocks"], block_labels(holders, dialect), strict=True)
            labels["blocks"] = tuple(place and own for place, own in pairs)
        if places := roles.places("match_covariates"):
            found = (read_numbers(sheets[table], [column], dialect) for table, column in places)
            labels["match_covariates"] = pd.concat(found, axis=1)
        return frames, frames, labels
