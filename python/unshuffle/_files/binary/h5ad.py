"""AnnData's files, through its own library. Each part is chosen as a workbook's sheet is."""

import warnings
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..._runtime import optional_module
from ..._warnings import listing
from ..dialect import Dialect
from ..limits import BYTES_A_VALUE, require_narrow, require_small
from ..sheet import Sheet
from .parquet import as_sheet

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_h5ad(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def read_h5ad(path: Path, dialect: Dialect) -> Sheet:
    """Its `X`, unless the dialect's sheet is "obs" or a layer."""
    anndata, part = optional_module("anndata", "anndata"), dialect.sheet or "X"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # repeated names are dealt with below
            data = anndata.read_h5ad(path, backed="r")
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is an HDF5 file, but not AnnData's: {error}") from None
    try:
        if part not in (parts := ["X", "obs", *data.layers]):
            raise ValueError(f"{path} has no part {part!r}; give --sheet one of {listing(parts)}")
        frame = data.obs
        if part != "obs":
            require_narrow(path, data.n_vars)
            require_small(path, BYTES_A_VALUE * data.n_obs * data.n_vars)
            data.var_names_make_unique()
            frame = data.to_memory().to_df(None if part == "X" else part)
    finally:
        data.file.close()
    key = frame.index.name or "sample"
    frame = (
        frame.drop(columns=key)
        if key in frame and frame[key].astype(str).tolist() == list(frame.index)
        else frame
    )
    key = "obs_names" if key in frame else key
    table = pa.Table.from_pandas(frame.rename_axis(key), preserve_index=True)
    return replace(as_sheet(path, table), index=(key,))
