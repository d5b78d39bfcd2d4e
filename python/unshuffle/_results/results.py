"""A pairing, with the regression that goes with it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._inputs.frames import in_memory
from .._inputs.keys import by_position
from .._machine import require_memory
from .._pool import Pooled, estimates_of, pool
from .._runtime import running
from .._scalars import generator, whole_number
from .._types import Floats, Ints, Seed, Table
from .._warnings import AssumptionWarning, warn
from . import display, tidy
from .draws import draw_pairings
from .events import Ledger, Status, event_columns, to_fix
from .linkage import LinkageReport, ReportedPairs, joined
from .model import Model
from .posterior import Posterior
from .steps import Step

if TYPE_CHECKING:
    import pandas as pd

SURE = 0.9  # the probability from which a pair is counted as settled


class Counts(NamedTuple):
    """What a summary says of the rows. Those of two parts add up."""

    y_rows: int
    x_rows: int
    pairs: int
    moved: int
    judged: int  # rows that have a probability
    right: float  # their total
    sure: int
    repeats: int = 0  # pairs whose row of X is in an earlier pair too


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Model):
    """A pairing and the regression that goes with it.

    Attributes
    ----------
    pairing : ndarray of int64
        ``Y[i]`` belongs with ``X[pairing[i]]``. It is -1 for a row of Y with no partner.
    coef : ndarray of shape (p, m)
    intercept, dispersion : ndarray of shape (m,)
    loglik : float
        The family's log-likelihood of the pairs, with every constant.
    loglik_path : ndarray
        From `alternating_ml`: the log-likelihood after each step, less any ridge penalty.
    converged : bool
    n_iter : int
    method : str
    n_x : int
        The number of rows of X.
    family, x_names, y_names : tuple of str
    row_duals, col_duals : ndarray or None
        From the auction solver: the proof that the pairing is optimal. Within a block,
        ``row_duals[i] + col_duals[j] <= cost_matrix(...)[i, j]``, with equality on the pairs. If
        Y is the longer side, the costs are measured from each row's perfect fit.

    The rest come from `fit`, and are None otherwise.

    probability : ndarray
        The chance that ``pairing[i]`` is right.
    mismatch_probability : ndarray
        The chance that ``Y[i]`` does not belong with ``X[i]``, or with `on`, the row with its key.
    mismatch_rate : float
        Its mean, leaving out keys that X lacks. Without `mismatch_detected`, it is
        an average over the rates that fit.
    overlap : float
        The expected share of Y's rows that have a partner.
    alternatives, alternative_probability : ndarray of shape (rows, 3)
        The likeliest other rows of X, padded with -1 and 0.
    std_err, intercept_std_err : ndarray
        They allow for the uncertain pairing and for overdispersion.
    uncorrected_coef, uncorrected_intercept : ndarray
        The GLM on the rows as given.
    match_coef : dict
        With `match_covariates`: the logistic model of a correct link.
    mismatch_detected : bool
        Whether the data show rows out of place, beyond what a wrong model would explain.
    mismatch_bound : float
        A 95% upper limit on the mismatch rate, which does not lean on the family. It assumes that a
        false partner is a random row of the block, unless it comes from an audit.
    verdict : str
        What the data can and cannot show, in plain words.
    """

    method: str
    pairing: Ints
    n_x: int
    loglik: float
    converged: bool
    n_iter: int
    loglik_path: Floats | None = None
    row_duals: Floats | None = None
    col_duals: Floats | None = None
    probability: Floats | None = None
    mismatch_probability: Floats | None = None
    mismatch_rate: float | None = None
    overlap: float | None = None
    alternatives: Ints | None = None
    alternative_probability: Floats | None = None
    uncorrected_coef: Floats | None = None
    uncorrected_intercept: Floats | None = None
    match_coef: dict[str, float] = field(default_factory=dict)
    mismatch_detected: bool | None = None
    mismatch_bound: float | None = None
    verdict: str = ""
    _rate_is_known: bool = True
    _linked: bool = False  # the rows as given are a linker's best links
    _shared: bool = False  # several rows of Y may belong to one of X
    _absent: dict[str, str | float] = field(default_factory=dict)  # as the caller gave it
    _listed: float | None = None  # the share of the gold pairs that were among the links
    _assumed_rates: Floats | None = None
    _assumed_estimates: Floats | None = None  # (rates, 1 + p, m), the intercept's first
    _assumed_std_err: Floats | None = None
    _recorded: Ints | None = None  # with keys, the row of X that has each row of Y's
    _x_ids: np.ndarray | None = None
    _y_ids: np.ndarray | None = None
    _status: Ints | None = None  # these three as in `Ledger`
    _runs: Ints | None = None
    _twins: Ints | None = None
    _posterior: Posterior | None = None
    _steps: tuple[Step, ...] = ()

    @property
    def unmatched_x(self) -> Ints:
        """The rows of X that no row of Y is paired with."""
        require_memory(self.n_x, 1, "Use pairing instead.", copies=4)
        return np.setdiff1d(np.arange(self.n_x), self.pairing)

    def pairing_table(self) -> "pd.DataFrame":
        """One row for each row of Y: `y_row`, `x_row`, and any ids and probabilities."""
        columns: dict[str, Any] = {"y_row": np.arange(len(self.pairing)), "x_row": self.pairing}
        if self._y_ids is not None:
            columns["y_id"] = self._y_ids.astype(object)
        if self._x_ids is not None:
            columns["x_id"] = tidy.ids_at(self._x_ids, self.pairing)
        if self.alternatives is not None and self.alternative_probability is not None:
            columns |= {
                "probability": self.probability,
                "mismatch_probability": self.mismatch_probability,
                "next_x_row": self.alternatives[:, 0],
                "next_probability": self.alternative_probability[:, 0],
            }
        return tidy.to_frame(columns)

    def events(self) -> "pd.DataFrame":
        """What went wrong, with a line for each row of Y that it concerns and one for each shift.

        `event` is "shift", "swap", "cycle", "duplicate", "no partner" or "unverifiable". `id` is
        the row's label, or its number, and `belongs_with` is its partner's. `probability` is the
        chance that this is so; for an unverifiable row, that its pair is wrong. The `rows` of one
        event share a `group`. A shift is listed by the row where it starts.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(100, 80, 6, shuffled=0, random_state=0)
        >>> result = unshuffle.fit(data.X, data.Y[[1, 0, *range(2, 100)]])
        >>> result.events()[["event", "id", "belongs_with"]].values.tolist()
        [['swap', 0, 1], ['swap', 1, 0]]
        """
        return tidy.to_frame(event_columns(self._ledger()))

    def sensitivity_table(self, alpha: float = 0.05) -> "pd.DataFrame":
        """The coefficients and intervals at assumed mismatch rates, from 0 to `mismatch_bound`.

        It has the columns of `coef_table`, after `mismatch_rate`. Each rate corrects the rows as
        given by moments alone, so no family's shape is assumed. The rates stop where 95% of the
        rows are shuffled, because the rows as given then say next to nothing.

        With `absent` it runs over `missed_share` instead: the share of the true pairs that the
        linker did not list, beyond what `gold` shows, from 0 to a half in every group alike.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(500, 1, 3, family="gaussian", shuffled=0.1, random_state=0)
        >>> result = unshuffle.fit(data.X, data.Y, family="gaussian")
        >>> rates = result.sensitivity_table()["mismatch_rate"]
        >>> float(rates.min()), bool(rates.max() == result.mismatch_bound)
        (0.0, True)
        """
        if self._assumed_rates is None:
            raise ValueError(
                "this result has no sensitivity table; unshuffle.fit gives one, though not in "
                "files of format 1"
            )
        tables = [self._assumed_columns(k, alpha) for k in range(len(self._assumed_rates))]
        tables = [table | tidy.tests(table) for table in tables]
        assumed = "missed_share" if self._absent else "mismatch_rate"
        rates = {assumed: np.repeat(self._assumed_rates, len(tables[0]["term"]))}
        return tidy.to_frame(
            rates | {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        )

    def diagnostics(self) -> "pd.DataFrame":
        """What `fit` did, with a line for each step in order.

        The `outcome` of a route is "kept" or "left", and of any other step "done". `reason` says
        why, `checks` is a dict of the figures behind that, and `seconds` is the step's time. It is
        for reading: the steps and their words may change between versions.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(200, 40, 5, shuffled=0.3, random_state=0)
        >>> steps = unshuffle.fit(data.X, data.Y).diagnostics()
        >>> steps.query("outcome == 'kept'")[["step", "reason"]].values.tolist()
        [['EM over pairings', 'the score is the family']]
        """
        if not self._steps:
            raise ValueError(
                "this result has no diagnostics; unshuffle.fit gives them, though not in files of "
                "the formats 1 and 2"
            )
        return tidy.to_frame(dict(zip(Step._fields, zip(*self._steps, strict=True), strict=True)))

    def draw_pairings(
        self, k: int, *, random_state: Seed = 0, progress: bool | None = None
    ) -> Ints:
        """k one-to-one pairings from the posterior, of shape (k, rows), for multiple imputation.

        -1 marks a row with no partner in that draw. Run any analysis on each, and combine the
        results with `unshuffle.pool`. They are valid for relations that the fit's model holds;
        others are weakened in the rows that are in doubt. If `fit` left the rows as given, so
        does every draw.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(200, 20, 5, shuffled=0.3, random_state=0)
        >>> unshuffle.fit(data.X, data.Y).draw_pairings(10).shape
        (10, 200)
        """
        k, rng = whole_number("k", k, 1), generator(random_state)
        if self.mismatch_probability is None or self._assumed_rates is None:
            raise ValueError(
                "this result has no posterior; unshuffle.fit gives one, though not in files that "
                "were saved in format 1"
            )
        require_memory(k, len(self.pairing), "Draw fewer pairings at a time.")
        draws = np.tile(self.pairing.astype(np.int64), (k, 1))
        if self._posterior is not None:
            with running("draw_pairings", None, progress) as runtime:
                draw_pairings(
                    self._posterior, self._families, self.dispersion, self.mismatch_probability,
                    draws, rng, runtime,
                )  # fmt: skip
        return draws

    def rejoin(self, X: Table, Y: Table = None) -> "pd.DataFrame":
        """The two tables side by side in their restored order, as a pandas frame.

        Y's rows come in order, then the rows of X that have no partner. A column name that
        occurs twice gets the suffix "_x" or "_y". Of one linked table, the responses move and the
        other columns stay. The rows must be in the order of the fit, which is checked.
        It does not fill in `absent`; the tables that `analyse` makes do.
        """
        x, y = self._as_fitted(X, Y)
        return tidy.rejoined(x, y, self.pairing, self.unmatched_x, self.probability)

    def analyse(
        self,
        function: Callable[["pd.DataFrame"], Any],
        X: Table,
        Y: Table = None,
        k: int = 20,
        *,
        random_state: Seed = 0,
    ) -> Pooled:
        """Run any analysis on k joined tables drawn from the posterior, and pool the results.

        `function` gets a frame with the columns of both tables, named as in `rejoin`, and a line
        for each pair; with `absent`, for each row of X that the fit did not drop. It returns a fit
        of statsmodels, lifelines or `fit_glm`, or a pair of estimates and their variances. The
        limits of `draw_pairings` hold: a relation that was not in the fitted model is weakened.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(200, 20, 5, shuffled=0.3, random_state=0)
        >>> result = unshuffle.fit(data.X, data.Y)
        >>> mean = lambda table: (table["y0"].mean(), table["y0"].var() / len(table))
        >>> bool(abs(result.analyse(mean, data.X, data.Y).estimate - data.Y[:, 0].mean()) < 1e-9)
        True
        """
        if not callable(function):
            raise TypeError("analyse takes a function of a joined table first, and then X and Y")
        draws = self.draw_pairings(whole_number("k", k, 2), random_state=random_state)
        (x, y), absent = self._as_fitted(X, Y), self._absent
        if self._listed is not None and self._listed < 1:
            warn(
                "draws hold only listed pairs, so analyse does not allow for those that gold "
                "shows to be missed.",
                AssumptionWarning,
            )
        numbers = self._posterior and self._posterior.numbers
        kept = numbers.x_rows if numbers else slice(None)
        found = [estimates_of(function(joined(x, y, own, absent, kept))) for own in draws]
        return pool([own[0] for own in found], [own[1] for own in found])

    def review_sample(self, k: int, *, random_state: Seed = 0) -> "pd.DataFrame":
        """The k pairs whose verdicts would help most, as `fit`'s `reviewed` takes them.

        Its columns are `x_id`, `y_id` and an empty `verdict`; without ids, `x_row` and `y_row`.
        Each is a row's likeliest pair, drawn in proportion to the doubt about it. A pair that is
        certain is never listed, so there may be fewer.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(200, 8, 5, shuffled=0.3, random_state=0)
        >>> unshuffle.fit(data.X, data.Y).review_sample(5).columns.tolist()
        ['x_row', 'y_row', 'verdict']
        """
        ids = None if self._x_ids is None or self._y_ids is None else (self._x_ids, self._y_ids)
        return self._reported().sample(whole_number("k", k, 1), ids, generator(random_state))

    def linkage_report(self, X: Table, Y: Table = None) -> LinkageReport:
        """Expected precision and recall, link rates by group, and linked against unlinked rows.

        Every column of the two tables that can group their rows is used, so pass those that matter.
        A pair counts as a link if it is likelier than not.

        Examples
        --------
        >>> import unshuffle
        >>> data = unshuffle.simulate(200, 120, 5, shuffled=0.3, random_state=0)
        >>> round(unshuffle.fit(data.X, data.Y).linkage_report(data.X, data.Y).precision, 2)
        1.0
        """
        share = (self.overlap or 0) / (self._listed or 1)
        of_all = self._listed is not None or not self._linked
        return self._reported().report(*self._as_fitted(X, Y), share, of_all)

    def _reported(self) -> ReportedPairs:
        if self.probability is None or self.alternatives is None:
            raise ValueError("this result has no probabilities; unshuffle.fit gives them")
        assert self.alternative_probability is not None
        others = self.alternatives[:, 0], self.alternative_probability[:, 0]
        return ReportedPairs(self.pairing, self.probability, *others)

    def _as_fitted(self, X: Table, Y: Table) -> tuple["pd.DataFrame", "pd.DataFrame"]:
        X, Y = in_memory(X, Y)
        if Y is None:
            X, Y = tidy.parted(X, self._encoding.travelling)
        x_sums, y_sums = (self._encoding.checksums.get(table, {}) for table in "XY")
        x = tidy.as_rows("X", X, self.n_x, self.x_names, self._x_ids, x_sums)
        y = tidy.as_rows("Y", Y, len(self.pairing), self.y_names, self._y_ids, y_sums)
        return x, y

    @property
    def _start(self) -> Ints:
        """The row of X that each row of Y is recorded with, or -1."""
        return (
            by_position(self.n_x, len(self.pairing)) if self._recorded is None else self._recorded
        )

    @property
    def _counts(self) -> Counts:
        paired = self.pairing >= 0
        chances = np.empty(0) if self.probability is None else self.probability
        return Counts(
            len(paired), self.n_x, int(paired.sum()),
            int(((self.pairing != self._start) & paired).sum()), int((chances == chances).sum()),
            float(np.nansum(chances)), int((chances >= SURE).sum()),
            int(paired.sum()) - len(np.unique(self.pairing[paired])) if self._shared else 0,
        )  # fmt: skip

    def _saved(self) -> dict[str, Any]:
        values = super()._saved()
        posterior = values.pop("_posterior")
        return values if posterior is None else values | posterior.arrays()

    def _ledger(self) -> Ledger:
        n = len(self.pairing)
        rows, none = np.arange(n), np.full(n, -1)
        status = np.zeros(n, int) if self._status is None else self._status
        twins = none if self._twins is None else self._twins
        corrected = np.where(twins >= 0, self.pairing[twins], self.pairing)
        chances = np.full(n, np.nan) if self.probability is None else self.probability
        kept = (status == Status.UNSURE) & (self.pairing == self._start)
        doubted = (kept | (status == Status.FITS_NOBODY)) & (self.pairing >= 0)
        return Ledger(
            tables=np.full(n, "Y"),
            rows=rows,
            ids=rows if self._y_ids is None else self._y_ids,
            labels=np.where(self._start >= 0, self._start, self.n_x + rows),
            corrected=corrected,
            corrected_ids=corrected if self._x_ids is None else self._x_ids[corrected],
            status=status,
            chances=np.where(doubted, 1 - chances, chances),
            runs=none if self._runs is None else self._runs,
            twins=twins,
            linked=self._linked,
        )

    def _lead(self) -> list[display.Listing]:
        return [] if self.probability is None or self._linked else to_fix(self._ledger())

    def _coefficient_columns(self, alpha: float = 0.05) -> dict[str, np.ndarray]:
        columns = super()._coefficient_columns(alpha)
        if self.uncorrected_coef is not None:
            columns["uncorrected"] = self._stacked(
                self.uncorrected_intercept, self.uncorrected_coef
            )
        return columns

    def _assumed_columns(self, k: int, alpha: float = 0.05) -> dict[str, np.ndarray]:
        assert self._assumed_estimates is not None
        assert self._assumed_std_err is not None
        estimates, errors = self._assumed_estimates[k], self._assumed_std_err[k]
        return self._columns(
            self._stacked(estimates[0], estimates[1:]), self._stacked(errors[0], errors[1:]), alpha
        )

    def _listings(self) -> list[display.Listing]:
        if self._assumed_rates is None or len(self._assumed_rates) == 1 or not self._rate_is_known:
            return super()._listings()
        tables = [self._assumed_columns(k) for k in range(len(self._assumed_rates))]
        return [
            *super()._listings(),
            display.sensitivity(self._assumed_rates, tables, bool(self._absent)),
        ]

    def _expected_accuracy(self, counts: Counts) -> str:
        """Where the rows were left as given, the rate is a guess, and only its bound is known."""
        as_given = not self.mismatch_detected and np.all(self.coef == self.uncorrected_coef)
        if as_given and self.mismatch_bound:
            return f"between {1 - self.mismatch_bound:.1%} and 100%"
        return f"{counts.right / counts.judged:.1%}"

    def _facts(self) -> display.Facts:
        counts = self._counts
        n, pairs = counts.y_rows, counts.pairs
        figures = [("rows", f"{n:,}" if n == self.n_x else f"{n:,} in Y, {self.n_x:,} in X")]
        figures += self._model_figures()
        figures += [] if self._absent else [("rows moved", display.share(counts.moved, n))]
        if n > pairs or self.n_x > pairs - counts.repeats:
            spare = self.n_x - pairs + counts.repeats
            figures.append(("rows with no partner", f"{n - pairs:,} in Y, {spare:,} in X"))
        if self._absent and self.probability is not None:  # rates of the register would mislead
            chances = self.probability[self.pairing >= 0]
            figures.append(("rows of X linked", display.share(pairs, self.n_x)))
            figures.append(("expected precision", f"{chances.sum() / max(pairs, 1):.1%}"))
        elif not self._rate_is_known:
            figures.append(("mismatch rate", "unknown"))
        elif counts.judged:
            shown = "" if self.mismatch_detected else ", but misfit could explain it"
            figures.append(("mismatch rate", f"{self.mismatch_rate:.1%}{shown}"))
            if self.mismatch_bound is not None:
                figures.append(("mismatch bound (95%)", f"{self.mismatch_bound:.1%}"))
            figures += [
                ("expected accuracy", self._expected_accuracy(counts)),
                (f"probability {SURE} or more", display.share(counts.sure, n)),
            ]
        if self.match_coef:
            terms = (f"{name} {value:.4g}" for name, value in self.match_coef.items())
            figures.append(("logit of a correct link", ", ".join(terms)))
        steps = f"{self.n_iter} iteration{'' if self.n_iter == 1 else 's'}"
        figures += [
            ("log-likelihood", f"{self.loglik:,.2f}"),
            ("converged", f"{'yes' if self.converged else 'NO'}, after {steps}"),
        ]
        return display.Facts(f"unshuffle.{self.method}", self.verdict, figures)
