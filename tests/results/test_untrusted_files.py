"""A model file is data: it runs no code, asks for bounded work, and fails in one way."""

import copy
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle

FORMAT1 = Path(__file__).parent / "format1"
NEW = pd.concat([pd.read_csv(FORMAT1 / "new_rows.csv", parse_dates=["day"])] * 2000)
DAMAGED = "is not a saved unshuffle result, or is damaged"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parts(name, version):
    path = FORMAT1 / f"{name}.npz"
    if version == 2:
        unshuffle.load(path).save(path := "current.npz")
    with np.load(path) as stored:
        arrays = dict(stored)
    return json.loads(arrays.pop("header").tobytes()), arrays


def loaded(header, arrays):
    np.savez("edited.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return unshuffle.load("edited.npz")


def with_expression(text, version, state=None):
    header, arrays = parts("formula_splines", version)
    formula, learnt = (
        header["encoding"]["formula"],
        dict.fromkeys([text, text.partition(" * ")[0]], state or {"items": []}),
    )
    if version == 1:
        formula.update(text=f"{{{text}}}", from_file=False, transforms={"items": [*learnt.items()]})
    else:
        formula["trusted"] = True
        formula["factors"][1].update(text=text, state=learnt, reading="own")
    return loaded(header, arrays)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "text",
    [
        "open('marker', 'w')",
        "center(open('marker', 'w'))",
        "C(sky, open('marker', 'w'))",
        "np.save('marker', temp)",
        "temp.to_csv('marker')",
        "np.log(temp).to_csv('marker')",
        "I.__globals__['__builtins__']['open']('marker', 'w')",
        "[open('marker', 'w') for _ in 'a']",
        "(lambda: open('marker', 'w'))()",
        "I(f\"{open('marker', 'w')}\")",
        "(log := open)('marker', 'w')",
        "I('`') + I(open('marker', 'w')) + I('`')",
    ],
)
def test_no_code_runs(text, version):
    with pytest.raises(ValueError, match=f"not run from a file|{DAMAGED}"):
        with_expression(text, version).predict(NEW)
    assert not list(Path().glob("marker*"))


@pytest.mark.parametrize(
    "form", ["{} ~ temp", "temp + [{} ~ wind]", "~ temp + {} ~ 1", "{} +~ temp"]
)
def test_nor_on_a_left_hand_side(form):
    header, arrays = parts("formula_splines", 1)
    header["encoding"]["formula"]["text"] = form.format("center(open(bytes([109]), chr(119)))")
    with pytest.raises(ValueError, match=DAMAGED):
        loaded(header, arrays)
    assert not Path("m").exists()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("temp + 9 ** 9 ** 9 ** 9", None),
        ("temp + (1 << 10 ** 12)", None),
        ("temp == 'a' * 10 ** 12", None),
        ("C(sky, levels=[0] * 10 ** 10)", None),
        ("C(sky * 10 ** 9)", None),
        ("np.sum(np.where(temp > 0, sky, sky))", None),
        ("poly(temp, 10 ** 9)", None),
        ("poly(temp, 1, raw=True) * temp", None),
        ("bs(wind, degree=3000)", None),
        ("cr(wind, df=50000)", None),
        ("bs(wind)", {"items": [["knots", list(range(50_000))]]}),
        ("scale(temp)", {"items": [["center", {"array": [[[0]]] * 9000}]]}),
        ("np.log(temp, wind)", None),
    ],
)
def test_work_is_bounded(text, state, version):
    with pytest.raises(ValueError, match="not run from a file"):
        with_expression(text, version, state).predict(NEW)


@pytest.mark.parametrize(
    "text",
    ["(temp + wind + sky) ** 99", "temp ** 999999999999", "*".join(f"a{k}" for k in range(40))],
)
def test_so_is_the_expansion_of_terms(text):
    header, arrays = parts("formula_splines", 1)
    header["encoding"]["formula"]["text"] = text
    with pytest.raises(ValueError, match=f"{DAMAGED}.*past the limit"):
        loaded(header, arrays)


def test_saved_text_stays_text():
    header, arrays = parts("fit", 2)
    tag = "<script>\x1b[2J\u202e"
    header["fields"].update(method="<script>", verdict="<script>", match_coef={tag: 1.0})
    header["fields"]["y_names"][0] = tag
    result = loaded(header, arrays)
    assert "<script>" not in result._repr_html_()
    assert "<script>" in result.summary()
    assert all(line.isprintable() for line in (result.summary() + result._repr_html_()).split("\n"))


def use(result):
    result.summary(), result._repr_html_(), result.coef_table()
    if isinstance(result, unshuffle.Result):
        result.pairing_table(), result.unmatched_x
    result.save("again.npz")
    try:
        result.predict(NEW[:5])
    except (ValueError, TypeError):
        return False
    return True


def outcome(load):
    try:
        result = load()
    except ValueError as error:
        return "refused" if DAMAGED in str(error) or "format version" in str(error) else str(error)
    return "opened" if use(result) else "cannot predict"


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:3])
    for key, item in items:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["fit", "formula_splines"])
def test_any_change_to_the_header_opens_or_gives_the_one_error(name, version, rng):
    (header, arrays), seen = parts(name, version), set()
    junk = [None, -1, 10**30, 0.5, True, "", "x", [], [[]], {}, {"a": 1}]
    for path in places(header):
        for k in rng.choice(len(junk) + 1, 3, replace=False):
            holder = changed = copy.deepcopy(header)
            for key in path[:-1]:
                holder = holder[key]
            if k < len(junk):
                holder[path[-1]] = junk[k]
            else:
                del holder[path[-1]]
            seen.add(outcome(lambda changed=changed: loaded(changed, arrays)))
    assert {"refused"} <= seen <= {"refused", "opened", "cannot predict"}


@pytest.mark.parametrize("name", ["fit", "formula_state"])
def test_arrays_of_another_shape_or_type_are_damage(name):
    header, arrays = parts(name, 2)
    for key, array in arrays.items():
        for other in (array[1:], array[..., None], array.astype(bytes), np.empty((0, 10**9))):
            with pytest.raises(ValueError, match=DAMAGED):
                loaded(header, arrays | {key: other})
        with pytest.raises(ValueError, match=DAMAGED):
            loaded(header, arrays | {key: array.astype(object)})
        with pytest.raises(ValueError, match=DAMAGED):
            loaded(header, {name: kept for name, kept in arrays.items() if name != key})


def test_a_pairing_must_be_one():
    header, arrays = parts("two_step", 2)
    for pairing in (arrays["pairing"] + 1, arrays["pairing"] // 2):
        with pytest.raises(ValueError, match=f"{DAMAGED}: its pairing"):
            loaded(header, arrays | {"pairing": pairing})


def test_damaged_bytes_never_change_the_answer(damaged):
    whole, refusals = unshuffle.load(FORMAT1 / "fit.npz"), []
    for raw in damaged((FORMAT1 / "fit.npz").read_bytes(), 400):
        Path("cut.npz").write_bytes(raw)
        try:
            assert unshuffle.load("cut.npz").summary() == whole.summary()
        except ValueError as error:
            refusals.append(DAMAGED in str(error))
    assert len(refusals) > 300
    assert all(refusals)


def test_an_array_that_promises_terabytes():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    with zipfile.ZipFile("huge.npz", "w") as archive:
        archive.writestr("header.npy", buffer.getvalue())
    with pytest.raises(ValueError, match=f"{DAMAGED}.*limit"):
        unshuffle.load("huge.npz")


def test_a_newer_format_and_an_absent_file_say_so():
    header, arrays = parts("fit", 2)
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        loaded(header | {"version": 99}, arrays)
    with pytest.raises(FileNotFoundError):
        unshuffle.load("absent.npz")
