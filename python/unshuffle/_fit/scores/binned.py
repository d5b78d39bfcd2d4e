"""A model of one response that is cut into bins. mixtures/binned.hpp in the core has its form."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._inputs.data import Data
from ..._types import Floats, Ints
from ..tables.problem import Problem
from .features import Design, Features

SINH_ARCSINH, BOX_COX = 0, 1  # the core's links
_STRETCH = 1.35  # the outer bins are narrower, because mismatch shows in the tails


class Bins(NamedTuple):
    link: int
    spans: Floats  # (2 * bins, baseline parameters)
    scales: Floats
    heaped: bool


def quantile_cuts(ordered: np.ndarray, count: int) -> np.ndarray:
    """The values that cut a sorted sample into so many bins."""
    shares = ndtr(_STRETCH * ndtri(np.arange(1, count) / count))
    return ordered[(shares * len(ordered)).astype(int)]


class BinnedModel(ABC):
    """Its bins, regressors and priors are learnt from a sample. The parameters are passed in."""

    form: Bins
    features: Features
    shares: Floats  # of the sample, in each bin
    means: Floats  # of the normal prior on the parameters
    precisions: Floats
    start: Floats

    @property
    def count(self) -> int:
        return len(self.form.scales)

    @abstractmethod
    def bins(self, data: Data, y_rows: Ints) -> Ints:
        """-1 where the response is missing."""

    @abstractmethod
    def design(self, problem: Problem, x_rows: Ints) -> Design: ...
