"""A sample sheet beside a matrix: wrong entries, statuses, plates, mixtures and failed runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unshuffle
from unshuffle import find_mixups


def statuses(result):
    checks = result.checks().query("status != 'pass'")
    return {(table, name): own for table, name, own in checks[["table", "id", "status"]].to_numpy()}


def test_a_clean_sheet_passes_and_says_what_was_checked(mice):
    result = find_mixups(*mice, names=["sheet", "counts"])
    assert statuses(result) == {}
    assert result.events().empty
    assert "counts checks sheet's 'sex': 100% of wrong entries would be named." in result.notes
    assert any("cannot check sheet's 'cage'" in note for note in result.notes)
    assert "This says nothing of 'cage'" in result.verdict


def test_entries_and_samples_that_nothing_checks_are_named(mice):
    sheet, counts = mice
    sheet.loc[["m0", "m2"], "sex"] = "mael", None
    sheet["strain"] = ["B6", *[None] * 7, "DBA", *[None] * 7]  # as merged cells leave it
    result = find_mixups(sheet, counts.drop(index="m5"), names=["sheet", "counts"])
    notes = " ".join(result.notes)
    assert "'sex' is not checked for 'm0': no other sample has 'mael'" in notes
    assert "'sex' is not checked for 'm2', where it is empty" in notes
    assert "'strain' cannot be checked as levels" in notes
    assert "no other table can check them: 1 ('m5')" in result.verdict


@pytest.mark.parametrize("order", [1, -1])
def test_one_wrong_entry_is_named_with_its_marker(order, mice, tmp_path):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = "male"
    find_mixups(*mice[::order], names=["sheet", "counts"][::order]).save(tmp_path / "r.npz")
    result = unshuffle.load(tmp_path / "r.npz")
    (event,) = result.events().itertuples()
    assert (event.event, event.table, event.id) == ("mislabel", "sheet", "m4")
    assert (
        f"recorded male, but looks female in counts: Xist {counts.loc['m4', 'Xist']:,}"
        in event.note
    )
    assert statuses(result) == {("sheet", "m4"): "fail", ("counts", "m4"): "fail"}
    assert result.mismatch_detected
    assert not result.labels()["changed"].any()


def test_a_swap_across_levels_is_found_by_both_estimators(mice):
    sheet, counts = mice
    counts = counts.rename({"m2": "m9", "m9": "m2"}).loc[sheet.index]
    checks = find_mixups(sheet, counts).checks().query("table == 'Y' and status == 'fail'")
    assert checks["id"].tolist() == ["m2", "m9"]
    for evidence, partner in zip(checks["evidence"], ("m9", "m2"), strict=True):
        assert "Xist" in evidence
        assert partner in evidence
    fitted = unshuffle.fit(sheet, counts, family="negative_binomial")
    assert np.flatnonzero(fitted.pairing != range(16)).tolist() == [2, 9]


def test_a_second_matrix_shows_that_the_sheet_is_right(mice, rng):
    sheet, counts = mice
    proteins = pd.DataFrame(rng.normal(size=(16, 40)), sheet.index).add_prefix("p")
    proteins["p0"] += 30 * (sheet["sex"] == "male")
    counts.loc["m4"] = rng.poisson(counts.iloc[1::2].mean())
    with pytest.warns(unshuffle.IdentificationWarning):
        events = find_mixups(sheet, counts, proteins).events()
    assert events.query("event != 'unverifiable'")[["table", "id"]].to_numpy().tolist() == [
        ["Y", "m4"]
    ]


def test_too_few_samples_are_not_a_clean_bill(mice):
    with pytest.warns(unshuffle.IdentificationWarning, match="too few samples"):
        result = find_mixups(mice[0][["cage"]][:6], mice[1][:6])
    assert set(result.checks()["status"]) == {"unchecked"}
    assert set(result.checks()["reason"]) == {"there are too few samples to check it"}


def test_a_batch_in_the_sheet_confirms_only_the_batch(mice):
    result = find_mixups(mice[0].rename(columns={"sex": "plate"}), mice[1])
    assert set(result.checks()["status"]) == {"unchecked"}
    assert "only the plate" in result.verdict


def test_plates_do_not_vouch_for_labels_that_were_shuffled_within_them(lab, rng):
    plates = np.arange(120) % 4
    X, Y = (own + rng.normal(0, 4, (4, own.shape[1]))[plates] for own in lab(120))
    assert set(find_mixups(X, Y).checks()["status"]) == {"pass"}
    within = rng.permuted(np.arange(120).reshape(30, 4), axis=0).ravel()
    result = find_mixups(X, Y.iloc[within].set_axis(X.index))
    assert "pass" not in set(result.checks()["status"])
    assert result.probability.max() < 0.9


@pytest.mark.parametrize("side", [0, 1])
def test_a_mixture_is_blamed_and_its_donor_is_not(side, lab):
    tables = lab(60)
    tables[side].loc["S3"] = (tables[side].loc["S3"] + tables[side].loc["S40"]) / 2
    result = find_mixups(*tables)
    (event,) = result.events().query("event != 'unverifiable'").itertuples()
    assert (event.event, event.table, event.id) == ("mixture", "XY"[side], "S3")
    assert "S40" in event.note
    assert event.probability > 0.9
    assert {name for _, name in statuses(result)} == {"S3"}


@pytest.mark.parametrize("depth", [0, 0.05])
def test_runs_with_no_signal_have_failed(depth, mice, rng):
    mice[1].loc[["m1", "m6"]] = rng.poisson(depth, (2, 2000))
    events = find_mixups(*mice).events().query("event != 'unverifiable'")
    assert events[["event", "id"]].to_numpy().tolist() == [["failed", "m1"], ["failed", "m6"]]


def test_no_correction_is_likelier_wrong_than_right(lab, rng):
    X, Y = lab(100, (60, 60), noise=4)
    order = np.r_[rng.permutation(40), 40:100]
    labels = find_mixups(X, Y.iloc[order].set_axis(X.index)).labels()
    assert labels.query("changed").dropna()["probability"].min() >= 0.5


@pytest.mark.parametrize(
    ("wrong", "flag", "code"), [(0, "unchecked", 0), (1, "fail", 3), (1, None, 0)]
)
def test_a_status_can_stop_a_pipeline(wrong, flag, code, mice, command):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = ["female", "male"][wrong]
    sheet.to_csv("sheet.csv")
    counts.to_csv("counts.csv")
    words = ["--fail-on", flag] if flag else []
    assert command("mixups", "sheet.csv", "counts.csv", "-o", "out", *words)[0] == code
    assert (pd.read_csv("out/checks.csv")["status"] == "fail").sum() == 2 * wrong
    table = json.loads(Path("out/unshuffle_mqc.json").read_text())["data"]
    assert (len(table), table["m4"]["status"]) == (16, ["pass", "fail"][wrong])


def feature_counts(counts, path):
    table = counts.T.rename(columns="bam/{}.bam".format).rename_axis("Geneid")
    front = {
        "Chr": ["1"] * 1999 + ["X"],
        "Start": "5;90",
        "End": "40;200",
        "Strand": "+;+",
        "Length": range(2000),
    }
    table = pd.concat([pd.DataFrame(front, table.index), table], axis=1)
    path.write_text(
        '# Program:featureCounts; Command:"featureCounts" "-a"\n' + table.to_csv(sep="\t")
    )


def max_quant(counts, path):
    kinds = (counts.T.add_prefix(kind) for kind in ("Peptides ", "Intensity ", "LFQ intensity "))
    table = pd.concat(kinds, axis=1).rename_axis("Gene names").reset_index()
    table.insert(0, "Protein IDs", [f"P{k};Q{k}" for k in range(2000)])
    table["Peptide counts (all)"] = ["4;2"] + ["7"] * 1999
    table.assign(Reverse=[""] * 1999 + ["+"], id=range(2000)).to_csv(path, sep="\t", index=False)


def olink(counts, path):
    controls = pd.concat([counts, counts.iloc[[0, 1]].set_axis(["CONTROL"] * 2)]).iloc[:, :90]
    table = np.log2(controls + 1).rename_axis("SampleID").reset_index()
    table = table.melt("SampleID", var_name="Assay", value_name="NPX")
    table.assign(PlateID="P1", LOD=0.5).to_csv(path, sep=";", index=False)


@pytest.mark.parametrize("write", [feature_counts, max_quant, olink])
def test_files_as_their_programs_write_them(write, mice, command, tmp_path):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = "male"
    sheet.to_csv("sheet.csv")
    write(counts, tmp_path / "matrix.txt")
    code, _, errors = command("mixups", "sheet.csv", "matrix.txt", "-o", "out")
    assert code == 0, errors
    (event,) = pd.read_csv("out/events.csv").query("event != 'unverifiable'").itertuples()
    assert (event.event, event.id, "Xist" in event.note) == ("mislabel", "m4", True)


def test_a_vcf_is_compared_by_its_calls(rng, command):
    calls = np.array(["0/0:31", "0|1:12", "1/1:40", "./.:0"])[
        rng.choice(4, (200, 20), p=[0.4, 0.4, 0.18, 0.02])
    ]
    calls[:5, :12] = "./."
    sites = {"#CHROM": "chr1", "POS": np.arange(200) * 70 + 1, "ID": ".", "REF": "A", "ALT": "G"}
    sites = pd.DataFrame(sites | {"QUAL": 50, "FILTER": "PASS", "INFO": "AC=3", "FORMAT": "GT:DP"})
    for name, order in (("a", np.arange(20)), ("b", np.r_[1, 0, 2:20])):
        table = sites.join(pd.DataFrame(calls[:, order]).add_prefix("S"))
        head = (
            '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
        )
        Path(f"{name}.vcf").write_text(head + table.to_csv(sep="\t", index=False))
    code, _, errors = command("mixups", "a.vcf", "b.vcf", "-o", "out")
    assert code == 0, errors
    assert set(pd.read_csv("out/labels.csv").query("changed")["id"]) == {"S0", "S1"}


def test_one_table_is_checked_against_its_own_columns_of_text(mice):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = "male"
    assert find_mixups(sheet[["sex"]].join(counts).reset_index()).events()["id"].tolist() == ["m4"]


def test_a_trait_that_merely_goes_with_a_column_condemns_nobody(rng):
    sheet = pd.DataFrame({"sex": ["female", "male"] * 40})
    values = rng.normal(size=(80, 30))
    values[:, 0] += 6 * ((sheet["sex"] == "male") & (np.arange(80) >= 28))
    with pytest.warns(unshuffle.IdentificationWarning):
        assert set(find_mixups(sheet, values).checks()["status"]) == {"unchecked"}
    values[:, 0] += 60 * (values[:, 0] > 3)  # as plain as Xist
    assert len(find_mixups(sheet, values).events().query("event == 'mislabel'")) == 14


def test_a_sheet_that_is_one_swap_from_a_hidden_batch_is_only_reviewed(rng):
    """Among eight samples, most sheets are. A swap that hides its own markers looks the same."""
    sheet = pd.DataFrame({"treated": ["no", "yes"] * 4})
    values = rng.normal(size=(8, 3000)) + np.repeat(rng.normal(0, 3, (4, 3000)), 2, axis=0)
    values[1::2, :300] += 6 * rng.normal(size=300)
    assert set(find_mixups(sheet, values).checks()["status"]) == {"pass"}
    checks = find_mixups(sheet, values[[5, 1, 2, 3, 4, 0, 6, 7]]).checks().query("table == 'Y'")
    assert checks["status"].value_counts().to_dict() == {"pass": 6, "review": 2}
    assert checks["probability"].max() == pytest.approx(35 / (35 + 28), abs=0.01)


def test_an_exact_copy_is_found_among_few_and_its_twin_is_in_doubt_too(mice):
    sheet, counts = mice[0][:8], mice[1][:8].copy()
    counts.loc["m6"] = counts.loc["m2"]
    result = find_mixups(sheet, counts)
    assert statuses(result) == {("Y", "m6"): "fail", ("Y", "m2"): "review", ("X", "m6"): "review"}
    assert result.labels().query("changed")["id"].tolist() == ["m6"]


def test_a_faint_run_is_reviewed_and_one_that_is_nearly_all_gaps_has_failed(mice, rng):
    sheet, counts = mice[0], mice[1].astype(float)
    counts.loc["m1"] = rng.binomial(mice[1].loc["m1"], 0.03)
    counts.loc["m6", counts.columns[30:]], counts.loc["m6", "Xist"] = np.nan, 200
    counts.loc["m6"] /= 10
    assert statuses(find_mixups(sheet, counts)).items() >= {
        (("Y", "m1"), "review"),
        (("Y", "m6"), "fail"),
    }


@pytest.mark.filterwarnings("ignore:.*was turned")
def test_markers_keep_their_numeric_ids_and_files_are_found_by_name(mice):
    sheet, counts = mice
    sheet.loc["m4", "sex"] = "male"
    sheet = sheet.rename_axis("filename").reset_index().set_axis([f"r{k}" for k in range(16)])
    matrix = counts.T.set_axis(pd.Index(range(50_000, 52_000), name="Geneid")).reset_index()
    (event,) = find_mixups(sheet, matrix).events().itertuples()
    assert f"50000 {counts.loc['m4', 'Xist']:,}," in event.note


def test_the_verdict_counts_the_swaps_within_a_level_as_unseen(mice):
    assert f"About {7 / 15:.0%} of swaps would go unseen" in find_mixups(*mice).verdict


def test_the_heatmap_shows_whom_a_mislabelled_sample_resembles(mice):
    from matplotlib.figure import Figure

    mice[0].loc["m4", "sex"] = "male"
    result = find_mixups(*mice)
    ax = unshuffle.plots.similarity(result, "Y", ax=Figure().subplots())
    ids = [label.get_text() for label in ax.get_yticklabels()]
    cells = pd.DataFrame(ax.images[0].get_array(), ids, ids)
    assert cells.loc["m4", "m2"] > 0.9 > 0 > cells.loc["m4", "m3"]
    assert [own.get_text() for own in ax.get_yticklabels() if own.get_weight() == "bold"] == ["m4"]
    with pytest.raises(ValueError, match="it has 'Y'"):
        unshuffle.plots.similarity(result, "X")


@pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_tables_of_any_sheets_result_agree(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(6, 50)
    ids = pd.Index([f"s{k}" for k in range(n)], name="id")
    codes = rng.integers(rng.integers(2, 5, 2), size=(n, 2))
    codes[:4, 0] = 0, 0, 1, 1
    tables = []
    for k in range(rng.integers(1, 3)):
        width = rng.choice([1, 6, 60])
        values = rng.normal(size=(n, width))
        values += rng.choice([0, 3, 30]) * rng.normal(size=(4, width))[codes[:, k]]
        values[4:][rng.random((n - 4, width)) < rng.choice([0, 0.2])] = np.nan
        values = np.exp(values / 10).round(1 + 3 * (width < 60)) if rng.random() < 0.5 else values
        tables.append(pd.DataFrame(values, ids).add_prefix(f"t{k}_"))
    codes[4:][rng.random((n - 4, 2)) < rng.choice([0, 0.2])] = rng.integers(-1, 4)
    sheet = pd.DataFrame(np.array(["a", "b", "c", "d", None])[codes], ids, ["first", "second"])
    tables.insert(rng.integers(2), sheet)
    result = find_mixups(*(own[(rng.random(n) < 0.9) | (np.arange(n) < 4)] for own in tables))
    checks, labels = result.checks().set_index(["table", "id"]), result.labels()
    events = result.events().query("event != 'unverifiable'")
    flagged = checks["status"].isin(["fail", "review"])
    assert flagged[list(zip(events["table"], events["id"], strict=True))].all()
    assert (checks["status"].to_numpy()[labels["changed"]] == "fail").all()
    assert checks["probability"].dropna().between(-1e-9, 1 + 1e-9).all()
    originals = labels[~checks["reason"].str.contains("second measurement").to_numpy()]
    assert not originals.dropna(subset="corrected_id").duplicated(["table", "corrected_id"]).any()
