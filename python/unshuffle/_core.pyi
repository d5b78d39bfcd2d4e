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
_Chain: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]
_Cox: TypeAlias = tuple[Ints, Ints, Mask, int, Floats, Floats, Floats]
_Folded: TypeAlias = tuple[Floats, Floats, Ints, Ints, Ints]
_Bins: TypeAlias = tuple[int, Floats, Floats, bool]
_Design: TypeAlias = tuple[Floats, Floats]
_Solution: TypeAlias = tuple[Ints, Floats, Floats, Floats, tuple[int, int, int, list[str]]]
_Options: TypeAlias = tuple[float, Ints | None, Floats | None, Floats | None, bool, bool]

def simd() -> str: ...
def set_blas(sgemm: int, dgemm: int, /) -> None: ...
def set_assignment_type(kind: type, /) -> None: ...
def quick_pairs(general: _Function, doc: str, /) -> _Function: ...
def quick_assignment(general: _Function, doc: str, /) -> _Function: ...
def solve_dense(
    matrix: Floats, sign: float, options: _Options, runtime: Runtime, /
) -> _Solution: ...
def solve_pairs(matrix: Floats, sign: float, runtime: Runtime, /) -> tuple[Ints, Ints]: ...
def solve_factored(
    left: _Side,
    right: _Side,
    rows: _Groups,
    columns: _Groups,
    options: _Options,
    runtime: Runtime,
    /,
) -> _Solution: ...
def solve_sparse(
    starts: Ints,
    listed: Ints,
    entries: Floats,
    columns: int,
    sign: float,
    options: _Options,
    runtime: Runtime,
    /,
) -> _Solution: ...
def solve_points(
    left: Floats, right: Floats, squared: bool, options: _Options, runtime: Runtime, /
) -> _Solution: ...
def solve_many(
    costs: Any, sign: float, limit: float, runtime: Runtime, /
) -> tuple[Ints, Floats, Floats, Floats, tuple[int, str]]: ...
def state_answer(
    column_of: Ints,
    row_duals: Floats,
    col_duals: Floats,
    chosen: Floats,
    capacity: Ints | None,
    sign: float,
    price: float,
    /,
) -> Any: ...
def solve_adjusted(
    left: _Side,
    right: _Side,
    listed: _Groups,
    amounts: Floats,
    options: _Options,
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
def pair_residuals(fitted: _Fitted, y_rows: Ints, x_rows: Ints, runtime: Runtime, /) -> Floats: ...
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
def likeliest_path(chain: _Chain, runtime: Runtime, /) -> Ints: ...
def smooth_states(chain: _Chain, runtime: Runtime, /) -> tuple[Floats, float]: ...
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
    optional: Mask,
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
def propagate(
    links: tuple[Ints, Ints, int],
    log_odds: Floats,
    sweeps: int,
    offers: Floats,
    runtime: Runtime,
    /,
) -> Floats: ...
def log_quantiles(
    links: tuple[Ints, Ints, int], log_odds: Floats, runtime: Runtime, /
) -> Floats: ...
def choice_chances(
    choices: tuple[Ints, Floats, Floats], theta: Floats, runtime: Runtime, /
) -> Floats: ...
def choice_gradient(
    choices: tuple[Ints, Floats, Floats], chances: Floats, slopes: Floats, runtime: Runtime, /
) -> Floats: ...
def choice_sums(
    choices: tuple[Ints, Floats, Floats], theta: Floats, chances: Floats, runtime: Runtime, /
) -> tuple[Floats, Floats, Floats, Floats]: ...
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
def cox_terms(pairs: _Cox, beta: Floats, runtime: Runtime, /) -> tuple[float, Floats, Floats]: ...
def cox_scores(
    pairs: _Cox, beta: Floats, stretches: int, runtime: Runtime, /
) -> tuple[Floats, Floats]: ...
def normal_scores(values: Floats, runtime: Runtime, /) -> Floats: ...
def expand_additive(
    x: Floats,
    rows: Ints,
    means: Floats,
    units: Floats,
    curved: Ints,
    curves: list[tuple[Floats, Floats]],
    runtime: Runtime,
    /,
) -> Floats: ...
def fold_products(
    pairs: _Folded, weights: Floats | None, count: int, runtime: Runtime, /
) -> Floats: ...
def fold_distances(pairs: _Folded, of_x: Floats, of_y: Floats, runtime: Runtime, /) -> Floats: ...
def rate_loglik(ratios: Floats, levels: Floats, runtime: Runtime, /) -> Floats: ...
def average_over_windows(
    left: _Side, right: _Side, rows: Ints, columns: Ints, runtime: Runtime, /
) -> Floats: ...
def binned_mixture(
    bins: _Bins,
    design: _Design,
    entries: tuple[Ints, Ints],
    rows: tuple[Floats, Floats, Ints, Ints],
    rates: Floats,
    prior: tuple[Floats, Floats],
    start: Floats,
    climbing: bool,
    with_covariance: bool,
    runtime: Runtime,
    /,
) -> tuple[Floats, float, Floats, Floats, Floats, int]: ...
def binned_loglik(
    bins: _Bins,
    design: _Design,
    entries: tuple[Ints, Ints],
    theta: Floats,
    covariance: Floats,
    runtime: Runtime,
    /,
) -> tuple[Floats, Floats]: ...
def binned_table(bins: _Bins, design: _Design, theta: Floats, runtime: Runtime, /) -> Floats: ...
def family_scores(
    point: tuple[Any, ...],
    rows: tuple[Any, ...],
    y_starts: Ints,
    x_starts: Ints,
    draws: int,
    width: int,
    runtime: Runtime,
    /,
) -> tuple[Floats, ...]: ...
def marginal_costs(
    z: Floats, means: Floats, log_scales: Floats, freedom: float, listed: Ints, runtime: Runtime, /
) -> Floats: ...
def swap_partners(
    left: _Side,
    right: _Side,
    rows: Ints,
    blocks: Ints,
    partners: Ints,
    power: float,
    seed: int,
    runtime: Runtime,
    /,
) -> Ints: ...
def beam_search(
    wanted: Floats, offered: Floats, seeds: int, noise: float, width: int, runtime: Runtime, /
) -> Ints: ...
def place_between(
    taught: Floats,
    levels: Ints,
    variance: float,
    freedom: float,
    z: Floats,
    folds: Ints,
    runtime: Runtime,
    /,
) -> tuple[Floats, Ints]: ...
