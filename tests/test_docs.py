"""The code in the docstrings and the manual runs."""

import doctest
import inspect
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import unshuffle

ROOT = Path(__file__).parent.parent
PUBLIC = [*unshuffle.__all__, "ShuffledGLM"]
CALLS = [name for name in PUBLIC if inspect.isroutine(getattr(unshuffle, name))] + ["ShuffledGLM"]


@pytest.mark.parametrize("name", CALLS)
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(getattr(unshuffle, name)), {}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(test)
    assert failed == 0 < attempted


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/linked.md",
        "docs/mixups.md",
        "docs/api.md",
        "docs/assignment.md",
    ],
)
def test_the_manuals_code(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    blocks, names = (
        re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL),
        {},
    )
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        for line in re.findall(r"(?:^|&& )unshuffle (.*)", code.replace("\\\n", ""), re.MULTILINE):
            assert language != "sh" or command(*shlex.split(line))[0] == 0


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/reference.rst").read_text("utf-8")
    assert set(re.findall(r"^\.\. auto\w+:: (?:unshuffle\.)?(\w+)", reference, re.M)) == set(PUBLIC)


def test_one_version_is_stated_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)[1]
    assert unshuffle.__version__ == project["version"] == cited
