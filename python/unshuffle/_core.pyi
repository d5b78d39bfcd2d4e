from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from ._threads import Runtime
from ._types import Floats, Ints, Mask

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Side: TypeAlias = tuple[Floats, Floats, Floats]
_Groups: TypeAlias = tuple[Ints, Ints]
_Responses: TypeAlias = tuple[Floats, Ints, Floats | None, Floats | None]
_CostModel: TypeAlias = tuple[Ints, Floats, Floats, Floats, Ints]
_Fitted: TypeAlias = tuple[Floats, Floats | None, _Responses, Floats | None, Floats, Floats]
_Pairs: TypeAlias = tuple[Ints, Ints, Floats]
_Mixed: TypeAlias = tuple[Ints, Ints, Floats, Floats, Ints, Floats, Floats]
_Solution: TypeAlias = tuple[Ints, Floats, Floats, tuple[int, int, int, list[str]]]

def simd() -> str: ...
def set_blas(sgemm: int, dgemm: int, /) -> None: ...
def with_short_cut(general: _Function, doc: str, /) -> _Function: ...
def solve_dense(
    matrix: Floats, sign: float, always_auction: bool, runtime: Runtime, /
) -> _Solution: ...
def solve_factored(
    left: _Side,
    right: _Side,
    rows: _Groups,
    columns: _Groups,
    prices: Floats | None,
    always_auction: bool,
    runtime: Runtime,
    /,
) -> _Solution: ...
def solve_sparse(
    starts: Ints,
    listed: Ints,
    entries: Floats,
    columns: int,
    sign: float,
    limit: float,
    runtime: Runtime,
    /,
) -> _Solution: ...
def solve_many(
    costs: Any, sign: float, limit: float, runtime: Runtime, /
) -> tuple[Ints, Floats, Floats, Floats, tuple[int, str]]: ...
def state_answer(
    column_of: Ints,
    chosen: Floats,
    row_duals: Floats,
    col_duals: Floats,
    sign: float,
    price: float,
    /,
) -> tuple[Ints, Ints, float, Floats, Floats, float]: ...
def solve_adjusted(
    left: _Side,
    right: _Side,
    listed: _Groups,
    amounts: Floats,
    prices: Floats | None,
    runtime: Runtime,
    /,
) -> _Solution: ...
def expand(left: _Side, right: _Side, runtime: Runtime, /) -> Floats: ...
def fit_glms(
    basis: Floats,
    responses: _Responses,
    offset: Floats | None,
    penalty: Floats,
    total_weight: Floats,
    observed: Floats,
    beta: Floats,
    dispersion: Floats,
    contrasts: Floats | None,
    with_roots: bool,
    max_iterations: int,
    warm: bool,
    estimate_dispersion: bool,
    parts: object | None,
    runtime: Runtime,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Ints, Ints]: ...
def sum_glm_pass(
    basis: Floats,
    responses: _Responses,
    offset: Floats | None,
    beta: Floats,
    dispersion: Floats,
    request: tuple[list[int], int, int, int],
    runtime: Runtime,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def sum_size_scores(
    basis: Floats,
    responses: _Responses,
    offset: Floats | None,
    beta: Floats,
    chosen: list[int],
    sizes: Floats,
    runtime: Runtime,
    /,
) -> Floats: ...
def saturated_loglik(responses: _Responses, dispersion: Floats, runtime: Runtime, /) -> Floats: ...
def response_side(
    model: _CostModel,
    responses: _Responses,
    exposure: Floats | None,
    rank: int,
    coupled: int,
    runtime: Runtime,
    /,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def design_side(
    model: _CostModel, design: Floats, rank: int, coupled: int, runtime: Runtime, /
) -> _Side: ...
def survey(table: Floats, runtime: Runtime, /) -> tuple[Floats, Mask]: ...
def log1p(values: Floats, /) -> Floats: ...
def sum_equations(fitted: _Fitted, by_x: _Pairs, runtime: Runtime, /) -> Floats: ...
def sum_mixed_equations(fitted: _Fitted, rows: _Mixed, runtime: Runtime, /) -> Floats: ...
def sum_mixed_products(
    fitted: _Fitted, rows: _Mixed, steps: Floats, runtime: Runtime, /
) -> Floats: ...
def sum_scatters(
    fitted: _Fitted,
    by_y: _Pairs,
    together: int,
    with_dispersion: bool,
    others: Floats,
    runtime: Runtime,
    /,
) -> Floats: ...
def log_sums(
    costs: Floats, power: float, log_weights: Floats | None, runtime: Runtime, /
) -> Floats: ...
def sample_candidates(
    left: _Side,
    right: _Side,
    scales: Floats | None,
    width: float,
    rows: _Groups,
    columns: _Groups,
    homes: Ints,
    keys: Ints,
    handicaps: Floats,
    sharpness: float,
    hasty: bool,
    count: int,
    runtime: Runtime,
    /,
) -> tuple[Ints, Floats]: ...
def score_candidates(
    left: _Side,
    right: _Side,
    scales: Floats | None,
    width: float,
    listed: Ints,
    runtime: Runtime,
    /,
) -> Floats: ...
def average_over_windows(
    left: _Side, right: _Side, rows: Ints, columns: Ints, values: Floats, runtime: Runtime, /
) -> tuple[Floats, Floats]: ...
def follow_offsets(
    fits: Floats, first: Floats, last: Floats, change: float, runtime: Runtime, /
) -> tuple[Ints, Floats, float]: ...
def balance(
    listed: Ints,
    log_weights: Floats,
    costs: Floats,
    moving: Floats,
    stay: Floats,
    alone: Floats,
    rows: _Groups,
    columns: _Groups,
    scales: Floats,
    max_iterations: int,
    tolerance: float,
    optional: bool,
    runtime: Runtime,
    /,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def score_edges(
    left: _Side,
    right: _Side,
    scales: Floats | None,
    width: float,
    rows: Ints,
    starts: Ints,
    columns: Ints,
    costs: Floats,
    runtime: Runtime,
    /,
) -> None: ...
def greatest_edges(starts: Ints, values: Floats, width: int, runtime: Runtime, /) -> Ints: ...
def sample_matchings(
    starts: Ints,
    columns: Ints,
    log_weights: Floats,
    log_alone: Floats,
    free: Floats,
    slots: Ints,
    scales: Floats,
    scalings: int,
    burn_in: int,
    sweeps: int,
    seed: int,
    runtime: Runtime,
    /,
) -> Floats: ...
