"""SciPy's contract, and the inputs that broke other solvers."""

import importlib
import inspect
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import unshuffle
from unshuffle import linear_sum_assignment, solve_assignment

inf = np.inf


def padded(block, size):
    """The block, then a diagonal of zeros that nothing else may use."""
    block = np.array(block, float)
    rows, columns = block.shape
    matrix = np.full((rows + size, columns + size), inf)
    matrix[:rows, :columns] = block
    np.fill_diagonal(matrix[rows:, columns:], 0)
    return matrix


@pytest.mark.parametrize("size", [0, 300])
@pytest.mark.parametrize(
    ("block", "rows", "columns"),
    [
        ([[inf, 6, 2], [3, inf, 1]], [0, 1], [2, 0]),
        ([[7, 3, 9, 5]], [0], [1]),
        ([[7], [3], [9], [5]], [1], [0]),
        ([[9, 9], [5, 1], [9, 9], [1, 5]], [1, 3], [1, 0]),
        (1e-12 * np.array([[2, 1], [1, 2]]), [0, 1], [1, 0]),
        ([[2, 1, 1e32], [1, 2, 1e32], [1e32, 1e32, 5]], [0, 1, 2], [1, 0, 2]),
        ([[1.7e308, -1.7e308], [1e308, 1.7e308]], [0, 1], [1, 0]),
    ],
)
def test_known_answers(block, rows, columns, size):
    found = linear_sum_assignment(padded(block, size))
    assert [part[: len(rows)].tolist() for part in found] == [rows, columns]
    assert [part.dtype for part in found] == [np.int64, np.int64]


@pytest.mark.parametrize("n", [4, 600])
def test_identical_rows_start_no_price_war(n):
    assert solve_assignment(np.tile(np.arange(n) == n - 1, (n, 1))).cost == 1


@pytest.mark.parametrize("shape", [(5, 5), (3, 7), (7, 3), (300, 300), (200, 500), (500, 200)])
@pytest.mark.parametrize("order", "CF")
def test_constant_matrix_gives_the_identity(shape, order):
    for part in linear_sum_assignment(np.full(shape, 3.5, order=order)):
        assert part.tolist() == list(range(min(shape)))


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_empty(shape):
    assert [part.shape for part in linear_sum_assignment(np.empty(shape))] == [(0,), (0,)]
    assert solve_assignment(np.empty(shape)).cost == 0


@pytest.mark.parametrize("n", [3, 301])
@pytest.mark.parametrize(("entry", "maximize"), [(np.nan, False), (-inf, False), (inf, True)])
def test_invalid_entries_anywhere(n, entry, maximize, rng):
    for place in ((0, 0), (n - 1, n - 1), (n // 2, 1)):
        matrix = rng.random((n, n))
        matrix[place] = entry
        with pytest.raises(ValueError, match="matrix contains invalid numeric entries"):
            linear_sum_assignment(matrix, maximize)


@pytest.mark.parametrize("size", [0, 300])
def test_infeasible(size):
    with pytest.raises(ValueError, match="cost matrix is infeasible"):
        linear_sum_assignment(padded([[inf, 4, inf], [inf, 7, inf], [1, inf, 2]], size))


def test_wrong_shapes_and_types():
    with pytest.raises(ValueError, match=r"expected a matrix \(2-D array\), got a 1 array"):
        linear_sum_assignment([1, 2])
    for dtype in (complex, object, str):
        with pytest.raises(TypeError):
            linear_sum_assignment(np.ones((2, 2)).astype(dtype))


@pytest.mark.parametrize("n", [6, 300])
def test_any_layout_and_type_and_nothing_modified(n, rng, tmp_path):
    matrix = rng.permutation(n * n).reshape(n, n).astype(float)
    expected = solve_assignment(matrix).cost
    np.save(tmp_path / "matrix.npy", matrix)
    unaligned = np.frombuffer(b"." + matrix.tobytes(), offset=1).reshape(n, n)
    strided = np.repeat(matrix, 2, axis=1)[:, ::2]
    converted = [matrix.astype(dtype) for dtype in (np.int32, np.float32, ">f8")]
    mapped = np.load(tmp_path / "matrix.npy", mmap_mode="r")
    for form in (matrix.T, matrix[::-1], strided, unaligned, mapped, *converted):
        before = form.copy()
        assert form[linear_sum_assignment(form)].sum() == expected
        assert (form == before).all()


def test_matrix_too_large_for_memory_is_refused_before_allocation():
    with pytest.raises(MemoryError, match=r"2,000,000 x 2,000,000.*GB.*unshuffle\.match"):
        linear_sum_assignment(np.broadcast_to(np.int8(1), (2_000_000, 2_000_000)))
    with pytest.raises(MemoryError, match=r"unshuffle\.match"):
        unshuffle.cost_matrix(np.zeros(2_000_000), np.zeros(2_000_000), [[1]])


def test_it_behaves_like_a_python_function():
    assert list(inspect.signature(linear_sum_assignment).parameters)[:2] == [
        "cost_matrix",
        "maximize",
    ]
    assert pickle.loads(pickle.dumps(linear_sum_assignment)) is linear_sum_assignment
    assert linear_sum_assignment(cost_matrix=np.eye(2), maximize=1)[1].tolist() == [0, 1]


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: pd.DataFrame(a).astype("Float64"),
        lambda a: pd.DataFrame(a).astype({0: "Int64", 1: object}),
        lambda a: [[Fraction(int(v), 3) for v in row] for row in a],
        lambda a: [[int(v) * 10**30 for v in row] for row in a],
        lambda a: a.astype(str).tolist(),
        lambda a: np.ma.masked_array(a, a > 20),
        lambda a: memoryview(a),
        lambda a: a.astype(">f4"),
    ],
)
def test_whatever_scipy_takes(convert, rng):
    cost = convert(rng.choice(10**6, (5, 7), replace=False).astype(float))
    np.testing.assert_array_equal(
        linear_sum_assignment(cost, 1), scipy.optimize.linear_sum_assignment(cost, 1)
    )


def test_scipys_own_tests_pass(monkeypatch):
    module = importlib.import_module("scipy.optimize.tests.test_linear_assignment")
    monkeypatch.setattr(module, "linear_sum_assignment", linear_sum_assignment)
    tests = [test for name, test in vars(module).items() if name.startswith("test_")]
    assert len(tests) > 8
    for test in tests:
        marks = [mark for mark in getattr(test, "pytestmark", []) if mark.name == "parametrize"]
        for arguments in marks[0].args[1] if marks else [()]:
            test(*arguments)


@pytest.mark.parametrize("seed", range(20))
def test_the_cost_is_rounded_once_however_the_entries_cancel(seed):
    rng = np.random.default_rng(seed)
    huge = rng.normal(size=6) * 10.0 ** rng.integers(0, 200, 6)
    # The last three are a tie in rounding, which the smallest breaks.
    entries = rng.permutation([*huge, *-huge, 1.0, 2.0**-53, (-1) ** seed * 2.0**-200])
    cost = np.where(np.eye(len(entries), dtype=bool), entries, inf)
    assert solve_assignment(cost).cost == float(sum(map(Fraction, entries)))
