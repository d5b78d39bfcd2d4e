"""The pairing step that the paper's likelihood estimators share."""

from dataclasses import dataclass
from typing import Any

from .._glm.costs import factor_costs, loglik
from .._inputs.data import Data
from .._pairs import PairCosts, Solution
from .._parameters import Parameters
from .._results.results import Result
from .._runtime import Runtime
from .._types import Floats, Ints


@dataclass(frozen=True)
class Step:
    """The best pairing for one set of parameters."""

    model: Parameters
    costs: PairCosts | None
    saturated: Floats
    solution: Solution
    loglik: float

    @property
    def pairing(self) -> Ints:
        return self.solution.pairing

    def result(self, data: Data, method: str, **rest: Any) -> Result:
        row_duals = self.solution.row_duals
        if row_duals is not None and (self.pairing >= 0).all():
            row_duals = row_duals + self.saturated
        return Result.describing(
            data,
            self.model,
            method=method,
            pairing=self.pairing,
            n_x=len(data.X),
            loglik=self.loglik,
            row_duals=row_duals,
            col_duals=self.solution.col_duals,
            **rest,
        )


def best_pairing(
    data: Data, model: Parameters, solver: str, runtime: Runtime, near: Solution | None = None
) -> Step:
    costs, saturated = factor_costs(data, model, runtime)
    solution = costs.solve(data.blocks, solver, runtime, near)
    value = loglik(data, costs, solution.pairing, model.dispersion, runtime)
    return Step(model, costs, saturated, solution, value)
