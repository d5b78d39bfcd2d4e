"""Tables that have ids are compared by them, or not at all."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle
from unshuffle import find_mixups

pytestmark = pytest.mark.filterwarnings("ignore:.*was turned")


@pytest.fixture
def swapped(lab):
    """Y has S1 and S7 swapped, lacks S20, and is in another order."""
    X, Y = lab(40, (60, 50), noise=1)
    return X, Y.rename({"S1": "S7", "S7": "S1"}).drop("S20")[::-1]


def corrections(labels):
    return dict(labels[labels["changed"].astype(str) == "True"][["id", "corrected_id"]].to_numpy())


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("form", ["{}_RNA", "bam/{}.sorted.bam", "LFQ intensity {}", "{}-01A"])
def test_ids_with_an_affix_are_matched_and_kept(form, turned, swapped):
    X, Y = swapped[0], swapped[1].rename(form.format)
    result = find_mixups(X, Y.T.rename_axis("gene").assign(length=1000) if turned else Y)
    one, seven = form.format("S1"), form.format("S7")
    assert corrections(result.labels()) == {one: seven, seven: one}
    assert f"{form.format('S39')!r} to 'S39'" in result.summary()
    wells = [f"{'ABCD'[k % 4]}{k // 4 + 1}" for k in range(40)]
    assert len(unshuffle.plots.plate_moves(result, X.index, wells).texts) == 2


def test_three_tables_each_in_its_own_spelling(lab):
    X, Y, Z = lab(40, (60, 50, 50), noise=1)
    Y = Y.rename({"S1": "S7", "S7": "S1"}).rename("{}_RNA".format)
    result = find_mixups(X.drop("S3"), Y, Z.rename("prot/{}".format)[::-1])
    assert corrections(result.labels()) == {"S1_RNA": "S7_RNA", "S7_RNA": "S1_RNA"}
    assert "S3_RNA" not in set(result.events()["id"])


def test_ids_that_do_not_match_are_shown(lab):
    X, Y = lab(40, (60, 50), noise=1)
    Y = Y.rename(lambda name: f"lab{name[1:]}")
    with pytest.raises(ValueError, match=r"'S0', 'S1', 'S2'.*'lab0', 'lab1'.*on=False"):
        find_mixups(X, Y)
    assert find_mixups(X, Y, on=False).pairing.tolist() == list(range(40))
    assert "Only X has ids" in find_mixups(X, Y.to_numpy()).notes[0]
    with pytest.raises(ValueError, match="table 3 has no ids"):
        find_mixups(X, X[::-1], Y.to_numpy())


@pytest.mark.parametrize("name", ["sample_id", "IID", "tube"])
@pytest.mark.parametrize("spell", [str, lambda name: 3000 + int(name[1:])])
def test_the_shared_column_is_the_key_wherever_it_is(name, spell, swapped):
    X, Y = (own.rename(spell).reset_index(names=name) for own in swapped)
    X.insert(0, "patient_id", [f"F{k}" for k in range(40)])
    found = corrections(find_mixups(X, Y.iloc[:, ::-1]).labels())
    assert found == {spell("S1"): spell("S7"), spell("S7"): spell("S1")}


@pytest.mark.parametrize("name", ["well", "id"])
def test_wells_and_row_numbers_do_not_stand_in_for_ids(name, swapped):
    X, Y = (own.reset_index(names="sample") for own in swapped)
    spell = "A{}".format if name == "well" else int
    X, Y = (own.assign(**{name: own.index.map(spell)}) for own in (X, Y))
    assert len(corrections(find_mixups(X, Y.assign(sample=Y["sample"] + "_miR")).labels())) == 2
    with pytest.raises(ValueError, match="no key is in both"):
        find_mixups(X, Y.assign(sample="Q" + Y["sample"]))


def test_an_unnamed_index_of_numbers_may_hold_ids(swapped):
    X, Y = (own.rename(lambda name: 1000 + int(name[1:])).rename_axis(None) for own in swapped)
    assert corrections(find_mixups(X, Y).labels()) == {1001: 1007, 1007: 1001}


def test_an_unnamed_index_of_numbers_may_be_the_core_of_the_others_ids(swapped):
    X, Y = (own.rename(lambda name: 3000 + int(name[1:])).rename_axis(None) for own in swapped)
    found = corrections(find_mixups(X, Y.rename("Mouse{}".format)).labels())
    assert found == {"Mouse3001": "Mouse3007", "Mouse3007": "Mouse3001"}


def test_a_few_genes_in_common_do_not_make_them_the_samples(swapped):
    X, Y = (own.T.rename_axis(columns=None) for own in swapped)
    Y = Y.rename({f"t1_{k}": f"t0_{k}" for k in range(3)})
    assert corrections(find_mixups(X, Y).labels()) == {"S1": "S7", "S7": "S1"}


def test_a_second_key_counts_under_another_name(swapped):
    X, Y = (own.assign(run_id=[f"r{k}" for k in range(len(own))]) for own in swapped)
    with pytest.raises(ValueError, match="pair their rows differently"):
        find_mixups(
            X.reset_index(names="sample"), Y.assign(file=Y.index + ".bam").reset_index(drop=True)
        )


def test_two_keys_that_disagree_are_refused(swapped):
    X, Y = (own.assign(run_id=[f"r{k}" for k in range(len(own))]) for own in swapped)
    with pytest.raises(ValueError, match="'id' and 'run_id', which pair their rows differently"):
        find_mixups(X, Y)
    assert len(corrections(find_mixups(X, Y, on="id").labels())) == 2


def test_blocks_as_a_series_follow_their_ids(swapped):
    X, Y = swapped
    plates = pd.Series(np.arange(40) // 10, X.index).sample(frac=1, random_state=0)
    assert len(corrections(find_mixups(X, Y, blocks=[plates, None]).labels())) == 2
    families = np.maximum(np.arange(40), 7)  # most of them are of one, so it looks like an id
    found = find_mixups(X.assign(family_id=families), Y, blocks="family_id")
    assert len(corrections(found.labels())) == 2


@pytest.mark.parametrize("name", ["sample", "tube"])
@pytest.mark.parametrize("row_names", [False, True])
def test_files_keep_their_ids_as_typed(name, row_names, swapped, command):
    spell = {"sample": lambda k: f"{k // 12 + 1}.{k % 12 + 1}", "tube": "{:03}".format}[name]
    for path, table in zip("ab", swapped, strict=True):
        table = table.rename(lambda own: spell(int(own[1:]))).reset_index(names=name)
        table.set_axis(table.index + 1).to_csv(f"{path}.csv", index=row_names)
    assert command("mixups", "a.csv", "b.csv", "-o", "out")[0] == 0
    labels = pd.read_csv("out/labels.csv", dtype=str)
    assert corrections(labels) == {spell(1): spell(7), spell(7): spell(1)}
    assert labels["id"].tolist()[:40] == list(map(spell, range(40)))


def test_by_position_no_row_is_renumbered(lab, command):
    X, Y = lab(40, (60, 50), noise=1)
    name = "a\x9b31m.csv"  # a terminal's escape that Windows allows in a name
    X.reset_index(drop=True).to_csv(name)  # pandas counts from 0, and R from 1
    Y.mask(Y.index.to_series() == "S5", axis=0).to_csv("b.csv", index=False)
    Y.set_axis(range(1, 41)).to_csv("c.csv")
    for other in ("b.csv", "c.csv"):
        code, out, _ = command("mixups", name, other, "-o", "out", "--force")
        assert (code, "\x9b" in out) == (0, False)
        assert pd.read_csv("out/pairing.csv")["x_row"].tolist() == list(range(40))


@pytest.mark.parametrize(
    "top", [["#{}", "#types" + "\tnumber" * 60], ["#{}", "#1" + "\t1" * 60, "{}"]]
)
def test_comments_that_describe_the_columns(top, swapped, command):
    head, *rows = swapped[0].to_csv(sep="\t").splitlines()
    Path("a.tsv").write_text("\n".join([*(line.format(head) for line in top), *rows]))
    swapped[1].to_csv("b.csv")
    assert command("mixups", "a.tsv", "b.csv", "-o", "out")[0] == 0
    assert corrections(pd.read_csv("out/labels.csv")) == {"S1": "S7", "S7": "S1"}
