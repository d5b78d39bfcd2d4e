"""The validated arrays that every estimator starts from."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._families import Families
from .._types import Floats, Ints
from .._warnings import listing
from .blocks import Blocks
from .carried import Carried
from .encoding import Encoding
from .keys import Labels
from .knowledge import Knowledge
from .survival import Survival

_CELLS_AT_ONCE = 1 << 24


@dataclass(frozen=True)
class Kept:
    """The caller's rows that are left, once those with gaps are dropped."""

    x_rows: Ints
    y_rows: Ints
    x_count: int
    labels: Labels  # of all the caller's rows
    blocks: Blocks  # likewise


@dataclass(frozen=True)
class Data:
    X: Floats
    Y: Floats
    families: Families
    encoding: Encoding
    y_names: tuple[str, ...]
    blocks: Blocks
    knowledge: Knowledge  # about the whole tables, whichever rows are taken
    labels: Labels  # likewise
    observed: Floats  # how many entries each response has
    magnitude: Floats  # each response's largest absolute value
    offset: Floats | None = None
    exposure: Floats | None = None
    trials: Floats | None = None  # of Y's shape, and 1 outside the binomial columns
    weights: Floats | None = None  # of Y's shape
    survival: Survival | None = None  # if so, Y holds its risk scores, as a Gaussian response
    carried: dict[str, Carried] = field(default_factory=dict)  # by argument
    #: With `absent`: the same, with a further row of Y for each row of X that has no partner.
    register: "Data | None" = None
    absent: dict[str, str | float] = field(default_factory=dict)  # as the caller gave it
    kept: Kept | None = None
    guessed: tuple[int, ...] = ()  # the responses whose families were chosen from their values
    dropped: tuple[int, int] = (0, 0)  # the rows of X and of Y that were left out for gaps
    readings: dict[str, str] = field(default_factory=dict)  # how the caller's values were taken

    @property
    def notes(self) -> dict[str, str]:
        """What was done on the caller's behalf."""
        notes, chosen = (
            dict(self.readings),
            {self.y_names[k]: self.families[k] for k in self.guessed},
        )
        if chosen:
            notes["chosen from the values"] = "; ".join(
                f"{family} for {listing([name for name in chosen if chosen[name] == family], 3)}"
                for family in dict.fromkeys(chosen.values())
            )
        if any(self.dropped):
            x, y = self.dropped
            notes["left out for gaps in X"] = f"{x:,} rows of X, and {y:,} of Y with them"
        return notes

    @property
    def complete(self) -> bool:
        return bool((self.observed == len(self.Y)).all())

    @property
    def responses(self) -> tuple[Floats, Ints, Floats | None, Floats | None]:
        """Y as the core reads it."""
        return self.Y, self.families.codes, None, self.trials

    @property
    def with_offset(self) -> Floats:
        return self.X if self.offset is None else np.column_stack([self.X, self.offset])

    @property
    def bare(self) -> "Data":
        """What describes the columns, without any rows, to be sent elsewhere."""
        none = np.empty(0, int)
        knowledge = Knowledge(none, none, None, None, self.knowledge.covariate_names)
        return replace(self.take(none, none), knowledge=knowledge, labels=Labels(none), kept=None)

    def take(self, y_rows: Ints | slice, x_rows: Ints | slice = slice(None)) -> "Data":
        """Some rows of each table."""
        Y = self.Y[y_rows]
        return replace(
            self,
            X=self.X[x_rows],
            Y=Y,
            blocks=Blocks(self.blocks.x[x_rows], self.blocks.y[y_rows], self.blocks.count),
            observed=np.full(Y.shape[1], float(len(Y)))
            if self.complete
            else (Y == Y).sum(0, float),
            offset=None if self.offset is None else self.offset[x_rows],
            exposure=None if self.exposure is None else self.exposure[y_rows],
            trials=None if self.trials is None else self.trials[y_rows],
            weights=None if self.weights is None else self.weights[y_rows],
            survival=None if self.survival is None else self.survival.take(y_rows),
            carried={name: own.take(y_rows, x_rows) for name, own in self.carried.items()},
            register=None,
        )

    def pair_weights(self, y_rows: Ints, x_rows: Ints) -> Floats:
        """The sampling weight of each pair."""
        own = self.carried.get("weights")
        return np.ones(len(y_rows)) if own is None else own.of_pairs(y_rows, x_rows)

    @property
    def has_design(self) -> bool:
        """Whether the pairs are other than a simple random sample."""
        links = self.knowledge.links
        return bool({"weights", "cluster"} & self.carried.keys() or (links and links.shared))

    def sized(self, rows: Ints | slice, columns: slice = slice(None)) -> tuple[Floats, Floats]:
        """Entries y, and sizes such that y has mean size * mean(eta). Both are 0 if missing."""
        y = self.Y[rows, columns]
        seen = y == y
        size = seen * (1.0 if self.trials is None else self.trials[rows, columns])
        if self.exposure is not None:
            gamma, exposure = self.families.among("gamma")[columns], self.exposure[rows, None]
            y, size = np.where(gamma, y / exposure, y), np.where(gamma, size, size * exposure)
        return y if self.complete else np.where(seen, y, 0), size

    def column_groups(self) -> list[slice]:
        """Runs of responses that are small enough to copy."""
        n, m = self.Y.shape
        step = max(_CELLS_AT_ONCE // max(n, 1), 8)
        return [slice(first, first + step) for first in range(0, m, step)]

    def of_responses(self, columns: slice) -> "Data":
        return replace(
            self,
            Y=self.Y[:, columns],
            families=Families(self.families[columns]),
            y_names=self.y_names[columns],
            observed=self.observed[columns],
            magnitude=self.magnitude[columns],
            trials=None if self.trials is None else self.trials[:, columns],
            weights=None if self.weights is None else self.weights[:, columns],
        )

    def linked(self, rows: Ints | slice = slice(None)) -> Floats:
        """Y on the scale of the linear predictor, without its exposure."""
        Y = self.Y[rows]
        Z = np.empty(Y.shape)
        for family, columns in self.families.groups():
            trials = 1.0 if self.trials is None else self.trials[rows][:, columns]
            Z[:, columns] = family.smoothed_link(Y[:, columns], trials)
        if self.exposure is not None:
            Z -= np.log(self.exposure[rows])[:, None]
        return Z

    @property
    def misalignment(self) -> tuple[int, int, int]:
        """The rows of X and of Y, and the blocks that differ in size. Those of parts add up."""
        return len(self.X), len(self.Y), int((self.blocks.x_sizes != self.blocks.y_sizes).sum())

    def require_aligned(self, caller: str) -> None:
        require_aligned(caller, *self.misalignment)

    def require_estimable(self, ridge: float, n: int) -> None:
        """For estimators that fit coefficients."""
        if len(empty := np.flatnonzero(self.observed == 0)):
            names = listing([self.y_names[k] for k in empty])
            raise ValueError(f"Y has nothing observed in column {names}; drop it")
        if (p := self.X.shape[1]) >= n and ridge == 0:
            raise ValueError(
                f"X has p = {p} columns for n = {n} rows, so any pairing fits exactly. "
                "Use fewer columns or set ridge. To check the labels of wide tables, use "
                "unshuffle.find_mixups (the command: unshuffle mixups)."
            )


def require_aligned(caller: str, x_rows: int, y_rows: int, uneven: int) -> None:
    """For estimators that need the same units in both tables."""
    if x_rows != y_rows:
        raise ValueError(
            f"X has {x_rows:,} rows and Y has {y_rows:,}, but {caller} needs the same number. "
            "Use unshuffle.fit or unshuffle.match for tables that differ."
        )
    if uneven:
        raise ValueError(
            f"blocks: {uneven:,} of them differ in size between X and Y, which {caller} cannot "
            "pair. Use unshuffle.fit or unshuffle.match."
        )
