import numpy as np
import pytest


def _assert_optimal(cost, found, unmatched_cost=None, capacity=1, digits=11):
    """By weak duality: the pairs are allowed, the duals are feasible, and their totals agree."""
    (n, m), price = cost.shape, unmatched_cost
    capacity, u, v = np.broadcast_to(capacity, m), found.row_duals, found.col_duals
    chosen, empty = cost[found.rows, found.cols], capacity - np.bincount(found.cols, minlength=m)
    assert (np.diff(found.rows) > 0).all()
    assert (empty >= 0).all()
    left_out = (price or 0) * (n - len(chosen) + empty.sum())
    size = np.abs(chosen).sum() + abs(left_out) + np.abs(u).sum() + np.abs(v[capacity == 0]).sum()
    rounding = 10.0**-digits * size + 1e-300
    assert abs(found.cost - chosen.sum() - left_out) <= rounding
    assert abs(found.cost - u.sum() - v @ capacity) <= rounding
    assert found.gap <= rounding
    assert (u[:, None] + v - cost).max(initial=0) <= rounding
    if price is not None:
        assert np.r_[u, v].max(initial=price) <= price + rounding
    else:
        assert len(chosen) == min(n, capacity.sum())
        assert n == capacity.sum() or (u if n > capacity.sum() else v).max(initial=0) <= 0


@pytest.fixture(scope="session")
def assert_optimal():
    return _assert_optimal
