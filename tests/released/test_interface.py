"""Every name, argument, default and flag of each release is still there."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
TODAY = runpy.run_path(str(HERE / "interface.py"))["describe"]()
RELEASED = {path.stem: json.loads(path.read_text()) for path in HERE.glob("*.json")}


def parameter_breaks(old, new):
    def positional(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    if positional(new)[: len(positional(old))] != positional(old):
        yield "positional arguments moved"
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        kind_now, default_now = now.pop(name, (None, None))
        if kind_now not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is gone"
        elif default not in (None, default_now):
            yield f"{name} has another default"
    for name, (kind, default) in now.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def breaks(old, new):
    if new is None:
        yield "gone"
        return
    for key, value in old.items():
        if key == "parameters":
            yield from parameter_breaks(value, new[key])
        elif key in ("bases", "choices") and value and new[key]:
            yield from (f"lost {item}" for item in value if item not in new[key])
        elif value != new[key]:
            yield f"{key} changed"


@pytest.mark.parametrize("release", ["cfd489c", "9d03f45"])
def test_the_released_interface_is_kept(release):
    found = {name: list(breaks(old, TODAY.get(name))) for name, old in RELEASED[release].items()}
    assert len(found) > 150
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD", None], ["k", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", None]],
        [["a", "POSITIONAL_OR_KEYWORD", None], ["k", "KEYWORD_ONLY", "2"]],
        [["a", "KEYWORD_ONLY", None], ["k", "KEYWORD_ONLY", "1"]],
    ],
)
def test_a_break_would_be_seen(new):
    old = [["a", "POSITIONAL_OR_KEYWORD", None], ["k", "KEYWORD_ONLY", "1"]]
    assert list(parameter_breaks(old, new))
