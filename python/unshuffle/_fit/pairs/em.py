"""EM (Dempster, Laird and Rubin, 1977), over the parts of a table. A short table is one part."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..scores.protocol import PairModel
from ..scores.responses import Responses

M = TypeVar("M", bound=PairModel)
T = TypeVar("T")


class Run(NamedTuple, Generic[M, T]):
    model: M
    kept: Parts[T]  # what each part's last E-step left
    steps: int
    converged: bool


def run_em(
    model: M,
    parts: Parts[Responses],
    kept: Parts[T],
    expect: Callable[[M, tuple[Responses, T], Runtime], tuple[T, Any]],
    max_iter: int,
    is_short: Callable[[float], bool],
    runtime: Runtime,
) -> Run[M, T]:
    """`expect` is the E-step on one part. It returns what to keep, and the model's `stats`.

    EM ends when no part returns any, or after an M-step whose change `is_short`.
    """
    for step in range(1, max_iter + 1):
        runtime.stage(f"EM step {step}")
        kept, total = parts.beside(kept).step(partial(expect, model), runtime)
        if total is None:
            return Run(model, kept, step, True)
        model, change = model.update(total, runtime)
        if is_short(change):
            return Run(model, kept, step, True)
    return Run(model, kept, max_iter, False)
