"""One random problem gives the same pairs and coefficients through every container."""

import datetime
import decimal
import uuid
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import unshuffle

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")

N, RESPONSES = 120, ["y0", "y1", "y2"]
FORMULA = "y0 + y1 + y2 ~ dose + stay + visit + until + arm"
SPELLINGS = [
    lambda k: k + 1000,
    lambda k: f"{k:04}",
    lambda k: f"{k // 12 + 1}.{k % 12}",  # 2.1 and 2.10 are two people
    lambda k: str(uuid.UUID(int=2**127 + 7919 * k)),
    lambda k: f"Zoë-{k}",
]
ODDITIES = {
    "lists": lambda k: [k, k],
    "record": lambda k: {"a": k},
    "blob": lambda k: bytes([k % 90 + 33, 7]),
    "end": lambda k: datetime.date(9999, 12, 31),
    "nothing": lambda k: None,
    "remark": lambda k: f'"{k}", then\nmore',
    "money": lambda k: decimal.Decimal(k) / 8,
}


def problem(rng):
    """Tables of plain numbers, with the true pairs and decoys by row number, all within towns."""
    X = pd.DataFrame(
        {
            "dose": rng.integers(0, 400, N) / 100,
            "stay": rng.integers(1, 300, N) / 4,  # hours
            "visit": rng.integers(0, 96, N) / 4,
            "until": np.where(rng.random(N) < 0.2, 2_932_896, rng.integers(18_000, 19_000, N)),
            "arm": rng.choice(["drug", "none", "sham"], N),
            "town": np.arange(N) // 30,
        }
    )
    scaled = (X.iloc[:, :4] - X.iloc[:, :4].mean()) / X.iloc[:, :4].std()
    Y = pd.DataFrame(rng.normal(scaled @ rng.normal(0, 1.5, (4, 3))).round(3), columns=RESPONSES)
    rows = np.arange(N)
    decoys = rows // 30 * 30 + (rows + rng.integers(1, 30, N)) % 30
    chances = np.r_[rng.uniform(0.5, 1, N), rng.uniform(0, 0.6, N)].round(3)
    links = pd.DataFrame({"x_id": np.r_[rows, decoys], "y_id": np.r_[rows, rows]})
    return X, Y.assign(town=X["town"]), links.assign(probability=chances)


def typed(X):
    """The same quantities, in the types that they have in life."""
    return X.assign(
        dose=[decimal.Decimal(f"{value:.2f}") for value in X["dose"]],
        stay=pd.to_timedelta(X["stay"], "h"),
        visit=[datetime.time(int(value), int(value % 1 * 60)) for value in X["visit"]],
        until=X["until"].to_numpy().astype("datetime64[D]").tolist(),
    )


def to_workbook(frame, path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(list(frame))
    for row in frame.astype(object).to_numpy():
        book.active.append([str(c) if isinstance(c, list | dict | bytes) else c for c in row])
    book.save(path)


def to_stata(frame, path):
    pyreadstat = pytest.importorskip("pyreadstat")
    options = {}
    if "arm" in frame:
        frame = frame.assign(
            dose=frame["dose"].astype(float),
            stay=frame["stay"].dt.total_seconds() * 1000,
            visit=[3.6e6 * time.hour + 6e4 * time.minute for time in frame["visit"]],
            until=[float((day - datetime.date(1960, 1, 1)).days) for day in frame["until"]],
            arm=frame["arm"].map({"drug": 1, "none": 2, "sham": 3}),
        )
        options = {
            "variable_format": {"stay": "%tcHH:MM", "visit": "%tchh:MM_am", "until": "%tdnn/dd/YY"},
            "variable_value_labels": {"arm": {1: "drug", 2: "none", 3: "sham"}},
        }
    odd = dict.fromkeys(set(frame) & set(ODDITIES) - {"nothing"}, str)
    pyreadstat.write_dta(
        frame.astype(odd).drop(columns="nothing", errors="ignore"), path, **options
    )


def to_folder(frame, path):
    Path(path).mkdir()
    for k, rows in enumerate(np.split(np.arange(len(frame)), [1, 1, 50])):
        table = pa.Table.from_pandas(frame.iloc[rows], preserve_index=False)
        table = table.append_column("drifting", pa.array([["a", 1, 2.5, [3]][k]] * len(rows)))
        pq.write_table(
            table if "arm" in frame else table.drop_columns("drifting"), f"{path}/{k}.parquet"
        )


FILES = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": to_workbook,
    "dta": to_stata,
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "folder": to_folder,
}
FRAMES = {
    "pandas": lambda frame: frame,
    "arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda frame: pl.from_arrow(pa.table(frame)).lazy(),
    "dask": lambda frame: dd.from_pandas(frame, 3),
}


def by_command(way, tables, command):
    paths = [f"{name}.{way}" for name in ("x", "y", "links")]
    for table, path in zip(tables, paths, strict=True):
        FILES[way](table, path)
    code, _, errors = command(
        "fit", *paths[:2], "--links", paths[2], "--id", "pid", "--blocks", "town", "--formula",
        FORMULA, "--family", "gaussian", "-o", "out", "--threads", 1,
    )  # fmt: skip
    assert code == 0, errors
    if way == "folder":
        pairs, rejoined = (pd.read_parquet(f"out/{n}.parquet") for n in ("pairing", "rejoined"))
    else:
        pairs, rejoined = (pd.read_csv(f"out/{n}.csv", dtype=str) for n in ("pairing", "rejoined"))
    assert {f"{name}_x" for name in set(tables[0]) & set(ODDITIES) - {"nothing"}} <= set(rejoined)
    return unshuffle.load("out/model.npz"), pairs


@pytest.mark.parametrize("seed", range(0, 6, 2))
@pytest.mark.parametrize("way", [*FRAMES, *FILES])
def test_every_way_in_gives_the_same_answer(way, seed, command, monkeypatch):
    monkeypatch.setattr("unshuffle._cli.fit.render_report", lambda *_: "")
    rng = np.random.default_rng(seed)
    X, Y, links = problem(rng)
    x_order, y_order = rng.permutation(N), rng.permutation(N)
    X, Y = X.iloc[x_order].reset_index(drop=True), Y.iloc[y_order].reset_index(drop=True)
    links = links.assign(
        x_id=x_order.argsort()[links["x_id"]], y_id=y_order.argsort()[links["y_id"]]
    )
    model = {"formula": FORMULA, "family": "gaussian", "blocks": "town", "n_threads": 1}
    wanted = unshuffle.fit(X, Y, links=links, link_ids="rows_from_0", **model)
    assert (x_order[wanted.pairing] == y_order).mean() > 0.9

    x_ids, y_ids = (
        pd.Series([SPELLINGS[(seed + side) % 5](int(k)) for k in rng.permutation(N)])
        for side in range(2)
    )
    odd = {str(n): [ODDITIES[n](k) for k in range(N)] for n in rng.choice(list(ODDITIES), 4)}
    ends = {"x_id": x_ids[links["x_id"]].to_numpy(), "y_id": y_ids[links["y_id"]].to_numpy()}
    tables = [
        typed(X).assign(pid=x_ids, **odd).sample(frac=1, axis=1, random_state=seed),
        Y.assign(pid=y_ids, **odd),
        links.assign(**ends).sample(frac=1, random_state=seed).reset_index(drop=True),
    ]
    if way in FILES:
        found, pairs = by_command(way, tables, command)
    else:
        x, y, lines = map(FRAMES[way], tables)
        found = unshuffle.fit(x, y, links=lines, id="pid", **model)
        pairs = found.pairing_table().compute() if way == "dask" else found.pairing_table()

    assert found.x_names == wanted.x_names
    np.testing.assert_allclose(found.coef, wanted.coef, rtol=1e-6)
    assert pairs["x_row"].astype(int).tolist() == wanted.pairing.tolist()
    assert pairs["y_id"].astype(str).tolist() == y_ids.astype(str).tolist()
