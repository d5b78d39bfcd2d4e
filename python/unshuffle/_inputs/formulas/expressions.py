"""One factor's Python expression as a syntax tree, with its columns found. Nothing here runs it."""

import ast
import builtins
import copy
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

Speller = Callable[[str], str | None]

_MODULES = ("np", "contr")
_ABOUT_MISSING = ("fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num")


@dataclass(frozen=True)
class Expression:
    tree: ast.Expression
    columns: dict[str, str]  # from a name in the tree to the column that it stands for
    unknown: list[str]  # names that are neither columns nor functions

    @property
    def uses_methods(self) -> bool:
        """Whether it asks an attribute of some value, as `day.dt.month` does."""
        nodes = (node for node in ast.walk(self.tree) if isinstance(node, ast.Attribute))
        return any(dotted(node.value) not in _MODULES for node in nodes)

    @property
    def handles_missing(self) -> bool:
        """Otherwise a missing value is an error: `x > 0` would take it for False."""
        nodes = ast.walk(self.tree)
        return any(isinstance(n, ast.Attribute) and n.attr in _ABOUT_MISSING for n in nodes)

    @property
    def chains_comparisons(self) -> bool:
        """As a == 1 | b == 1 does, since | binds more tightly in Python than in R."""
        nodes = (node for node in ast.walk(self.tree) if isinstance(node, ast.Compare))
        return any(isinstance(own, ast.BinOp) for n in nodes for own in n.comparators[:-1])

    def comparisons(self) -> Iterator[tuple[str, str | float]]:
        """Each column that is compared with a constant, and that constant."""
        for node in ast.walk(self.tree):
            sides: list[ast.expr] = []
            match node:
                case ast.Compare(left=left, comparators=others):
                    sides = [left, *others]
                case ast.Call(
                    func=ast.Attribute(value=column, attr="isin"),
                    args=[ast.List(elts=others) | ast.Tuple(elts=others)],
                ):
                    sides = [column, *others]
            sides = [side.operand if isinstance(side, ast.UnaryOp) else side for side in sides]
            for name, value in itertools.permutations(sides, 2):
                if isinstance(name, ast.Name) and name.id in self.columns:
                    constant = value.value if isinstance(value, ast.Constant) else None
                    if isinstance(constant, str | int | float):
                        yield self.columns[name.id], constant

    def stateful_calls(self) -> dict[ast.Call, str]:
        """The calls that learn from the rows of the fit, and the key of what each learns."""
        return {
            node: ast.unparse(node)
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call)
            and getattr(TRANSFORMS.get(dotted(node.func)), "__is_stateful_transform__", False)
        }

    def source(self) -> str:
        """The expression again, with each column's own name in backticks."""
        tree = copy.deepcopy(self.tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in self.columns:
                name = self.columns[node.id]
                node.id = name if name.isidentifier() else f"`{name}`"
        return ast.unparse(tree)


def dotted(node: ast.AST) -> str | None:
    """The text of a name, or of a chain of attributes on one."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else None


class _ColumnFinder(ast.NodeTransformer):
    """Gives each column a plain name: `body mass`, Body.Mass and Q("body mass") have none."""

    def __init__(self, tree: ast.AST, backticked: dict[str, str], spell: Speller) -> None:
        self.backticked, self.spell = backticked, spell
        nodes = list(ast.walk(tree))
        self.local = {n.arg for n in nodes if isinstance(n, ast.arg)} | {
            n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
        }
        self.functions = set(_MODULES) | {
            n.func.id for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)
        }
        self.columns: dict[str, str] = {}
        self.unknown: list[str] = []

    def stand_in(self, column: str) -> ast.Name:
        """formulaic's own choice where that is free, since saved states are filed under it."""
        name = re.sub(r"^(?=\d|$)", "_", re.sub(r"\W", "_", column))
        name = name if name.isidentifier() else "_"
        while (
            name in self.functions
            or self.spell(name) not in (None, column)
            or self.columns.setdefault(name, column) != column
        ):
            name += "_"
        return ast.Name(name, ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = self.backticked.get(node.id, node.id)
        if name in self.local:
            return node
        column = self.spell(name)
        # `Sum` is a contrast, even beside a column that a lenient speller would take it for.
        if column is not None and (column == name or not isinstance(TRANSFORMS.get(name), type)):
            return self.stand_in(column)
        if name not in TRANSFORMS and not hasattr(builtins, name):
            self.unknown.append(name)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (name := dotted(node)) and (column := self.spell(name)) is not None:
            return self.stand_in(column)
        return node if dotted(node.value) in _MODULES else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                if (column := self.spell(name)) is not None:
                    return self.stand_in(column)
                self.unknown.append(name)
            case ast.Call(func=ast.Attribute() as method):
                if dotted(method.value) not in _MODULES:
                    method.value = self.visit(method.value)
        function, node.func = node.func, ast.Constant(None)  # a column never hides a function
        self.generic_visit(node)
        node.func = function
        return node


def read_expression(text: str, spell: Speller) -> Expression:
    backticked: dict[str, str] = {}
    plain = sanitize_variable_names(text, {}, backticked, template="_backticked_{}")
    tree = ast.parse(plain, mode="eval")
    finder = _ColumnFinder(tree, backticked, spell)
    return Expression(ast.fix_missing_locations(finder.visit(tree)), finder.columns, finder.unknown)
