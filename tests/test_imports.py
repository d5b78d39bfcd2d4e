"""The package's files depend on each other in one direction."""

import ast
import graphlib
from pathlib import Path

import unshuffle

PACKAGE = Path(unshuffle.__file__).parent


def imported_by(file):
    """Anywhere in the file: inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in (alias.name for alias in node.names):
                candidates = [source / f"{name}.py", source / f"{name}.pyi"]
                candidates += [source.with_suffix(".py"), source / "__init__.py"]
                yield next(path for path in candidates if path.is_file())


def test_the_drop_in_loads_no_scipy(python):
    code = """
import sys
from unshuffle import linear_sum_assignment, solve_assignments
linear_sum_assignment([[1, 2], [3, 4]], n_threads=1)
print({"scipy", "pandas"} & set(sys.modules))"""
    assert python(code).stdout == "set()\n"


NUMPY_ALONE = """
import sys
class NumPyAlone:
    finders = sys.meta_path
    def find_spec(self, name, *rest):
        if name.split(".")[0] in {"numpy", "unshuffle", *sys.stdlib_module_names} or name[0] == "_":
            return next(filter(None, (own.find_spec(name, *rest) for own in self.finders)), None)
sys.meta_path = [NumPyAlone()]
"""


def test_with_numpy_alone_help_works_and_the_rest_says_what_to_do(python):
    code = """
import pydoc, unshuffle, unshuffle._cli.main
print("match_points" in pydoc.render_doc(unshuffle), unshuffle._cli.main.main(["check", "X", "Y"]))
unshuffle.fit"""
    finished = python(NUMPY_ALONE + code)
    advised = {line.split(":")[0] for line in finished.stderr.splitlines() if "--no-deps" in line}
    assert finished.stdout == "True 2\n"
    assert advised >= {"unshuffle", "ImportError"}


def test_the_solver_runs_with_numpy_alone(python):
    code = """
import numpy as np, unshuffle
A = np.random.default_rng(0).random((1100, 40))
for size in (50, 1100):
    print(unshuffle.match_points(A[:size], A[:size], metric="cosine").cost)
print(unshuffle.solve_assignment(1 - np.eye(600)).cost)
print(unshuffle.solve_assignments(np.zeros((2, 3, 3)))[0].cost)
print(len(unshuffle.linear_sum_assignment(np.broadcast_to(0.0, (6000, 6000)))[0]) - 6000.0)"""
    assert python(NUMPY_ALONE + code).stdout == "0.0\n" * 5


def test_no_files_import_each_other_even_through_others():
    graph = {file: set(imported_by(file)) for file in PACKAGE.rglob("*.py")}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index(PACKAGE / "_types.py") < order.index(PACKAGE / "__init__.py")


LAYERS = (
    "tables", "priors", "posterior", "estimators", "scores", "solution", "conclusions", "pairs",
    "rows", "linked", "wide", "route", "division", "cautions", "report",
    "driver", "api",
)  # fmt: skip


def test_the_folders_of_fit_import_in_one_direction():
    engine = PACKAGE / "_fit"

    def layer(file):
        return LAYERS.index(file.relative_to(engine).parts[0].removesuffix(".py"))

    upward = [
        (str(file.relative_to(engine)), source.name)
        for file in engine.rglob("*.py")
        for source in imported_by(file)
        if engine in source.parents and layer(source) > layer(file)
    ]
    assert upward == []
