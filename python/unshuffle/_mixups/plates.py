"""Where samples stand on their plates."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.keys import as_ids, match_keys, require_keys
from .._types import Ints

_WELL = re.compile(r"([A-Pa-p])[ :_-]?0*([1-9]|1\d|2[0-4])")
_SIZES = ((8, 12), (16, 24))  # of plates with 96 and 384 wells


@dataclass(frozen=True)
class Plates:
    ids: np.ndarray
    plates: np.ndarray
    places: Ints  # the row and the column of each well, from 0

    @classmethod
    def of(cls, ids: Any, plates: Any, wells: Any) -> "Plates":
        """Samples with no well are left out."""
        n = len(ids)
        plates = np.full(n, "", object) if plates is None else as_ids("plates", plates, "ids", n)
        ids, wells = as_ids("ids", ids, "ids", n), as_ids("wells", wells, "ids", n).astype(str)
        require_keys(ids, "The plate layout")
        ids, plates, wells = (values[wells != ""] for values in (ids, plates.astype(str), wells))
        places = np.empty((len(ids), 2), int)
        for k, well in enumerate(wells.tolist()):
            if not (found := _WELL.fullmatch(well)):
                raise ValueError(
                    f"the well of {ids.tolist()[k]!r} is {well!r}; write it as a letter and a "
                    "number, from A1 to P24"
                )
            places[k] = ord(found[1].upper()) - ord("A"), int(found[2]) - 1
        return cls(ids, plates, places)

    @property
    def size(self) -> tuple[int, int]:
        return next(size for size in _SIZES if (self.places < size).all())

    def find(self, ids: np.ndarray) -> Ints:
        """Each id's entry, or -1."""
        return match_keys(self.ids, ids)
