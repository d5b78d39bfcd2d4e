"""What pipelines ask for beside one dense matrix: batches, and a quick import."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import unshuffle
from cases import OURS, Case, on_threads
from matrices import MATRICES, REAL_USES
from timing import Contender

_close = partial(np.allclose, rtol=1e-9)


def _lapcpp_batch(costs: np.ndarray, threads: int) -> Callable[[], Any]:
    import lapcpp

    return lambda: lapcpp.lapjv_batch(costs, n_threads=threads)[2]


def batches(quick: bool, seed: int) -> Iterator[Case]:
    count, rng = 500 if quick else 10_000, np.random.default_rng(seed)
    for kind in ("uniform", "squared distances", "tracking, boxes"):
        costs = np.array([(MATRICES | REAL_USES)[kind](30, rng) for _ in range(count)])

        def agree(a: Any, b: Any, costs: np.ndarray = costs) -> bool:
            return _close(
                *(np.take_along_axis(costs, np.array(c)[..., None], 2).sum(1) for c in (a, b))
            )

        contenders = [
            *on_threads(
                OURS, lambda t, c=costs: unshuffle.solve_assignments(c, n_threads=t).column_of
            ),
            *(Contender("lapcpp", partial(_lapcpp_batch, costs, t), t) for t in (1, 2)),
            *on_threads("SciPy", lambda _, c=costs: [linear_sum_assignment(m)[1] for m in c], (1,)),
        ]
        yield Case(f"{count:,} of {kind}, n = 30", contenders, agree)


def importing(quick: bool, seed: int) -> Iterator[Case]:
    """The whole process, beside one that imports NumPy alone."""

    def process(code: str) -> Callable[[int], int]:
        return lambda _: subprocess.check_call([sys.executable, "-c", code])

    ours = on_threads(OURS, process("from unshuffle import linear_sum_assignment"), (1,))
    yield Case(
        "importing the drop-in", ours + on_threads("NumPy", process("import numpy"), (1,)), None
    )
