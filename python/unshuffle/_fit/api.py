"""`fit`, the recommended estimator."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from .._families import DEFAULT_FAMILY
from .._inputs.frames import is_dask_frame
from .._inputs.prepare import prepare
from .._results.results import Result
from .._runtime import running
from .._scalars import generator, number, whole_number
from .._types import FamilySpec, PerRow, Seed, Table
from .driver import Settings, fit_in_memory


def _opened(keywords: dict[str, Any]) -> dict[str, Any]:
    """With the files of pairs read."""
    found = dict(keywords)
    for name in ("links", "reviewed", "gold"):
        if isinstance(path := keywords[name], str | os.PathLike):
            from .._files.dialect import Dialect
            from .._files.links import read_links, read_pairs

            own = Path(path), Dialect()
            found[name] = (
                read_links(*own, keywords["id"]) if name == "links" else read_pairs(*own)
            )[0]
    return found


def fit(
    X: Table,
    Y: Table = None,
    *,
    family: FamilySpec = DEFAULT_FAMILY,
    on: Any = None,
    id: Any = None,
    links: Any = None,
    link_ids: Literal["id", "index", "index_plus_1", "rows_from_0", "rows_from_1"] | None = None,
    linked_on: str | Sequence[str] | None = None,
    cardinality: Literal["one_to_one", "many_to_one"] = "one_to_one",
    absent: Mapping[str, float | str] | None = None,
    reviewed: Table = None,
    gold: Table = None,
    audit: tuple[int, int] | None = None,
    blocks: PerRow = None,
    known: PerRow = None,
    mismatch_rate: PerRow = None,
    match_covariates: Table = None,
    overlap: float | Literal["auto"] | None = None,
    effort: float = 1.0,
    max_iter: int = 200,
    formula: str | None = None,
    fit_intercept: bool = True,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    event: PerRow = None,
    entry: PerRow = None,
    strata: PerRow = None,
    weights: PerRow = None,
    cluster: PerRow = None,
    missing: Literal["raise", "drop"] = "raise",
    ridge: float = 0.0,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
) -> Result:
    """Estimate the GLM and the pairing of two mismatched tables, and say how sure each is.

    Unless the data show mismatch, or `mismatch_rate` or `overlap` states it, the pairing and the
    coefficients are those of the rows as given. `mismatch_bound` and `sensitivity_table()` then say
    how much mismatch could be hiding, and what it would do.

    Otherwise the coefficients estimate what the family's GLM would give on the true pairing, and a
    row is moved where that clearly raises the expected number of right rows. The family's
    likelihood scores the pairs only if the data bear it out. Shifted runs are realigned, and
    duplicates and rows that fit nobody are flagged: `events()` lists them all.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (rows, p)
        The covariates. Text and categorical columns of a frame become indicators. Without `on`,
        rows count by position, never by index. Dask frames are fitted on the current client, or
        else on Dask's local scheduler, and the result's rows stay there.
    Y : array, data frame or sparse matrix of shape (rows, m)
        The responses. NaN is a missing entry. It may differ from X in length. Leave it out if X is
        one linked table, and `formula` names the responses.
    family : str, or a list or dict with one for each response
        "poisson", "gaussian", "bernoulli", "binomial", "gamma" or "negative_binomial". "auto"
        chooses from the values, and the summary says which. "cox" takes one column of times.
    on : column name, a pair of names, or a pair of label arrays
        The key as recorded: each row of Y starts beside the row of X with its key. Keys may be in
        any order, or in one table only, but not repeated. `pairing` still counts X's rows as given.
        They may differ by a prefix, a suffix or a path, if that matches them one-to-one.
    id : the same
        Labels for `events()`. They say nothing about the pairing.
    links : frame, file or sparse matrix
        A linker's candidate pairs, in place of the rows' order: what Splink, recordlinkage,
        fastLink or reclin2 gives; X ids, Y ids and probabilities; or odds, Y's rows by X's.
        "As given" then means each row's best link.
    link_ids : "id", "index", "index_plus_1", "rows_from_0" or "rows_from_1"
        What the links call the rows by: the columns of `id` or those named as in the links, the
        frames' index labels, or row numbers. By default each is tried, and `fit` stops unless the
        data, the ids' ranges or the columns' names settle it. The summary says which it was.
    linked_on : column names
        Those that the linker compared, which a false partner is likely to share. Give them for one
        linked table. With `links` they are optional, since a row's candidates show what is shared.
    cardinality : "one_to_one" or "many_to_one"
        Whether several rows of Y, such as episodes, may belong to one row of X. The errors are
        then clustered by that row, unless `cluster` says otherwise.
    absent : dict
        Y is a register, so a row of X with no partner has an outcome too: for each response a value
        or a column of X, as in ``{"died": 0, "days": "follow_up"}``; likewise for an `exposure`
        that Y has. The model is then of all X.
    reviewed : frame or file of x_id, y_id and verdict
        Pairs that were found True or False, as `review_sample` lays them out. They may have been
        chosen by their scores. A missing x_id says that the row of Y has no partner.
    gold : frame or file of x_id and y_id
        A random sample of the true pairs, known from another source. It shows whose pairs the
        linker misses or scores low, and the coefficients allow for that.
    audit : (checked, wrong)
        A random sample of the links as given was checked, and this many were false. Where the
        responses say otherwise, the audit is believed.
    blocks : labels, a pair (x_labels, y_labels), or a column name
        Rows pair only within a block.
    known : mask, array of (Y row, X row) pairs, frame of x_id and y_id, or a column name
        Rows that are known to be in place, or pairs that are known to be right.
    mismatch_rate : float, array or column name
        The chance that a row is out of place, if it is known; 1 says that the order means nothing.
        It is estimated by default. With few responses, a rate that the data rule out is lowered.
    match_covariates : table or column names
        One line for each row of Y. The chance of a correct link is logistic in them. With
        `mismatch_rate`, that is its mean over the rows that are not known.
    overlap : float or "auto"
        The expected share of Y's rows that have a partner in X. By default, in each block all of
        the shorter side has one.
    effort : float
        Scales the search that runs when few rows are in place; 0 turns it off.
    max_iter : int
        The most steps in each stage of EM over pairings.
    formula : str
        A formulaic formula on X's columns, such as "temp + C(weather)". It may name the responses
        too: "log(wage) + hours ~ age", or "Surv(days, died) ~ age". With links, it may take
        covariates from both tables.
    fit_intercept : bool
    offset : array or column name
        Added to the linear predictor. It travels with X's rows.
    exposure : array or column name
        Multiplies the mean under a log link. It travels with Y's rows, unless it names a column
        that only X has.
    trials : int, array or column name
        Of the binomial responses, for each row or entry. They travel with Y's rows. A response
        that lies between 0 and 1, and is not whole, is the share of them that succeed.
    event : array or column name
        For "cox": 1 for an event, and 0 for a censored time. It travels with Y's rows.
    entry, strata : array or column names
        For "cox": the time from which a row is at risk, and the groups that have a baseline of
        their own. A formula may give them, as in "Surv(start, stop, died) ~ age + strata(site)".
    weights, cluster : array or column names
        Sampling weights, and the groups within which errors are correlated. A column travels with
        its own table, and an array with Y, or with X if there is `absent`.
    missing : "raise" or "drop"
        What to do about gaps in X. A dropped row takes the row of Y that is given with it; all rows
        keep their numbers, and that one gets the partner -1.
    ridge : float
        Adds ``ridge * sum(coef**2) / 2`` to half of each response's deviance.
    n_threads : int
        All cores by default. The answer does not depend on it.
    random_state : int or Generator
        Fixes the folds and the sampled candidates.
    progress : bool
        A bar on standard error; by default, for long calls on a terminal.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(200, 120, 10, shuffled=0.3, random_state=0)
    >>> result = unshuffle.fit(data.X, data.Y)
    >>> bool((result.pairing == data.pairing).all()), round(result.mismatch_rate, 2)
    (True, 0.3)
    """
    effort, max_iter = number("effort", effort, 0, 1000), whole_number("max_iter", max_iter, 1)
    rng = generator(random_state)
    settings = Settings(family, ridge, overlap, effort, max_iter, rng)
    keywords: dict[str, Any] = {
        "family": family, "formula": formula, "fit_intercept": fit_intercept, "offset": offset,
        "exposure": exposure, "trials": trials, "blocks": blocks, "known": known,
        "mismatch_rate": mismatch_rate, "match_covariates": match_covariates, "id": id, "on": on,
        "links": links, "link_ids": link_ids, "audit": audit, "event": event, "missing": missing,
        "linked_on": linked_on, "cardinality": cardinality, "absent": absent, "reviewed": reviewed,
        "gold": gold, "entry": entry, "strata": strata, "weights": weights, "cluster": cluster,
    }  # fmt: skip
    with running("fit", n_threads, progress) as runtime:
        if is_dask_frame(X) or is_dask_frame(Y):
            from .._dask import estimators

            return estimators.fit(X, Y, keywords, settings, runtime)
        data = prepare(X, Y, runtime, **_opened(keywords), takes_cox=True)
        return fit_in_memory(data, settings, runtime)
