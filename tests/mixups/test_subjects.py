"""Several samples of one subject, in one table or in tables that share no ids."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unshuffle
from unshuffle import find_mixups


def study(rng, people, kinds="TN"):
    """Expression, in which the tissue outweighs the person; genotypes; and whose each sample is."""
    dosages = rng.binomial(2, 0.4, (people, 150))
    person, kind = np.divmod(np.arange(people * len(kinds)), len(kinds))
    names = np.array([f"P{k}" for k in range(people)])
    ids = pd.Index([f"{kinds[b]}{a}" for a, b in zip(person, kind, strict=True)], name="sample")
    values = rng.normal(size=(len(ids), 400)) + 3 * rng.normal(size=(len(kinds), 400))[kind]
    values[:, :150] += 3 * dosages[person]
    dna = pd.DataFrame(dosages, pd.Index(names, name="donor")).add_prefix("snp")
    return pd.DataFrame(values, ids).add_prefix("gene"), dna, pd.Series(names[person], ids)


def swapped(table, first, second):
    return table.rename({first: second, second: first}).loc[table.index]


def flagged(result):
    return set(result.checks().query("status in ('fail', 'review')")["id"])


def found(result):
    events = result.events().query("event != 'unverifiable'").fillna("")
    return set(map(tuple, events[["event", "id", "belongs_with"]].to_numpy()))


@pytest.mark.parametrize("people", [6, 80])
def test_a_sheet_with_only_subjects_confirms_a_clean_table(people, rng):
    rna, _, whose = study(rng, people)
    result = find_mixups(whose.to_frame("patient_id"), rna)
    assert set(result.checks()["status"]) == {"pass"}
    assert result.pairing.tolist() == list(range(len(rna)))
    assert result.mismatch_rate < 0.01


def test_a_swap_between_two_pairs_cannot_be_blamed_on_either_half(rng):
    rna, _, whose = study(rng, 20)
    result = find_mixups(swapped(rna, "T3", "T8"), subjects=whose)
    assert found(result) == {("mislabel", name, "") for name in ("T3", "T8", "N3", "N8")}
    assert result.events()["probability"].to_numpy() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("form", ["series", "dict", "column", "array", "sideways"])
@pytest.mark.filterwarnings("ignore:.*was turned")
def test_a_third_sample_settles_it_however_the_subjects_are_given(form, rng):
    rna, _, whose = study(rng, 12, "TNM")
    rna = swapped(rna, "T3", "T8")
    tables, subjects = {
        "series": ([rna], whose.sample(frac=1, random_state=0)),
        "dict": ([rna], whose.to_dict()),
        "column": ([pd.concat([rna, whose.rename("mouse")], axis=1)], "mouse"),
        "array": ([rna], whose.to_numpy()),
        "sideways": ([rna.T], whose),
    }[form]
    result = find_mixups(*tables, subjects=subjects)
    assert found(result) == {("swap", "T3", "T8"), ("swap", "T8", "T3")}
    assert flagged(result) == {"T3", "T8"}
    assert "recorded as P3, but looks like P8" in result.events()["note"][0]
    assert result.pairing_table().set_index("y_id").loc["T3", "x_id"] == "T8"


def test_tables_that_share_no_ids_are_joined_by_their_subjects(rng, tmp_path):
    rna, dna, whose = study(rng, 40)
    find_mixups(dna, swapped(rna, "T3", "T8"), subjects=whose).save(tmp_path / "r.npz")
    result = unshuffle.load(tmp_path / "r.npz")
    assert flagged(result) == {"T3", "T8"}
    partners = result.pairing_table().set_index("y_id")["x_id"]
    assert partners.equals(swapped(whose, "T3", "T8").astype(partners.dtype))
    assert np.flatnonzero(result.mismatch_probability > 0.5).tolist() == [6, 16]


def test_a_sheets_patients_join_its_samples_to_their_genotypes_unasked(rng):
    rna, dna, whose = study(rng, 30)
    result = find_mixups(whose.to_frame("patient"), swapped(rna, "T3", "T8"), dna)
    assert found(result) == {("swap", "T3", "T8"), ("swap", "T8", "T3")}


def test_of_two_tables_that_disagree_the_later_is_corrected(rng):
    rna, _, whose = study(rng, 30)
    result = find_mixups(rna[1::2], swapped(rna[::2], "T3", "T8"), subjects=whose)
    assert found(result) == {("swap", "T3", "T8"), ("swap", "T8", "T3")}
    assert flagged(result) == {"T3", "T8", "N3", "N8"}


def test_a_stranger_is_named_and_its_subjects_other_samples_pass(rng):
    rna, _, whose = study(rng, 21, "TNM")
    rna.loc["T3"] = rna.loc["T20"]
    result = find_mixups(rna[:-3], subjects=whose[:-3])
    assert found(result) == {("mislabel", "T3", "")}
    assert flagged(result) == {"T3"}
    assert "someone else" in result.events()["note"][0]


def test_a_sample_with_no_other_of_its_subject_is_unchecked(rng):
    rna, _, whose = study(rng, 12)
    result = find_mixups(rna.drop("N2"), subjects=whose.mask(whose == "P5", "unknown").drop("N2"))
    checks = result.checks().query("status != 'pass' and table == 'X'").set_index("id")
    assert checks["status"].to_dict() == dict.fromkeys(["T2", "T5", "N5"], "unchecked")
    assert "its subject" in checks.loc["T2", "reason"]


def test_a_subjects_repeated_genotypes_are_not_duplicates(rng):
    _, dna, _ = study(rng, 30)
    calls = pd.concat([dna, dna[:3].rename("{}b".format)])
    sheet = pd.DataFrame({"who": calls.index.str.rstrip("b")}, calls.index)
    assert found(find_mixups(sheet, calls, subjects="who")) == set()
    with pytest.warns(unshuffle.IdentificationWarning):
        unaware = find_mixups(sheet.assign(who=rng.choice(["a", "b"], 33)), calls)
    assert {event for event, *_ in found(unaware)} == {"duplicate"}


def test_a_subjects_own_traits_do_not_vouch_for_its_recorded_group(rng):
    rna, _, whose = study(rng, 8, "ABCDEF")
    sheet = pd.DataFrame({"subject": whose, "arm": whose.isin(["P0", "P3", "P4", "P6"])})
    assert any("cannot check X's 'arm'" in note for note in find_mixups(sheet, rna).notes)


def test_subjects_that_cannot_be_right_are_refused(rng):
    rna, dna, whose = study(rng, 8)
    sheet = whose.to_frame("who")
    for tables, subjects, message in (
        ([sheet, rna], "whom", "subjects='whom' is not a column"),
        (
            [dna.rename("other {}x".format).set_axis(list("abcdefgh")), rna],
            whose,
            "names none of X's",
        ),
        ([sheet, rna.join(swapped(sheet, "T1", "T2"))], "who", "earlier table has 'P1'"),
        ([rna.to_numpy(), rna.to_numpy()], whose, "the tables need ids"),
        ([rna], None, "nothing to be checked against"),
    ):
        with pytest.raises(ValueError, match=message):
            find_mixups(*tables, subjects=subjects)


def test_a_column_that_was_not_asked_for_stops_nothing(rng):
    rna, _, whose = study(rng, 20)
    tables = [
        pd.concat([rna + rng.normal(size=rna.shape), own.rename("patient")], axis=1)
        for own in (whose, swapped(whose, "T1", "T2"))
    ]
    assert find_mixups(*tables).pairing.tolist() == list(range(40))


def test_the_command_takes_subjects(rng, command):
    rna, dna, whose = study(rng, 30)
    whose.str.replace("P", "").str.zfill(3).to_frame("Mouse").to_csv("sheet.csv")
    dna.rename(lambda name: name[1:].zfill(3)).to_csv("dna.csv")
    swapped(rna, "T3", "T8").T.to_csv("rna.csv")
    files = "sheet.csv", "rna.csv", "dna.csv"
    code, _, errors = command(
        "mixups", *files, "-o", "out", "--subjects", "mouse", "--fail-on", "fail"
    )
    assert code == 3, errors
    assert pd.read_csv("out/labels.csv").query("changed")["id"].tolist() == ["T3", "T8"]


@pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_tables_of_any_result_by_subject_agree(seed):
    rng = np.random.default_rng(seed)
    rna, dna, whose = study(rng, rng.integers(4, 25), "TNM"[: rng.integers(1, 4)])
    rna += rng.choice([0, 3, 20]) * rng.normal(size=rna.shape)
    moved = rng.choice(len(rna), rng.integers(5), replace=False)
    rna.iloc[moved] = rna.iloc[rng.choice(moved, len(moved))].to_numpy()
    whose = whose.mask((rng.random(len(whose)) < rng.choice([0, 0.2])) & (whose != "P0"))
    again = rna[(rng.random(len(rna)) < 0.8) | (np.arange(len(rna)) < 4)].iloc[:, :60] * 2
    tables = [rna, dna, again.add_prefix("x") + rng.normal(size=again.shape)]
    result = (
        find_mixups(*(tables[k] for k in rng.permutation(3)[: rng.integers(2, 4)]), subjects=whose)
        if rng.random() < 0.7
        else find_mixups(rna, subjects=whose)
    )
    checks, labels = result.checks().set_index(["table", "id"]), result.labels()
    events = result.events().query("event != 'unverifiable'")
    assert (
        checks["status"][list(zip(events["table"], events["id"], strict=True))]
        .isin(["fail", "review"])
        .all()
    )
    assert (checks["status"].to_numpy()[labels["changed"]] == "fail").all()
    assert checks["probability"].dropna().between(-1e-6, 1 + 1e-6).all()
    assert np.isfinite(result.probability + result.mismatch_probability).all()
    originals = labels[~checks["reason"].str.contains("second measurement").to_numpy()]
    assert not originals.dropna(subset="corrected_id").duplicated(["table", "corrected_id"]).any()
