"""What `two_step` and `alternating_ml` share: from the caller's tables to a result."""

from typing import Any

from .._glm.basis import design_basis
from .._glm.irls import Paired
from .._inputs.frames import is_dask_frame
from .._inputs.ids import refuse_ids
from .._inputs.prepare import prepare
from .._parts.parts import Parts
from .._results.results import Result
from .._runtime import running
from .._types import Table
from .climb import Plan, climb, close


def run(
    X: Table,
    Y: Table,
    keywords: dict[str, Any],
    plan: Plan,
    n_threads: int | None,
    progress: bool | None,
) -> Result:
    with running(plan.method, n_threads, progress) as runtime:
        if is_dask_frame(X) or is_dask_frame(Y):
            from .._dask import estimators

            return estimators.paper_estimator(X, Y, keywords, plan, runtime)
        data = prepare(X, Y, runtime, **keywords)
        data.require_aligned(plan.method)
        whole = Parts.of(Paired(data, design_basis(data, plan.ridge)))
        refuse_ids(data)
        summit = climb(data, whole, plan, runtime)
        (step,) = summit.steps.items(runtime)
        return step.result(data, plan.method, **close(data, whole, plan, summit, runtime))
