"""The code in the docstrings and the manual runs."""

import doctest
import inspect
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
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


def has_examples(page):
    return re.search(r"^(```python|unshuffle \w)", page.read_text("utf-8"), re.MULTILINE)


# The page on Dask needs a cluster, and tests/spread runs it.
PAGES = [
    page for page in sorted(ROOT.glob("docs/*.md")) if has_examples(page) and page.stem != "dask"
]
THINNED = ["--replicates", "1", "--thin", "16", "--thin-fit", "99", "--jobs", "1"]


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
@pytest.mark.renders
def test_the_manuals_code(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    blocks, names = (
        re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL),
        {},
    )
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        for line in re.findall(r"(?:^|&& )unshuffle (.*)", code.replace("\\\n", ""), re.MULTILINE):
            words = shlex.split(line) + THINNED * line.startswith("study")
            assert language != "sh" or command(*words)[0] == 0


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/reference.rst").read_text("utf-8")
    assert set(re.findall(r"^\.\. auto\w+:: (?:unshuffle\.)?(\w+)", reference, re.M)) == set(PUBLIC)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_the_recipe_for_r():
    variables = os.environ | {"RETICULATE_PYTHON": sys.executable}
    probe = ["Rscript", "-e", "reticulate::py_config()"]
    if subprocess.run(probe, env=variables, capture_output=True).returncode:
        pytest.skip("R has no reticulate that can start this Python")
    (code,) = re.findall(r"```r\n(.*?)```", (ROOT / "docs/r.md").read_text("utf-8"), re.DOTALL)
    code += "cat('', hazard_ratios$ratio[2], sum(is.na(partner)))"
    finished = subprocess.run(
        ["Rscript", "-"], input=code, cwd=ROOT, text=True,
        env=variables, capture_output=True,
    )  # fmt: skip
    assert finished.returncode == 0, finished.stderr
    folder = ROOT / "examples/register"
    cohort, deaths = (pd.read_csv(folder / f"{name}.csv") for name in ("cohort", "deaths"))
    result = unshuffle.fit(
        cohort, deaths, links=folder / "predictions.parquet",
        formula="Surv(days, died) ~ age + smoker", absent={"died": 0, "days": "follow_up"},
    )  # fmt: skip
    ratio, unpaired = finished.stdout.split()[-2:]
    assert float(ratio) == pytest.approx(math.exp(result.coef[1, 0]), 1e-5)
    assert int(unpaired) == (result.pairing < 0).sum()


def test_one_version_is_stated_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)[1]
    assert unshuffle.__version__ == project["version"] == cited
