"""The families, as far as Python needs them: names, ranges, links and variances."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from . import _core
from ._scalars import one_of
from ._types import FamilySpec, Floats, Ints
from ._warnings import listing

_LARGEST_ETA = 700.0  # exp overflows a little above


def _exp(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, _LARGEST_ETA))


def _logistic(eta: Floats) -> Floats:
    return 1 / (1 + _exp(-eta))


@dataclass(frozen=True)
class Family:
    code: int  # the core's enumeration
    link: str
    values: str
    mean: Callable[[Floats], Floats]
    #: From the mean (of one trial) and the dispersion.
    variance: Callable[[Floats, Floats], Floats]
    #: A link that is finite on all data, from y and the trials. For counts it is the paper's.
    smoothed_link: Callable[[Floats, Floats | float], Floats]
    #: From eta and the dispersion: theta and A in the log-density y * theta - A (of one trial).
    natural: Callable[[Floats, Floats], tuple[Floats, Floats]]
    has_dispersion: bool = False
    ratio: str | None = None  # what the exponential of a coefficient is a ratio of


def _binomial(values: str) -> Family:
    return Family(
        code=2,
        link="logit",
        values=values,
        mean=_logistic,
        variance=lambda mean, _: mean * (1 - mean),
        smoothed_link=lambda y, trials: np.log((y + 0.5) / (trials - y + 0.5)),
        natural=lambda eta, _: (eta, np.logaddexp(0, eta)),
        ratio="odds",
    )


FAMILIES = {
    "poisson": Family(
        code=1,
        link="log",
        values="at least 0",
        mean=_exp,
        variance=lambda mean, _: mean,
        smoothed_link=lambda y, _: _core.log1p(y),
        natural=lambda eta, _: (eta, _exp(eta)),
        ratio="rate",
    ),
    "gaussian": Family(
        code=0,
        link="identity",
        values="finite",
        mean=lambda eta: eta,
        variance=lambda mean, d: d + 0 * mean,
        smoothed_link=lambda y, _: y,
        natural=lambda eta, d: (eta / d, eta**2 / (2 * d)),
        has_dispersion=True,
    ),
    "bernoulli": _binomial("between 0 and 1"),
    "binomial": _binomial("between 0 and its trials"),
    "gamma": Family(
        code=3,
        link="log",
        values="above 0",
        mean=_exp,
        variance=lambda mean, d: d * mean**2,
        smoothed_link=lambda y, _: np.log(y),
        natural=lambda eta, d: (-_exp(-eta) / d, eta / d),
        has_dispersion=True,
        ratio="mean",
    ),
    "negative_binomial": Family(
        code=4,
        link="log",
        values="at least 0",
        mean=_exp,
        variance=lambda mean, d: mean + d * mean**2,
        smoothed_link=lambda y, _: _core.log1p(y),
        natural=lambda eta, d: (
            -np.logaddexp(0, -eta - np.log(d)),
            np.logaddexp(0, eta + np.log(d)) / d,
        ),
        has_dispersion=True,
        ratio="rate",
    ),
}


class _Default(str):
    """Equal to the name, but tells a family that nobody chose from one that was."""

    def __reduce__(self) -> str:
        return "DEFAULT_FAMILY"


DEFAULT_FAMILY = _Default("poisson")
AUTO = "auto"
COX = "cox"  # no GLM, so only `fit` and `fit_glm` take it


class Families(tuple[str, ...]):
    """One family name for each response."""

    @classmethod
    def resolve(
        cls, family: FamilySpec, names: Sequence[str], also: Sequence[str] = ()
    ) -> "Families":
        """`also` are other names to allow, which the caller then replaces."""
        choices = [*FAMILIES, *also]
        if isinstance(family, str):
            return cls([str(one_of("family", family, choices))] * len(names))
        if isinstance(family, dict):
            family = cls._from_dict(family, names)
        if np.ndim(family) != 1:
            raise TypeError(f"family must be a name, or a list or dict of names; got {family!r}")
        if len(family) != len(names):
            raise ValueError(
                f"family lists {len(family)} names for {len(names)} responses; give one for each"
            )
        return cls(
            str(one_of(f"the family of {name!r}", value, choices))
            for name, value in zip(names, family, strict=True)
        )

    @staticmethod
    def _from_dict(family: dict[object, str], names: Sequence[str]) -> list[str]:
        by_name = {}
        for key, value in family.items():
            if str(key) in names:
                by_name[str(key)] = value
            elif isinstance(key, int) and 0 <= key < len(names):
                by_name[names[key]] = value
            else:
                raise ValueError(f"family names {key!r}, but the responses are {listing(names)}")
        if absent := [name for name in names if name not in by_name]:
            raise ValueError(
                f"family has no entry for {listing(absent)}; give one for each response"
            )
        return [by_name[name] for name in names]

    @property
    def codes(self) -> Ints:
        return np.array([FAMILIES[name].code for name in self], np.int32)

    @property
    def dispersed(self) -> np.ndarray:
        return np.array([FAMILIES[name].has_dispersion for name in self])

    def among(self, *names: str) -> np.ndarray:
        return np.array([name in names for name in self])

    def groups(self) -> Iterator[tuple[Family, slice | np.ndarray]]:
        """Each family in use, with its columns."""
        distinct = dict.fromkeys(self)
        for name in distinct:
            yield FAMILIES[name], slice(None) if len(distinct) == 1 else self.among(name)

    def mean(self, eta: Floats) -> Floats:
        out = np.empty_like(eta)
        for family, columns in self.groups():
            out[..., columns] = family.mean(eta[..., columns])
        return out

    def variance(self, mean: Floats, dispersion: Floats) -> Floats:
        out = np.empty_like(mean)
        for family, columns in self.groups():
            out[..., columns] = family.variance(mean[..., columns], dispersion[columns])
        return out

    def natural(self, eta: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
        """theta and A in the log-density y * theta - A (of one trial)."""
        theta, cumulant = np.empty_like(eta), np.empty_like(eta)
        for family, columns in self.groups():
            theta[:, columns], cumulant[:, columns] = family.natural(
                eta[:, columns], dispersion[columns]
            )
        return theta, cumulant

    def slope(self, mean: Floats) -> Floats:
        """The derivative of the mean in the linear predictor."""
        out = np.ones_like(mean)
        for family, columns in self.groups():
            part = mean[..., columns]
            if family.link != "identity":
                out[..., columns] = part if family.link == "log" else part * (1 - part)
        return out
