"""A prior on the order, as a rule that any part of the table can apply to its own rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..._types import Floats
from ..layout import Layout
from .order import Prior, placed, prior_counts

_LONGEST_STEP = 0.7  # in the logit of a typical row


@dataclass(frozen=True)
class Odds:
    coef: Floats | None  # of the logit of staying: its intercept, and any covariates' slopes
    scale: float = 1.0  # without them, the multiple of the caller's rates

    @classmethod
    def of(cls, layout: Layout, prior: Prior) -> "Odds":
        if prior.match_coef is not None:
            return cls(prior.match_coef)
        if layout.rates is None:
            return cls(np.append(prior.logits[layout.movable], 0)[:1])
        stated, used = layout.rates[layout.movable].sum(), prior.rate[layout.movable].sum()
        return cls(None, 1.0 if np.isclose(used, stated) else used / stated)

    @property
    def match_coef(self) -> Floats | None:
        return self.coef if self.coef is not None and len(self.coef) > 1 else None

    def _design(self, layout: Layout) -> Floats:
        slopes = () if self.match_coef is None else (layout.covariates,)
        return np.column_stack([np.ones(layout.n), *slopes])

    def on(self, layout: Layout) -> Prior:
        if self.coef is not None:
            return Prior(placed(layout, self._design(layout) @ self.coef), self.match_coef)
        assert layout.rates is not None
        return Prior(placed(layout, -logit(self.scale * layout.rates)))

    def sums(self, layout: Layout, ratios: Floats) -> tuple[Floats, Floats, Floats] | None:
        """The gradient of what `estimate_prior` maximises, its scatter, and that of the design."""
        if self.coef is None or layout.rates is not None:
            return None
        design = self._design(layout)[layout.movable]
        logits = design @ self.coef
        surprise = expit(logits + ratios[layout.movable]) - expit(logits)
        return surprise @ design, design.T * surprise**2 @ design, design.T @ design

    def updated(self, layout: Layout, sums: tuple[Floats, Floats, Floats] | None) -> "Odds":
        """One step of scoring, with the counts of the prior spread evenly over the rows."""
        if sums is None or self.coef is None or not sums[2][0, 0]:
            return self
        (gradient, scatter, gram), (moved, stayed) = sums, prior_counts(layout)
        gram = gram / gram[0, 0]
        stay = expit(gram[0] @ self.coef)
        gradient = gradient + (stayed - (moved + stayed) * stay) * gram[0]
        scatter = scatter + max((moved + stayed) * stay * (1 - stay), moved * stay) * gram
        unit = np.sqrt(np.maximum(np.diag(scatter), 1e-300))
        step = np.linalg.lstsq(scatter / np.outer(unit, unit), gradient / unit)[0] / unit
        length = np.sqrt(max(step @ gram @ step, 0))
        return replace(self, coef=self.coef + step / max(length / _LONGEST_STEP, 1))
