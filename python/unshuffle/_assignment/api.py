"""`solve_assignment`, `solve_assignments` and the drop-in for SciPy's solver."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._threads import attended
from .._types import Ints
from .dense import as_matrix, is_readable, is_sparse
from .problem import Problem, check_order, objective_of
from .results import Assignment, Assignments
from .sparse import as_compressed_rows


def _solve_assignment(
    cost: Any,
    *,
    maximize: bool = False,
    unmatched_cost: float | None = None,
    capacity: ArrayLike | None = None,
    start: Assignment | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Assignment:
    """Solve the assignment problem and return the proof of optimality with it.

    Chooses min(rows, columns) entries, no two in one row or column, with the least total.

    Parameters
    ----------
    cost : array_like or SciPy sparse matrix, 2-D
        +inf forbids a pair (-inf when maximising). So does an absent entry of a sparse matrix; a
        stored 0 is a cost like any other.
    maximize : bool
        Choose the greatest total instead.
    unmatched_cost : float, optional
        Lets any row or column stay out, and adds this to the total for each that does. So a pair
        is chosen only if it beats twice this, which other solvers call the cost limit. When
        maximising, give a very negative value to get as many pairs as possible.
    capacity : int or array_like of int, optional
        How many rows each column may take. The answer is that of the matrix with each column
        repeated so many times; so with `unmatched_cost`, each place that stays empty pays it.
    start : Assignment, optional
        The answer to a similar problem whose rows and columns mean the same things. Its duals can
        save time, and never change the total.
    n_threads : int, optional
        By default, all cores. The answer does not depend on it.
    progress : bool, optional
        Show a bar on standard error, which needs tqdm.

    Examples
    --------
    >>> import unshuffle
    >>> solution = unshuffle.solve_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    >>> solution.cols.tolist(), solution.cost, solution.gap
    ([1, 0, 2], 5.0, 0.0)
    >>> unshuffle.solve_assignment([[1, 9], [9, 7]], unmatched_cost=3).rows.tolist()
    [0]
    >>> unshuffle.solve_assignment([[1, 5], [2, 9], [3, 4]], capacity=2).cols.tolist()
    [0, 0, 1]
    """
    objective = objective_of(maximize, unmatched_cost)
    if isinstance(cost, np.ndarray) and type(cost) is not np.ndarray and np.ma.is_masked(cost):
        forbidden = "-np.inf" if maximize else "np.inf"
        raise ValueError(
            f"cost has masked entries. To forbid them, pass cost.astype(float).filled({forbidden})."
        )
    check_order(
        "capacity",
        getattr(capacity, "index", None),
        "cost",
        getattr(cost, "columns", None),
        "capacity[cost.columns]",
    )
    matrix = as_compressed_rows(cost) if is_sparse(cost) else as_matrix(cost)
    problem = Problem(matrix.shape, objective, capacity, start)
    with attended("assignment", n_threads, progress) as runtime:
        rest = objective.sign, problem.options, runtime
        if isinstance(matrix, np.ndarray):
            return problem.answer(_core.solve_dense(matrix, *rest))
        listed = matrix.indptr, matrix.indices, matrix.data, matrix.shape[1]
        return problem.answer(_core.solve_sparse(*listed, *rest))


def _matrices(costs: Any) -> tuple[Any, Ints]:
    """A stack or a list, as the core reads them, and their shapes."""
    if isinstance(costs, np.ndarray) and costs.ndim == 2 and len(costs):
        raise ValueError("costs is one matrix; pass a list of them, or use solve_assignment")
    if isinstance(costs, np.ndarray) and costs.ndim == 3 and len(costs) and is_readable(costs):
        as_matrix(costs[0])
        return costs, np.tile(costs.shape[1:], (len(costs), 1))
    matrices = []
    for k, cost in enumerate(costs):
        try:
            matrices.append(as_matrix(cost))
        except (TypeError, ValueError) as error:
            raise type(error)(f"costs[{k}]: {error}") from None
    return matrices, np.array([matrix.shape for matrix in matrices], np.int64).reshape(-1, 2)


def solve_assignments(
    costs: Iterable[ArrayLike],
    *,
    maximize: bool = False,
    unmatched_cost: float | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Assignments:
    """Solve many assignment problems, side by side on all cores.

    Parameters
    ----------
    costs : array of shape (k, rows, columns), or a list of dense matrices of any shapes
    maximize, unmatched_cost, n_threads, progress
        As in `solve_assignment`.

    Returns
    -------
    Assignments
        A sequence with an `Assignment` for each matrix. Its `column_of` has all the pairs at once.

    Examples
    --------
    >>> import unshuffle
    >>> solved = unshuffle.solve_assignments([[[1, 2], [0, 5]], [[3, 1, 2]]])
    >>> solved[0].cost, solved.column_of.tolist()
    (2.0, [[1, 0], [1, -1]])
    """
    objective, (matrices, shapes) = objective_of(maximize, unmatched_cost), _matrices(costs)
    with attended("assignments", n_threads, progress) as runtime:
        *found, (k, error) = _core.solve_many(matrices, objective.sign, objective.limit, runtime)
    if error:
        raise ValueError(f"costs[{k}]: {error}")
    return Assignments(objective, shapes, *found)


def _linear_sum_assignment(
    cost_matrix: ArrayLike,
    maximize: bool = False,
    *,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> tuple[Ints, Ints]:
    """Solve the assignment problem: a drop-in for ``scipy.optimize.linear_sum_assignment``.

    Parameters
    ----------
    cost_matrix : array_like, 2-D
        +inf forbids a pair (-inf when maximising).
    maximize : bool
        Choose the greatest total instead of the least.
    n_threads, progress
        As in `solve_assignment`.

    Returns
    -------
    rows, cols : ndarray of int64
        The chosen pairs, sorted by row. Among equally good answers, the choice may differ from
        SciPy's.

    Examples
    --------
    >>> import unshuffle
    >>> unshuffle.linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    (array([0, 1, 2]), array([1, 0, 2]))
    """
    matrix, sign = as_matrix(cost_matrix), -1.0 if maximize else 1.0
    with attended("assignment", n_threads, progress) as runtime:
        return _core.solve_pairs(matrix, sign, runtime)


def _built_in_doc(function: Callable[..., Any]) -> str:
    """Python reads a built-in function's signature from the head of its docstring."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    function.__qualname__ = function.__name__.lstrip("_")  # for the error on a wrong keyword
    head = f"{function.__qualname__}{inspect.Signature(bare)}"
    return f"{head}\n--\n\n{inspect.getdoc(function)}"


linear_sum_assignment = _core.quick_pairs(
    _linear_sum_assignment, _built_in_doc(_linear_sum_assignment)
)
solve_assignment = _core.quick_assignment(_solve_assignment, _built_in_doc(_solve_assignment))
