"""`recoverability`: can these pairs be recovered, and how many responses would it take?"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._families import Families
from .._glm.api import as_coef, known_parameters
from .._glm.basis import orthogonalise
from .._glm.irls import fit_pairs
from .._inputs.arguments import read_arguments
from .._inputs.arrays import as_permutation, per_row
from .._inputs.blocks import Blocks
from .._inputs.encoding import learn_encoding
from .._inputs.prepare import prepare
from .._inputs.ranges import check_design
from .._pairs import inner_product_costs
from .._parameters import Parameters
from .._results.display import Facts, Summary, text_facts
from .._runtime import running
from .._scalars import generator, number
from .._types import FamilySpec, Floats, Ints, PerRow, Seed, Table
from .forecast import close_pairs, exact_chance, in_chunks, simulated_accuracy
from .population import Population

_CONFUSABLE = 10
_MOST_RESPONSES = 10**18
_LARGEST_ETA = 100.0  # variances hold the fourth power of a mean, which must stay finite


@dataclass(frozen=True, eq=False, repr=False)
class Recoverability:
    """The paper's theory on one design, for known coefficients.

    Rows of X with identical means are interchangeable. No data can tell them apart, so every
    figure here counts a swap among them as right.

    Attributes
    ----------
    gap, variance : ndarray of shape (n, n)
        The mean and variance of the log-likelihood of ``Y[i]`` under row i, less that under row j.
        Each is built when it is first read.
    snr : float
        The least ``gap**2 / variance``.
    confusable : ndarray of shape (k, 2)
        The pairs of rows where it is least.
    bound : float
        Theorem 3.1's bound on the chance of any error, ``n**2 * exp(-snr / 16)``. Above 1 it says
        nothing.
    fano_bound : float
        Fano's lower bound on that chance, for any method. It is computed when first read.
    expected_accuracy : float
        The share of rows that `match` should get right.
    exact_probability : float
        The chance that it gets them all.
    interchangeable : list of ndarray
        The groups of such rows.
    """

    snr: float
    confusable: Ints
    bound: float
    expected_accuracy: float
    exact_probability: float
    interchangeable: list[Ints]
    _population: Population = field(kw_only=True)  # of the distinct rows
    _kinds: Ints = field(kw_only=True)
    _swaps: tuple[Floats, Floats] = field(kw_only=True)
    _design: tuple[Floats, Floats | None, bool] = field(kw_only=True)  # X, offset, intercept
    _n_threads: int | None = field(kw_only=True)

    def _matrix(self, which: int) -> Floats:
        everyone = replace(self._population, eta=self._population.eta[self._kinds])
        with running("recoverability", self._n_threads, False) as runtime:
            matrix = everyone.factored()[which].dense(runtime, "Use snr and confusable instead.")
        for row, kind in zip(matrix, self._kinds, strict=True):
            row[(self._kinds == kind) | (row < 0)] = 0
        return matrix

    @cached_property
    def gap(self) -> Floats:
        return self._matrix(0)

    @cached_property
    def variance(self) -> Floats:
        return self._matrix(1)

    @cached_property
    def fano_bound(self) -> float:
        kinds, n = self._kinds, len(self._kinds)
        if n < 2:
            return 0.0
        theta, _, mean, _ = self._population.terms
        # The greatest divergence between two pairings is itself an assignment problem.
        values, axes = np.linalg.eigh(theta.T @ theta)
        axes = axes[:, values >= 1e-14 * values[-1]]
        with running("recoverability", self._n_threads, False) as runtime:
            costs = inner_product_costs(-(mean @ axes)[kinds], (theta @ axes)[kinds])
            worst = costs.solve(Blocks.single(n, n), "auction", runtime).pairing
        divergence = self._population.between(kinds, kinds[worst])[0].sum()
        return max(1 - (divergence + math.log(2)) / math.lgamma(n + 1), 0.0)

    def responses_needed(self, chance: float = 0.95) -> int:
        """The m for this chance of exact recovery, if further responses are like those given."""
        chance, (exponents, weights) = number("chance", chance, 1e-9, 1 - 1e-9), self._swaps
        low, high, m = 0, _MOST_RESPONSES, len(self._population.families)
        while high - low > 1:
            middle = (low + high) // 2
            enough = exact_chance(exponents * (middle / m), weights) >= chance
            low, high = (low, middle) if enough else (middle, high)
        return high

    def pairing_gap(self, pairing: ArrayLike, truth: ArrayLike | None = None) -> float:
        """Section 4.2: the expected log-likelihood lost by refitting on a wrong pairing.

        `truth` is the identity by default. The refit has an intercept if the model has one.
        """
        population, (X, offset, intercept), n = self._population, self._design, len(self._kinds)
        wrong = as_permutation("pairing", pairing, n)
        right = np.arange(n) if truth is None else as_permutation("truth", truth, n)
        families = population.families
        means = families.mean(population.eta[self._kinds[right]]) * population.trials
        trials = population.trials[None] if "binomial" in families else None
        with running("recoverability", self._n_threads, False) as runtime:
            data = prepare(X, means, runtime, family=list(families), offset=offset, trials=trials)
            basis = orthogonalise(X, intercept)
            fit = fit_pairs(
                data, basis, runtime, wrong, dispersion=population.dispersion, summarise=True
            )
        scale = np.where(families.among("gaussian", "gamma"), population.dispersion, 1)
        return float(population.observed * (fit.deviance / scale).sum() / 2)

    def summary(self) -> str:
        """The forecast in words."""
        needed, twins = self.responses_needed(), sum(map(len, self.interchangeable))
        figures = [
            ("rows", f"{len(self._kinds):,}"),
            ("responses", f"{len(self._population.families):,}"),
            ("expected share of rows recovered", f"{self.expected_accuracy:.1%}"),
            ("chance of exact recovery", f"{self.exact_probability:.1%}"),
            (
                "responses for a 95% chance",
                f"{needed:,}" if needed < _MOST_RESPONSES else "no number",
            ),
            ("least squared gap over variance", f"{self.snr:.4g}"),
            ("Theorem 3.1's bound on failure", f"{self.bound:.4g}"),
            ("most confusable rows", ", ".join(f"{i} and {j}" for i, j in self.confusable[:3])),
            ("interchangeable rows", f"{twins:,} in {len(self.interchangeable):,} groups"),
        ]
        verdict = "For matching with known coefficients, with no help from the order of the rows."
        return Summary("\n".join(text_facts(Facts("unshuffle.recoverability", verdict, figures))))

    def __repr__(self) -> str:
        return str(self.summary())


def _trials(trials: ArrayLike | None, families: Families) -> Floats:
    binomial = families.among("binomial")
    if (trials is not None) != binomial.any():
        raise ValueError("trials must be given if, and only if, a response has family='binomial'")
    counts = per_row(
        "trials", 1 if trials is None else trials, len(families),
        lambda t: (t >= 1) & (t == np.rint(t)), "a whole number of at least 1", "response",
    )  # fmt: skip
    return np.where(binomial, counts, 1)


def recoverability(
    X: Table,
    coef: ArrayLike,
    *,
    intercept: ArrayLike | None = None,
    family: FamilySpec = "poisson",
    observed: float = 1.0,
    dispersion: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    formula: str | None = None,
    offset: PerRow = None,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
) -> Recoverability:
    """Forecast how well these rows can be told apart, before any matching.

    It takes the coefficients as known and the responses as independent. Memory is linear in n.

    Parameters
    ----------
    coef, intercept, dispersion
        As in `match`.
    observed : float
        The chance that an entry of Y is observed.
    trials : int or array_like of shape (m,)
        Of the binomial responses.
    random_state
        Seeds the simulation behind `expected_accuracy`.
    X, family, formula, offset, n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(256, 160, 10, random_state=0)
    >>> forecast = unshuffle.recoverability(data.X, data.coef)
    >>> forecast.bound > 1, forecast.exact_probability > 0.99
    (True, True)
    """
    observed, rng = number("observed", observed, 1e-12, 1), generator(random_state)
    given = read_arguments(
        X, [], {"family": "gaussian", "formula": formula, "offset": offset}, False
    )
    offset = given.values["offset"]
    encoding, design = learn_encoding(given.X, given.roles.terms, True)
    check_design(design, encoding.names)
    slopes, n = as_coef(coef, design.shape[1]), len(design)
    if n == 0 or slopes.shape[1] == 0:
        raise ValueError(f"X has {n} rows and coef has {slopes.shape[1]} responses; both need some")
    families = Families.resolve(family, [f"y{k}" for k in range(slopes.shape[1])])
    model = known_parameters(slopes, intercept, dispersion, families)
    shift = None if offset is None else per_row("offset", offset, n)
    regressors = design if shift is None else np.column_stack([design, shift])
    slopes = slopes if shift is None else np.vstack([slopes, np.ones(len(families))])

    eta = model.linear_predictor(design, shift, keep_ties=True)
    if (
        np.abs(eta[:, ~families.among("gaussian", "bernoulli", "binomial")]).max(initial=0)
        > _LARGEST_ETA
    ):
        raise ValueError(f"coef gives means beyond exp({_LARGEST_ETA:g}); check it and the family")
    eta, firsts, kinds, counts = np.unique(
        eta, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    kinds = kinds.reshape(-1)  # NumPy 2.0.0 alone gives it a second axis
    population = Population(families, eta, model.dispersion, _trials(trials, families), observed)
    with running("recoverability", n_threads, progress) as runtime:
        i, j = close_pairs(population, runtime)
        accuracy = simulated_accuracy(
            population,
            kinds,
            regressors,
            Parameters(slopes, model.intercept, model.dispersion),
            rng,
            runtime,
        )
    gap, variance = np.hstack(
        [population.between(i[c], j[c]) for c in in_chunks(population, len(i))]
    )
    ratios = gap**2 / np.maximum(variance, 1e-300)
    ranked = np.sort(np.column_stack([i, j])[np.argsort(ratios, kind="stable")], axis=1)
    pairs = ranked[np.sort(np.unique(ranked, axis=0, return_index=True)[1])]
    exponents = np.concatenate(
        [population.swap_exponent(*pairs[c].T) for c in in_chunks(population, len(pairs))]
    )
    swaps, snr = (exponents, counts[pairs].prod(1).astype(float)), float(ratios.min(initial=np.inf))
    groups = np.split(np.argsort(kinds, kind="stable"), counts.cumsum()[:-1])
    return Recoverability(
        snr,
        np.sort(firsts[pairs[:_CONFUSABLE]], axis=1),
        n**2 * math.exp(-snr / 16),
        accuracy,
        exact_chance(*swaps),
        sorted((group for group in groups if len(group) > 1), key=lambda group: group[0]),
        _population=population,
        _kinds=kinds,
        _swaps=swaps,
        _design=(design, shift, intercept is not None),
        _n_threads=n_threads,
    )
