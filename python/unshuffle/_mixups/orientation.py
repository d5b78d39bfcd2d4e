"""Which way round each table is, and what labels its samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._inputs.keys import Spelling, as_ids, match_keys
from .._warnings import DataWarning, listing, warn
from .sample_ids import overlap

_FEATURE = re.compile(
    r"(?i)(gene|probe|feature|marker|snp|cpg|symbol|transcript|protein|peptide|metabolite|taxon|"
    r"otu|asv|ensembl|entrez)(s|set)?([\W_]?(id|name|symbol))?"
)
_SAMPLE = re.compile(r"(?i)sample|subject|patient|individual|specimen|mouse|barcode")
ANNOTATION = re.compile(
    r"(?i)(gene[\W_]?)?(chr|chrom|chromosome|pos|position|start|end|stop|length|width|strand|gc|"
    r"entrez|tss|bp|cm|mbp?|mz|rt)([\W_]?(id|bp|mbp?|cm|pos|position|name))?"
)
_MANY_FEATURES, _TALL = 1000, 10  # so many rows, and so many times the columns, are not samples
_SHARED = 0.3  # of the shorter list of labels
_STRAY = 0.1  # two platforms have a few genes in common
_OFF_SCALE = 50.0  # times the typical size of the samples' values


@dataclass(frozen=True)
class Raw:
    """A table as a frame with text column names."""

    name: str
    frame: Any
    labels: Any = None  # of its rows
    label_name: str = ""
    named: bool = True  # whether the column names are the caller's
    other_ids: tuple[str, ...] = ()  # columns that label its rows too


def without(table: Raw, names: Sequence[str]) -> Raw:
    held = table.frame.columns.intersection(names)
    return replace(table, frame=table.frame.drop(columns=held)) if len(held) else table


def numbered_apart(features: Any) -> list[str]:
    """Their names as text, in which a second TP53 is "TP53 #1"."""
    names = features.astype(str).reset_index(drop=True)
    repeats = names.groupby(names).cumcount()
    return list(names.where(repeats == 0, names + " #" + repeats.astype(str)).tolist())


def _header(table: Raw) -> Any:
    return table.frame.columns.tolist() if table.named else None


def lists_features(table: Raw) -> bool:
    rows, columns = table.frame.shape
    tall = (
        rows >= _MANY_FEATURES and rows > _TALL * columns and not _SAMPLE.search(table.label_name)
    )
    return tall or bool(_FEATURE.fullmatch(table.label_name))


def _is_sideways(table: Raw, others: Sequence[Raw], settled: bool, most: Spelling) -> bool:
    """`settled` says that the caller has named its key."""
    _overlap = partial(overlap, most=most)
    by_rows = max(_overlap(table.labels, other.labels) for other in others)
    crosswise = [(_overlap(_header(table), other.labels), other) for other in others]
    share, other = max(crosswise, key=lambda found: found[0])
    if share > max(_SHARED, 0 if lists_features(table) else 2 * by_rows):
        # Two tables that hold the same genes match crosswise both ways, and only one is turned.
        if _overlap(table.labels, _header(other)) <= _SHARED:
            return True
        if lists_features(table) != lists_features(other):
            return lists_features(table)
        return len(table.frame) > len(other.frame)
    if max(_overlap(_header(table), _header(other)) for other in others) <= _SHARED:
        return False
    named = settled or _SAMPLE.search(table.label_name)
    unmatched = by_rows <= (0 if named else _STRAY) and table.labels is not None
    unmatched = unmatched and len(table.frame) > table.frame.shape[1]
    return (lists_features(table) and (table.labels is not None or settled)) or unmatched


def _shape(name: str) -> str:
    return re.sub(r"[A-Za-z]+", "a", re.sub(r"\d+", "0", name))


def _sample_columns(table: Raw, elsewhere: set[str]) -> list[str]:
    """Numeric columns that are named and scaled like the samples that other tables know."""
    frame = table.frame.select_dtypes(["number", "bool"])
    names = [
        name
        for name in frame.columns
        if not (ANNOTATION.fullmatch(name) or _FEATURE.fullmatch(name))
    ]
    if shapes := {_shape(name) for name in names if name in elsewhere}:
        names = [n for n in names if _shape(n) in shapes or any(map(str.isdigit, n))]
    sizes = frame[names].astype(float).abs().mean().fillna(0)
    off_scale = sizes > _OFF_SCALE * sizes.quantile(0.75, interpolation="lower")
    return [name for name in names if not (off_scale[name] and sizes.median() > 0)]


def _known(table: Raw, others: Sequence[Any]) -> set[str]:
    """Its columns that other tables have among their samples."""
    names, *rest = (
        as_ids("on", list(dict.fromkeys(own)), "", len(set(own)))
        for own in (table.frame.columns.tolist(), *filter(None, others))
    )
    found = (table.frame.columns[match_keys(own, names) >= 0] for own in rest)
    return set().union(*found)


def _turned(table: Raw, elsewhere: set[str], notes: list[str]) -> Raw:
    import pandas as pd

    frame, samples = table.frame, table.frame.columns.tolist()
    if table.named:
        samples = _sample_columns(table, elsewhere) or samples
    if not all(dtype.kind in "biuf" for dtype in frame[samples].dtypes):
        samples = [name for name in frame if name in elsewhere] or samples
    left_out = list(frame.columns.difference(samples, sort=False))
    notes.append(
        f"{table.name} has its samples in columns, and was turned."
        + (
            f" These columns are left out as annotation: {listing(left_out, 8)}."
            if left_out
            else ""
        )
    )
    warn(notes[-1], DataWarning)
    features = table.labels
    if features is None:  # a number alone could pass for an Entrez id
        numbers = (f"row {k + 1}" if table.named else k for k in range(len(frame)))
        features = frame.iloc[:, 0] if frame.columns[0] in left_out else numbers
    names = numbered_apart(pd.Series(as_ids("on", list(features), table.name, len(frame))))
    turned = frame[samples].T.set_axis(names, axis=1).reset_index(drop=True)
    return Raw(table.name, turned, samples if table.named else None, named=table.named)


def with_samples_in_rows(
    tables: Sequence[Raw], turn: Sequence[bool] | None, settled: bool, notes: list[str]
) -> list[Raw]:
    """`turn` says which tables have their samples in columns; by default, their labels do."""
    others = [[*tables[:k], *tables[k + 1 :]] for k in range(len(tables))]
    if turn is None:
        pairs = list(zip(tables, others, strict=True))
        turn = [_is_sideways(t, rest, settled, Spelling.LOOSE) for t, rest in pairs]
        samples = [_header(t) if own else t.labels for t, own in zip(tables, turn, strict=True)]
        for k, (table, rest) in enumerate(pairs):  # its samples may have a prefix or a suffix
            known = (overlap(samples[k], own) for j, own in enumerate(samples) if j != k)
            if not turn[k] and table.labels is not None and max(known) <= _SHARED:
                turn[k] = _is_sideways(table, rest, settled, Spelling.AFFIXED)
        columns = overlap(_header(tables[0]), _header(tables[1]))
        alike = columns > _SHARED and overlap(tables[0].labels, tables[1].labels) > 0
        if alike and not any(turn) and not settled:
            notes.append(
                "The tables share the names of both their rows and their columns. The rows are "
                "taken to be the samples; if the columns are, use transpose."
            )
    samples = [_header(t) if own else t.labels for t, own in zip(tables, turn, strict=True)]
    return [
        _turned(t, _known(t, [*samples[:k], *samples[k + 1 :]]), notes) if turn[k] else t
        for k, t in enumerate(tables)
    ]
