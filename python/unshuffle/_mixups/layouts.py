"""Tables as instruments and pipelines write them, recast with a row for each sample."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs.frames import as_frame, column_names, index_of
from .._types import Table
from .._warnings import listing
from .groupings import SUBJECT
from .orientation import ANNOTATION, Raw, lists_features, numbered_apart
from .sample_ids import named_like_keys

_CALL = r"([0-9]+|\.)([/|]([0-9]+|\.))?(:.*)?"
_CHROMOSOME = re.compile(r"(?i)chr")
_SITE = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_QUANTITIES = ("LFQ intensity ", "iBAQ ", "Intensity ")  # MaxQuant's, the best first
_DECOYS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")
_PROTEINS = ("Gene names", "Majority protein IDs", "Protein IDs")
#: The columns of a long table, each by its usual names, the best first.
_LONG = (
    ("sampleid", "sample", "samplename"),
    ("olinkid", "assay", "analyte", "feature", "gene", "geneid", "protein", "metabolite", "marker"),
    ("npx", "value", "count", "counts", "intensity", "abundance", "expression", "concentration"),
)


def _by_sample(values: Any, features: Any) -> Any:
    """From a column for each sample."""
    return values.T.set_axis(numbered_apart(features), axis=1).rename_axis("sample")


def _dosages(name: str, frame: Any, notes: list[str]) -> Any:
    """The number of alleles that are not the reference, from the GT of a VCF."""
    import pandas as pd

    sites = {own.lstrip("#").upper(): own for own in frame if own.lstrip("#").upper() in _SITE}
    calls = frame.drop(columns=list(sites.values()))
    codes, cells = pd.factorize(calls.to_numpy(object).ravel())
    texts = pd.Series(cells).astype(str)
    if not texts.str.fullmatch(_CALL).all() or not texts.str.match(r"\S+[/|]").any():
        return None
    if "FORMAT" in sites and not frame[sites["FORMAT"]].astype(str).str.match("GT").all():
        raise ValueError(f"{name} has a FORMAT that does not start with GT; keep only called sites")
    alleles = texts.str.partition(":")[0].str.split(r"[/|]", expand=True)
    dosages = (alleles.notna() & (alleles != "0")).sum(axis=1).mask((alleles == ".").any(axis=1))
    values = np.append(dosages.to_numpy(float), np.nan)[codes].reshape(calls.shape)
    place = frame[sites["CHROM"]].astype(str) + ":" + frame[sites["POS"]].astype(str)
    notes.append(f"{name} is read as a VCF: each call counts its alleles that are not REF.")
    return _by_sample(pd.DataFrame(values, columns=calls.columns), place)


def _protein_groups(name: str, frame: Any, notes: list[str]) -> Any:
    """MaxQuant writes 0 for a protein that it did not quantify."""
    for prefix in _QUANTITIES:
        if len(columns := [own for own in frame if own.startswith(prefix)]) > 1:
            decoys = (frame.filter(_DECOYS).astype(object) == "+").any(axis=1)
            values = frame.loc[~decoys, columns].astype(float)
            values = values.mask((values == 0) & (values != 0).any())  # a failed run stays 0
            values.columns = [own.removeprefix(prefix) for own in columns]
            features = frame.loc[~decoys].filter(_PROTEINS).bfill(axis=1).iloc[:, 0]
            notes.append(
                f"{name} is read as MaxQuant's: its {prefix.strip()!r} columns are the samples, 0 "
                f"is a gap, and {decoys.sum():,} decoys and contaminants are left out."
            )
            return _by_sample(values, features)
    return None


def _pivoted(name: str, frame: Any, columns: list[str], notes: list[str]) -> Any:
    sample, feature, value = columns
    frame = frame.dropna(subset=[sample, feature])
    if frame[value].dtype.kind not in "iuf" or not all(
        frame[own].duplicated().mean() > 0.5 for own in (sample, feature)
    ):
        return None
    again = frame.duplicated([sample, feature], keep=False)
    if again.any():  # as the controls are, on every plate
        repeated = frame.loc[again, sample].unique().tolist()
        if 2 * len(repeated) > frame[sample].nunique():
            raise ValueError(
                f"{name} has several lines for one {sample} and {feature}, as for {repeated[0]!r}. "
                "Give each measurement of a sample its own id."
            )
        notes.append(f"{name}: {listing(repeated)} was measured more than once, and is left out.")
        frame = frame[~frame[sample].isin(repeated)]
    notes.append(f"{name} is read as a long table: {value!r} for each {sample!r} and {feature!r}.")
    wide = frame.pivot(index=sample, columns=feature, values=value)
    return wide.loc[frame[sample].unique()].rename_axis(columns=None)


def _is_anndata(table: Table) -> bool:
    return hasattr(table, "obs_names") and hasattr(table, "to_df")


def with_own_sheet(name: str, table: Table, keys: list[str], named: list[str]) -> tuple[Any, Any]:
    """One table as what is recorded and what is measured. Both keep the ids."""
    if _is_anndata(table):
        return table.obs.rename_axis(table.obs_names.name or "sample"), table
    frame = as_frame(name, table)
    label = str(getattr(index_of(table), "name", None) or (column_names(name, table) or [""])[0])
    is_matrix = frame is not None and lists_features(Raw(name, frame, None, label))
    if frame is not None and not is_matrix and as_matrix(name, table, []) is table:
        frame = frame if (index := index_of(table)) is None else frame.set_axis(index)
        texts = [
            own
            for own, dtype in frame.dtypes.items()
            if dtype.kind in "bOU" or own in named or SUBJECT.fullmatch(own)
        ]
        keys = [
            own
            for own in (*keys, *texts, *named_like_keys(list(frame)))
            if own in frame and frame[own].is_unique
        ]
        if recorded := [own for own in texts if own not in keys and frame[own].nunique() > 1]:
            return frame[list(dict.fromkeys(keys + recorded))], frame.drop(columns=recorded)
    raise ValueError(
        f"{name} has nothing to be checked against. Give two tables or more, "
        "or say whose each sample is with subjects (--subjects)."
    )


def unused_columns(names: Sequence[str]) -> list[str]:
    """MaxQuant writes scores of columns beside the quantities."""
    if not any(own in names for own in _PROTEINS[1:]):
        return []
    return [n for n in names if not n.startswith(_QUANTITIES) and n not in (*_DECOYS, *_PROTEINS)]


def places_on_chromosomes(names: Sequence[str]) -> list[str]:
    """These columns describe features, and mix numbers with words, such as 1 with X and 1;1."""
    found = [own for own in names if ANNOTATION.fullmatch(own.lstrip("#"))]
    return found if any(_CHROMOSOME.search(own) for own in found) else []


def as_matrix(name: str, table: Table, notes: list[str]) -> Table:
    """The table as it is, unless it has one of these layouts."""
    if _is_anndata(table):
        return table.to_df().rename_axis(table.obs_names.name or "sample")
    if (names := column_names(name, table)) is None:
        return table
    index = getattr(getattr(table, "index", None), "name", None)
    few = [*([str(index)] if index is not None and index not in names else []), *names[:200]]
    plain = {re.sub(r"[\W_]", "", own).lower(): own for own in few}
    long = [next((plain[word] for word in words if word in plain), None) for words in _LONG]
    is_vcf, is_maxquant = {"chrom", "pos"} <= set(plain), any(own in few for own in _PROTEINS[1:])
    if not (is_vcf or is_maxquant or all(long)):
        return table
    frame = as_frame(name, table.reset_index() if few[0] not in names else table)
    if is_vcf or is_maxquant:
        found = (_dosages if is_vcf else _protein_groups)(name, frame, notes)
    else:
        found = _pivoted(name, frame, list(map(str, long)), notes)
    return table if found is None else found
