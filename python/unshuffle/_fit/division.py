"""When `fit` takes a long table in parts, and how the parts' rows come together again."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from .._glm.basis import Basis
from .._inputs.data import Data
from .._inputs.links.graph import gathered
from .._parts.parts import Parts
from .._parts.plan import buckets_of, count_rows, part_rows, plan_parts
from .._parts.subtable import Subtable, cut
from .._results.posterior import Graph
from .._runtime import Runtime
from .._types import Ints, Mask
from .conclusions.decide import Decision
from .conclusions.review import Review
from .conclusions.rule import DecidedPart
from .route import could_be_paired
from .tables.compress import MOST_RESPONSES
from .tables.problem import FEW, Problem, Whitened, make_problem

_MOST_KEPT_CELLS = 1 << 24  # the parts of a larger table are copied afresh in each pass


def obstacle(responses: int, blocked: bool, linked: bool, overlap: bool) -> str | None:
    """What keeps a GLM's rows from being taken in parts, and what to do about it."""
    if blocked and responses > MOST_RESPONSES:
        return f"at most {MOST_RESPONSES} responses; choose some, or their principal components"
    if blocked or (responses <= FEW and not linked and not overlap):
        return None
    cause = "links" if linked else "overlap" if overlap else f"more than {FEW} responses"
    return f"blocks with {cause}. Name a column that true pairs agree on, such as a region"


@dataclass(frozen=True)
class PartMaker:
    """What all the parts have in common. The bases are bare."""

    basis: Basis
    whitening: Basis
    overlap: float | str | None
    rows: int  # of Y, in all
    seed: int
    split_by_row: bool

    def __call__(self, part: Subtable, _: Runtime) -> Problem:
        data = part.data
        priorities = np.random.default_rng([self.seed, part.number]).permutation(len(data.Y))
        whitened = Whitened(data, self.basis.on(data.X), self.whitening)
        problem = make_problem(whitened, self.overlap, priorities, data.labels.recorded, part.apart)
        share, leads = len(data.Y) / self.rows, part.number == 0
        positions = part.y_rows if self.split_by_row else None
        return replace(problem, share=share, positions=positions, leads=leads)


def _buckets(data: Data, homes: Ints) -> tuple[Ints, Ints, Ints]:
    """Of Y's rows and of X's; and each bucket's part. Rows that were left out count too."""
    kept, blocks = data.kept, data.blocks if data.kept is None else data.kept.blocks
    if blocks.count == 1:
        y_names, x_names = np.arange(len(blocks.y)), np.arange(len(blocks.x))
        y, x = buckets_of(y_names), buckets_of(x_names)
    else:
        of_blocks = buckets_of(np.arange(blocks.count) if blocks.labels is None else blocks.labels)
        y, x = of_blocks[blocks.y], of_blocks[blocks.x]
    plan = plan_parts(count_rows(x), count_rows(y), data.X.shape[1] + data.Y.shape[1])
    if kept is not None:
        y, x = y[kept.y_rows], x[kept.x_rows]
    return np.where(homes >= 0, x[homes], y), x, plan


def divided(
    whole: Problem, apart: Mask, seed: int, runtime: Runtime
) -> tuple[Problem, Parts[Subtable] | None]:
    """The first part and them all, or else the whole table and None."""
    data, blocked = whole.data, whole.data.blocks.count > 1
    (n, m), linked = data.Y.shape, whole.links is not None
    long = max(n, len(data.X)) > part_rows(data.X.shape[1] + m)
    joined = whole.links is not None and whole.links.units is not None
    of_all = (
        data.survival is not None or data.register is not None or data.knowledge.gold is not None
    )
    if not long or joined or of_all or obstacle(m, blocked, linked, bool(whole.overlap)):
        return whole, None
    y_buckets, x_buckets, plan = _buckets(data, whole.homes)
    y_parts, x_parts, count = plan[y_buckets], plan[x_buckets], plan.max() + 1
    used = y_parts if whole.links is None else y_parts[whole.links.counts > 0]
    if count == 1 or min(np.bincount(own, minlength=count).min() for own in (used, x_parts)) == 0:
        return whole, None
    knowledge = replace(data.knowledge, audit=whole.audit)
    labels = replace(data.labels, recorded=whole.recorded)
    tables = cut(replace(data, knowledge=knowledge, labels=labels), y_parts, x_parts, apart)
    maker = PartMaker(whole.basis.bare, whole.whitened.basis, whole.overlap, n, seed, not blocked)
    parts = tables.viewed(maker)
    if n * (m + 3 * data.X.shape[1]) <= _MOST_KEPT_CELLS:
        parts = parts.step(lambda part, _: (part, None), runtime)[0]
    first = Problem.leading(parts, runtime)
    return (
        (whole, None) if first.split_by_row and could_be_paired(first, runtime) else (first, tables)
    )


def _renumbered(rows: Ints, numbers: Ints) -> Ints:
    return np.where(rows >= 0, numbers[rows], -1)


def _in_whole(
    part: tuple[Subtable, DecidedPart], _: Runtime
) -> tuple[Ints, Ints, Review, Graph | None]:
    """With the whole table's numbers for the rows."""
    (table, decided), decision = part, part[1].reviewed.decision
    decision = replace(
        decision,
        pairing=_renumbered(decision.pairing, table.x_rows),
        alternatives=_renumbered(decision.alternatives, table.x_rows),
    )
    twins = _renumbered(decided.reviewed.twins, table.y_rows)
    graph = decided.graph and replace(decided.graph, columns=table.x_rows[decided.graph.columns])
    return (
        table.y_rows,
        table.x_rows,
        replace(decided.reviewed, decision=decision, twins=twins),
        graph,
    )


def _stacked(items: tuple[object, ...], name: str, order: Ints) -> np.ndarray:
    return np.concatenate([getattr(item, name) for item in items])[order]


def _one_graph(graphs: tuple[Graph, ...], y_order: Ints, x_order: Ints) -> Graph:
    counts = np.concatenate([np.diff(graph.starts) for graph in graphs])
    starts, edges = gathered(np.r_[0, counts.cumsum()], y_order)
    stacked = partial(_stacked, graphs)
    return Graph.of(
        starts, stacked("columns", edges), stacked("log_weights", edges),
        stacked("log_alone", y_order), stacked("free", x_order), stacked("right", edges),
    )  # fmt: skip


def reunited(
    tables: Parts[Subtable] | None, decided: Parts[DecidedPart], runtime: Runtime
) -> tuple[Review, Graph | None]:
    if tables is None:
        (whole,) = decided.items(runtime)
        return whole.reviewed, whole.graph
    found = tables.beside(decided).viewed(_in_whole).items(runtime)
    y_rows, x_rows, reviews, graphs = zip(*found, strict=True)
    y_order, x_order = (np.argsort(np.concatenate(rows)) for rows in (y_rows, x_rows))
    decisions = tuple(own.decision for own in reviews)
    decision = Decision(*(_stacked(decisions, item.name, y_order) for item in fields(Decision)))
    flags = (_stacked(reviews, item.name, y_order) for item in fields(Review)[1:])
    return Review(decision, *flags), graphs[0] and _one_graph(graphs, y_order, x_order)
