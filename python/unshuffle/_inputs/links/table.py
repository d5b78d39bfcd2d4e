"""Which columns of a table of links hold what."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import CellError
from ..._types import Floats
from ..._warnings import listing
from ..frames import as_frame

SOURCE = "source_dataset"  # Splink's name for the column that says which table a record is from
_SCORES = ("match_weight", "match_probability", "probability")
_NAMED_SIDES = (("x_id", "y_id"), ("x_row", "y_row"), ("x", "y"))
_FORMS = (
    "Splink's predictions, a frame of X ids, Y ids and probabilities, or a SciPy sparse matrix of "
    "odds, Y's rows by X's"
)


@dataclass(frozen=True)
class Roles:
    ids: tuple[str, str]
    sources: tuple[str, ...]
    score: str
    sided: bool  # whether the first ids are meant to be X's

    @classmethod
    def of(cls, names: Sequence[str]) -> "Roles":
        by_letters = {name.casefold(): name for name in names}
        score = next((by_letters[name] for name in _SCORES if name in by_letters), None)
        twins = {
            name[:-2]: (by_letters[name], by_letters[f"{name[:-2]}_r"])
            for name in by_letters
            if name.endswith("_l") and f"{name[:-2]}_r" in by_letters
        }
        sources = twins.pop(SOURCE, ())
        if twins and (score is not None or len(names) > 3):
            first = twins.get("unique_id") or next(iter(twins.values()))  # Splink's ids come first
            return cls(first, sources, _required(score, names), False)
        ids = next((pair for pair in _NAMED_SIDES if set(pair) <= set(by_letters)), None)
        named = [] if ids is None else [by_letters[name] for name in ids]
        rest = [name for name in names if name != score and name not in named]
        if not named and 2 <= len(names) <= 3:
            named, rest = rest[:2], rest[2:]
        if len(named) < 2:
            raise ValueError(f"links must be {_FORMS}; it has the columns {listing(names, 12)}")
        score = score or (rest[0] if len(rest) == 1 else None)
        return cls((named[0], named[1]), (), _required(score, names), True)

    def key_names(self) -> list[tuple[str, str]]:
        """What the ids may be called in X and in Y, the likeliest first."""
        first, second = self.ids
        stem = first.removesuffix("_l").removesuffix("_L")
        return [(first, second), (second, first), (stem, stem), ("id", "id"), ("unique_id",) * 2]


def _required(score: str | None, names: Sequence[str]) -> str:
    if score is None:
        raise ValueError(
            f"links has no column of scores, such as 'probability'; it has {listing(names, 12)}"
        )
    return score


def as_links_frame(links: Any) -> Any:
    if hasattr(links, "as_pandas_dataframe"):  # what Splink's predict returns
        links = links.as_pandas_dataframe()
    elif hasattr(links, "to_pandas"):
        links = links.to_pandas()
    if (frame := as_frame("links", links)) is None:
        raise TypeError(f"links must be {_FORMS}; got {type(links).__name__}")
    if not len(frame):
        raise ValueError("links has no rows; lower the linker's threshold")
    return frame


def log_odds(frame: Any, score: str) -> Floats:
    import pandas as pd

    values = pd.to_numeric(frame[score], errors="coerce").to_numpy(float, na_value=np.nan)
    weight = score.casefold() == "match_weight"
    if (bad := np.isnan(values) if weight else ~((values >= 0) & (values <= 1))).any():
        cell = frame[score].iloc[[bad.argmax()]].tolist()[0]
        found, fix = ("no score", "Fill it in, or drop the pair")
        if not pd.isna(cell):
            found = repr(cell)
            fix = "Scores are probabilities, or log2 odds in a column named match_weight"
        raise CellError("links", found, bad.argmax(), f", column {score!r}. {fix}.")
    with np.errstate(divide="ignore"):
        return values * np.log(2) if weight else np.log(values) - np.log1p(-values)
