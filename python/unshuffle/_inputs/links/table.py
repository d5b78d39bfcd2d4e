"""Which columns hold what, in the tables of Splink, recordlinkage, fastLink and reclin2."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from ..._errors import CellError
from ..._types import Floats
from ..._warnings import listing
from ..frames import as_frame, column_names, index_of, is_dask_frame

HEAD_LINES = 1024  # enough to tell a column of ids from one of the tables' names
_SOURCE = "source_dataset"  # Splink's usual name for the column that names a record's table
_SCORES = ("match_weight", "match_probability", "probability", "posterior", "mpost")
_RECLIN_WEIGHTS = ("weights", "weight")
# The two columns of ids, X's first, and what their names say that they are.
_ENDS = (
    ("x_id", "y_id", None),
    ("x_row", "y_row", "rows_from_0"),
    (r"\.x", r"\.y", "rows_from_1"),  # reclin2
    (r"(.*\.)?inds[._]a", r"(.*\.)?inds[._]b", "rows_from_1"),  # fastLink
    ("level_0|__index_level_0__|unnamed: 0", "level_1|__index_level_1__|unnamed: 1", "index"),
    ("x", "y", None),
)
_FORMS = (
    "the pairs and scores of Splink, recordlinkage, fastLink or reclin2, a frame of X ids, Y ids "
    "and probabilities, or a SciPy sparse matrix of odds, Y's rows by X's"
)
_PRIOR_STEPS, _PRIOR_LINES = 100, 100_000


@dataclass(frozen=True)
class LinkColumns:
    ids: tuple[str, str]
    score: str
    sources: tuple[str, ...] = ()  # those that name each end's table
    sided: bool = True  # whether the first ids are meant to be X's
    numbering: str | None = None  # what the linker's manual says that the ids are
    named: bool = False  # whether the columns' names say whose they are, and not just their order

    @classmethod
    def of(cls, names: Sequence[str], id: Any, head: Callable[[list[str]], Any]) -> "LinkColumns":
        """`id` is the caller's argument, and `head` gives the first lines of some columns."""
        names = [own for own in names if own != "Unnamed: 0" or "Unnamed: 1" in names]  # row labels
        lower = {name.casefold(): name for name in names}
        score = next((lower[name] for name in _SCORES if name in lower), None)
        twins = {
            name[:-2]: (lower[name], lower[f"{name[:-2]}_r"])
            for name in lower
            if name.endswith("_l") and f"{name[:-2]}_r" in lower
        }
        if twins.keys() - {_SOURCE} and (score is not None or len(names) > 3):
            ids, sources = _splink(twins, id, head)
            return cls(ids, _required(score, names), sources, sided=False)
        rest = [name for name in names if name != score]
        ends, numbering = rest[:2] if 2 <= len(names) <= 3 else [], None
        for *patterns, meaning in reversed(_ENDS):
            found = [[own for own in rest if re.fullmatch(p, own.casefold())] for p in patterns]
            if all(found):
                ends, numbering = [own[0] for own in found], meaning
        if len(ends) < 2:
            raise ValueError(f"links must be {_FORMS}; it has the columns {listing(names, 12)}")
        rest = [name for name in rest if name not in ends]
        weights = [name for name in rest if name in _RECLIN_WEIGHTS and ends[0] == ".x"]
        score = score or next(iter(weights or rest[: len(rest) == 1]), None)
        named = ends[0].casefold() in ("x_id", "x_row", "x")
        return cls((ends[0], ends[1]), _required(score, names), (), True, numbering, named)

    @classmethod
    def of_frame(cls, links: Any, id: Any) -> "LinkColumns":
        """Of any library."""
        if (names := column_names("links", links)) is None:
            raise TypeError(f"links must be {_FORMS}; got {type(links).__name__}")
        if is_dask_frame(links):
            return cls.of(names, id, lambda own: links[own].head(HEAD_LINES, npartitions=-1))
        return cls.of(names, id, lambda own: as_frame("links", links, own)[:HEAD_LINES])

    def beside(self, x_name: str, y_name: str) -> "LinkColumns":
        """Given what X and Y call their ids, which may be what the links call them."""
        known = {x_name, y_name} == set(self.ids)
        return replace(self, ids=(x_name, y_name), sided=True, named=True) if known else self

    @property
    def used(self) -> list[str]:
        """In an order from which `of` would find them again."""
        return [*self.sources, *self.ids, self.score]

    @property
    def source_name(self) -> str:
        return self.sources[0][:-2] if self.sources else _SOURCE

    def allows(self, numbering: str) -> bool:
        """R's row numbers may be those of a table's index, which is how they survive a sort."""
        indexed = self.numbering == "rows_from_1" and numbering.startswith("index")
        return indexed or numbering == self.numbering

    def id_names(self) -> list[tuple[str, str]]:
        """What the ids may be called in X and in Y, the likeliest first."""
        first, second = self.ids
        stem = re.sub(r"_[lL1]$", "", first)  # Splink adds _l, and recordlinkage _1
        return [(first, second), (second, first), (stem, stem), ("id", "id"), ("unique_id",) * 2]

    def log_odds(self, frame: Any) -> Floats:
        import pandas as pd

        column, name = frame[self.score], self.score.casefold()
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        ratios = name in _RECLIN_WEIGHTS and self.ids[0] == ".x"
        logs = ratios or name == "match_weight"
        if (bad := np.isnan(values) if logs else ~((values >= 0) & (values <= 1))).any():
            cell = column.iloc[[bad.argmax()]].tolist()[0]
            found, fix = ("no score", "Fill it in, or drop the pair")
            if not pd.isna(cell):
                found = repr(cell)
                fix = "Scores are probabilities, or log2 odds in a column named match_weight"
            raise CellError("links", found, bad.argmax(), f", column {self.score!r}. {fix}.")
        if ratios:
            return values + _prior_log_odds(values)
        return values * np.log(2) if logs else logit(values)


def _prior_log_odds(ratios: Floats) -> float:
    """reclin2's weights are log(m / u), without the share p of the pairs that are true.

    EM for that share alone is p <- mean(expit(log(m / u) + logit(p))), as in Jaro (1989).
    """
    some, prior = ratios[:: -(-len(ratios) // _PRIOR_LINES)], 0.0
    for _ in range(_PRIOR_STEPS):
        prior = logit(np.clip(expit(some + prior).mean(), 1e-12, 0.5))
    return prior


def _splink(
    twins: dict[str, tuple[str, str]], id: Any, head: Callable[[list[str]], Any]
) -> tuple[tuple[str, str], tuple[str, ...]]:
    """The ids, and any sources. Settings may rename both, but they come first, sources ahead."""
    sources: tuple[str, ...] = twins.pop(_SOURCE, ())
    words = [own.casefold() for own in (id if isinstance(id, tuple) else [id]) if type(own) is str]
    stems, chosen = list(twins), next((s for s in (*words, "unique_id") if s in twins), None)
    if not sources and len(stems) > 1 and chosen in (None, stems[1]):
        lines = head(list(twins[stems[0]])).astype(str)
        if lines.duplicated().mean() > 0.5 and (lines.iloc[:, 0] != lines.iloc[:, 1]).any():
            sources, chosen = twins[stems[0]], stems[1]
    return twins[chosen or stems[0]], sources


def _required(score: str | None, names: Sequence[str]) -> str:
    if score is None:
        raise ValueError(
            f"links has no column of scores, such as 'probability'; it has {listing(names, 12)}"
        )
    return score


def require_lines(count: int) -> None:
    if not count:
        raise ValueError("links has no rows; lower the linker's threshold")


def open_links(links: Any, id: Any) -> tuple[Any, LinkColumns | None]:
    """A frame of the columns that matter, and what they are. A sparse matrix has none."""
    if links is None or sparse.issparse(links):
        return links, None
    if hasattr(links, "as_pandas_dataframe"):  # what Splink's predict returns
        links = links.as_pandas_dataframe()
    elif column_names("links", links) is None and hasattr(links, "to_pandas"):
        links = links.to_pandas()
    elif hasattr(links, "nlevels"):  # what recordlinkage's predict returns
        raise TypeError("links is an index of pairs, with no scores; pass the classifier's prob()")
    if indexed := getattr(index_of(links), "nlevels", 1) == 2:  # what its prob returns
        links = links.reset_index(allow_duplicates=True)
        if links.columns[0] == links.columns[1]:
            links.columns = [f"{links.columns[0]}_1", f"{links.columns[0]}_2", *links.columns[2:]]
    columns = LinkColumns.of_frame(links, id)
    if indexed and list(columns.ids) == list(map(str, links.columns[:2])):
        columns = replace(columns, numbering=columns.numbering or "index")
    require_lines(len(frame := as_frame("links", links, columns.used)))
    return frame, columns
