"""`find_mixups`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._fit.conclusions.conclude import without_solution
from .._fit.conclusions.decide import describe
from .._fit.priors.shifts import lines_of
from .._fit.solution import Failure
from .._fit.tables.layout import Layout
from .._fit.wide.check import Check, check_labels
from .._fit.wide.compare import Comparison, compare, compare_by_levels
from .._inputs.blocks import Blocks
from .._inputs.keys import Labels, match_keys
from .._machine import require_memory
from .._results.events import CONTRADICTED
from .._results.mixups import MixupResult
from .._runtime import Runtime, running
from .._scalars import generator
from .._types import Seed, Table
from .._warnings import DataWarning, IdentificationWarning, warn
from .blame import assign_blame
from .columns import ColumnCheck, check_columns
from .findings import with_findings
from .tables import Samples, read_tables
from .verdict import column_notes, unrelated, verdict

_MATRICES = 10  # of float64 and n x n, that one check holds at its peak


def _names(count: int, names: Sequence[str] | None) -> list[str]:
    if names is None:
        return ["X", "Y", *(f"table {k}" for k in range(3, count + 1))]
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


def _layout(X: Samples, Y: Samples, rng: np.random.Generator) -> Layout:
    blocks = Blocks(X.blocks, Y.blocks, int(max(X.blocks.max(), Y.blocks.max())) + 1)
    recorded, n = match_keys(X.labels, Y.labels), len(Y.labels)
    return Layout(
        blocks=blocks,
        recorded=recorded,
        homes=blocks.within(recorded),
        known=np.zeros(n, bool),
        priorities=rng.permutation(n),
        overlap="auto",
        open_ended=True,
    )


def _check(
    X: Samples,
    Y: Samples,
    columns: list[ColumnCheck],
    layout: Layout,
    keyed: bool,
    runtime: Runtime,
) -> Check | None:
    """None if the tables cannot check each other."""
    lines = lines_of(Labels(layout.recorded, x_keys=X.ids if keyed else None), len(X.ids))
    only_levels = any(own.sheet.is_plain and not own.sheet.others for own in (X, Y))
    usable = [own for own in columns if own.fit.checks and own.sheet.sheet.is_plain]
    found: Comparison | None = None
    if usable:
        logliks = np.sum([c.logliks() if c.sheet is X else c.logliks().T for c in usable], 0)
        found = compare_by_levels(layout, lines, logliks, X.values, Y.values, runtime)
    elif not (columns and only_levels):
        found = compare(layout, lines, X.values, Y.values, runtime)
    return None if found is None else check_labels(found, layout, runtime)


def find_mixups(
    X: Table,
    Y: Table,
    *more: Table,
    on: Any = None,
    blocks: Any = None,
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
        says which is wrong.
    on : column name, or a list with a name or an array of labels for each table
        The samples' ids as recorded, in any order; some may be in one table only. By default, a
        named index or a column of ids that the tables share. Ids may differ by a prefix, a suffix
        or a path, if that matches them one-to-one. Rows are compared by position only if a table
        has no ids, or with on=False.
    blocks : column name, or a list like that of `on`
        Samples are mixed up only within a block. One table may give the blocks for all.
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
    names, rng, notes = _names(2 + len(more), names), generator(random_state), list[str]()
    with running("find_mixups", n_threads, progress) as runtime:
        given = dict(zip(names, (X, Y, *more), strict=True))
        tables, keyed = read_tables(given, on, blocks, _turns(transpose, names), notes)
        longest = max(len(table.labels) for table in tables)
        require_memory(longest, longest, "Check the samples in batches.", copies=_MATRICES)
        layouts, checks, failures, columns = {}, {}, [], list[ColumnCheck]()
        for a, b in itertools.combinations(range(len(tables)), 2):
            layouts[a, b] = layout = _layout(tables[a], tables[b], rng)
            own = check_columns(tables[a], tables[b], layout.priorities[0], runtime)
            columns += own
            if check := _check(tables[a], tables[b], own, layout, keyed, runtime):
                checks[a, b] = check
            else:
                failures.append(unrelated(tables[a], tables[b], layout, own))
        blame = with_findings(assign_blame(tables, checks, runtime), tables, checks, columns)

    for note in (note for note in notes if "was turned" in note):
        warn(note, DataWarning)
    for failure in failures:
        warn(failure, IdentificationWarning)
    layout = layouts[0, 1]
    if (0, 1) in checks:
        decision = checks[0, 1].decision
    else:
        decision = describe(layout, without_solution(layout, Failure.UNRELATED), layout.given)
    shared = decision.mismatch_probability[layout.recorded >= 0]
    return MixupResult(
        pairing=decision.pairing,
        probability=decision.probability,
        mismatch_probability=decision.mismatch_probability,
        mismatch_rate=float(shared.mean()) if len(shared) else 1.0,
        mismatch_detected=any(check.evidence.shows_mismatch for check in checks.values())
        or bool(np.isin(blame.status, CONTRADICTED).any()),
        verdict=verdict(tables, blame, list(checks.values()), failures),
        tables=tuple(names),
        notes=(*notes, *column_notes(tables, columns)),
        _related=bool(checks),
        _ids=np.concatenate([table.ids for table in tables]),
        **{f"_{name}": values for name, values in vars(blame).items()},
    )
