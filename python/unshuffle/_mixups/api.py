"""`find_mixups`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._fit.conclusions.conclude import without_solution
from .._fit.conclusions.decide import Decision, describe
from .._fit.solution import Failure
from .._machine import require_memory
from .._results.events import CONTRADICTED
from .._results.mixups import MixupResult
from .._runtime import running
from .._scalars import generator
from .._types import Ints, Seed, Table
from .._warnings import IdentificationWarning, warn
from .blame import Blame, assign_blame
from .findings import with_findings
from .heatmaps import heatmap_cells
from .study import Study
from .tables import numbered, read_tables
from .verdict import failures, notes_on, verdict

_MATRICES = 10  # of float64 and n x n, that one check holds at its peak


def _names(count: int, names: Sequence[str] | None) -> list[str]:
    if names is None:
        return ["X", "Y", *(f"table {k}" for k in range(3, count + 1))][:count]
    if isinstance(names, str) or len({*map(str, names)}) != count or len(names) != count:
        raise ValueError(f"names must hold {count} different names, one a table; got {names!r}")
    return list(map(str, names))


def _turns(transpose: Any, names: list[str]) -> list[bool] | None:
    if transpose is None or isinstance(transpose, bool):
        return None if transpose is None else [transpose] * len(names)
    chosen = [transpose] if isinstance(transpose, str | int) else list(transpose)
    if len(chosen) == len(names) and all(isinstance(item, bool) for item in chosen):
        return list(map(bool, chosen))
    if unknown := [item for item in chosen if item not in (*names, *range(len(names)))]:
        raise ValueError(f"transpose names {unknown[0]!r}, but the tables are {names}")
    return [name in chosen or k in chosen for k, name in enumerate(names)]


def _corrected_pairing(blame: Blame, x: Ints, y: Ints) -> Ints:
    """For each row `y`, the row `x` with the same corrected label, or -1."""
    owners = np.full(len(blame.labels) + 1, -1)
    owners[blame.corrected[x]], owners[-1] = x, -1
    return owners[blame.corrected[y]]


def _decision(study: Study, blame: Blame) -> Decision:
    """For the first two tables, with what their subjects add unless both are measurements."""
    layout, check, subjects = study.layouts[0, 1], study.checks.get((0, 1)), study.subjects
    unrelated = without_solution(layout, Failure.UNRELATED)
    found = check.decision if check else describe(layout, unrelated, layout.given)
    if not subjects or (check and all(table.tells_samples_apart for table in study.tables[:2])):
        return found
    (x, y), keyed = numbered(study.tables)[:2], layout.recorded >= 0
    pairing = _corrected_pairing(blame, x, y) if keyed.any() else subjects.partners(x, y)
    # A pair is as doubtful as either row's subject, or as its labels are in their own check.
    x_wrong = np.where(keyed, subjects.fit.wrong[x[layout.recorded]], np.nan)
    wrong = np.fmax(subjects.fit.wrong[y], x_wrong)
    heard = np.isfinite(wrong) & (pairing >= 0)
    if check:
        wrong = np.fmax(wrong, np.where(keyed, found.mismatch_probability, 0))
    kept = subjects.codes[pairing] == subjects.codes[y]
    return replace(
        found,
        pairing=pairing,
        probability=np.where(heard, np.where(kept, 1 - wrong, wrong), found.probability),
        mismatch_probability=np.where(heard, wrong, found.mismatch_probability),
    )


def find_mixups(
    X: Table,
    Y: Table | None = None,
    *more: Table,
    on: Any = None,
    blocks: Any = None,
    subjects: Any = None,
    names: Sequence[str] | None = None,
    transpose: Any = None,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
) -> MixupResult:
    """Find mislabelled, swapped and spoilt samples in tables that should describe the same ones.

    A table may be a sample sheet. Each of its columns with a few levels, such as sex or strain, is
    checked against the other tables' measurements. It learns from the labels as they are how each
    table predicts the others, so more than about a third of them must be right. There is no family
    to choose, and nothing to tune.

    Parameters
    ----------
    X, Y, *more : arrays or data frames, of 4 to 10,000 samples and any width
        They may have gaps, constant columns, counts and text. With three tables or more, the result
        says which is wrong. One is enough if it holds its own sheet, as columns of text or as an
        AnnData's `obs`, or if `subjects` is given.
    on : column name, or a list with a name or an array of labels for each table
        The samples' ids as recorded, in any order; some may be in one table only. By default, a
        named index or a column of ids that the tables share. Ids may differ by a prefix, a suffix
        or a path, if that matches them one-to-one. Rows are compared by position only if a table
        has no ids, or with on=False.
    blocks : column name, or a list like that of `on`
        Samples are mixed up only within a block. One table may give the blocks for all.
    subjects : column name, a series or dict by id, or a list like that of `on`
        Whose sample each id is. A subject may have several samples in a table, such as tumour and
        normal, or visits; each is checked against the others. The tables then need share no ids.
        By default, a column with a name such as "subject" or "patient_id"; False uses none. A plain
        array is X's.
    names : list of str
        What to call the tables; by default "X", "Y", "table 3" and so on.
    transpose : bool, or the names or positions of some tables
        Those with their samples in columns. By default they are recognised by their ids.
    n_threads : int
        All cores by default. The answer does not depend on it.
    random_state : int or Generator
        Fixes the folds.
    progress : bool
        A bar on standard error; by default, for long calls on a terminal.

    Examples
    --------
    >>> import numpy as np, unshuffle
    >>> rng = np.random.default_rng(0)
    >>> factors = rng.normal(size=(60, 12))
    >>> X, Y = (factors @ rng.normal(size=(12, 500)) + rng.normal(size=(60, 500)) for _ in "XY")
    >>> Y[[7, 30]] = Y[[30, 7]]
    >>> unshuffle.find_mixups(X, Y).events()[["event", "id", "belongs_with"]].values.tolist()
    [['swap', 7, 30], ['swap', 30, 7]]
    """
    given, rng, notes = (
        [X, *([] if Y is None else [Y]), *more],
        generator(random_state),
        list[str](),
    )
    names = _names(len(given), names)
    with running("find_mixups", n_threads, progress) as runtime:
        named = dict(zip(names, given, strict=True))
        tables, keyed = read_tables(named, on, blocks, subjects, _turns(transpose, names), notes)
        by_subject = sum(len(own.ids) for own in tables if own.subjects and own.tells_samples_apart)
        side = max(by_subject, *(len(own.ids) for own in tables))
        require_memory(side, side, "Check the samples in batches.", copies=_MATRICES)
        study = Study.of(tables, keyed, rng, runtime)
        blame = assign_blame(tables, study.checks, study.copies, runtime)
        blame = with_findings(blame, tables, study.checks, study.readings(), study.limits())

    for failure in failures(study):
        warn(failure, IdentificationWarning)
    decision, recorded = _decision(study, blame), study.layouts[0, 1].recorded
    shared = decision.mismatch_probability[
        (recorded if recorded.max() >= 0 else decision.pairing) >= 0
    ]
    return MixupResult(
        pairing=decision.pairing,
        probability=decision.probability,
        mismatch_probability=decision.mismatch_probability,
        mismatch_rate=float(shared.mean()) if len(shared) else 1.0,
        mismatch_detected=any(check.evidence.shows_mismatch for check in study.checks.values())
        or bool((np.isin(blame.status, CONTRADICTED) | (blame.corrected != blame.labels)).any()),
        verdict=verdict(study, blame),
        tables=tuple(table.name for table in tables),
        notes=(*notes, *notes_on(study)),
        _related=study.checks_anything,
        _cells=heatmap_cells(study, blame),
        _ids=np.concatenate([table.ids for table in tables]),
        **{f"_{name}": values for name, values in vars(blame).items()},
    )
