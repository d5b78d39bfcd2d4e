"""AnnData objects and files. Its library needs an older pandas, so CI runs these on their own."""

import pandas as pd
import pytest
from scipy import sparse

from unshuffle import find_mixups

anndata = pytest.importorskip("anndata")


@pytest.fixture
def data(mice):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = "male"
    values = sparse.csr_matrix(counts.to_numpy(float))
    return anndata.AnnData(
        values * 0, sheet, pd.DataFrame(index=counts.columns), layers={"raw": values}
    )


def test_an_object_is_checked_against_its_own_sheet(data):
    data.X = data.layers["raw"]
    for tables in ([data], [data.obs, data]):
        assert find_mixups(*tables).events()["id"].tolist() == ["m4"]


def test_a_file_is_too_and_a_layer_can_be_chosen(data, command):
    data.write_h5ad("mice.h5ad")
    code, _, errors = command("mixups", "mice.h5ad", "-o", "out", "--sheet", "raw")
    assert code == 0, errors
    (event,) = pd.read_csv("out/events.csv").itertuples()
    assert (event.id, "Xist" in event.note) == ("m4", True)
    assert (
        "one of 'X', 'obs', 'raw'" in command("mixups", "mice.h5ad", "-o", "b", "--sheet", "r")[2]
    )


def test_another_hdf5_file_is_refused(command):
    with pytest.importorskip("h5py").File("other.h5", "w") as file:
        file["counts"] = [1, 2]
    code, _, errors = command("mixups", "other.h5", "-o", "out")
    assert (code, "not AnnData's" in errors) == (2, True)
