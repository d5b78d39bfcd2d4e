"""From a formula's text to its terms, by formulaic's parser, without running any of it."""

import ast
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import ASTNode, Token

from ..._warnings import DataWarning, listing, warn
from ..frames import spelling_in
from .expressions import Speller, read_expression
from .terms import Factor, Terms

MOST_CHARACTERS = 200_000
_R_WORDS = {
    "factor": "C(...)", "offset": "offset=", "cbind": "trials=", "ifelse": "np.where(...)",
    "TRUE": "True", "FALSE": "False", "as.factor": "C(...)", "as.numeric": "I(1.0 * (...))",
    "pmin": "np.minimum(...)", "pmax": "np.maximum(...)",
    "strata": "+ strata(a, b), as a term of its own",
}  # fmt: skip
# Expanding a formula takes a step for each term that it copies, and many for each that it makes.
_STEPS_A_PRODUCT = 50
_MOST_STEPS = 30_000_000  # a few seconds, and enough to add up the widest design that is allowed


def refuse_r_words(text: str, names: Iterable[str] = ()) -> None:
    """Among the functions that the text calls, and these names."""
    for word in (*re.findall(r"(?<![\w.])([\w.]+)\s*\(", text), *names):
        if word in _R_WORDS:
            raise ValueError(f"a formula has no {word}; in its place, use {_R_WORDS[word]}")


@contextmanager
def _errors_of(formula: str) -> Iterator[None]:
    try:
        yield
    except (FormulaicError, SyntaxError, RecursionError, LookupError, StopIteration) as error:
        refuse_r_words(formula)
        cause = str(error).partition("\n")[0] or "it is incomplete"
        raise ValueError(f"formula {formula[:200]!r} cannot be used: {cause}") from error


def all_tokens(formula: str) -> list[Token]:
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, got {formula!r}")
    if len(formula) > MOST_CHARACTERS:
        raise ValueError(f"formula is past the limit of {MOST_CHARACTERS:,} characters")
    with _errors_of(formula):
        return list(tokenize(formula))


def _refuse_other_sides(formula: str) -> None:
    """The parser evaluates the calls on a left-hand side, so it must never see one."""
    for position, token in enumerate(all_tokens(formula)):
        signs = token.token if token.kind is Token.Kind.OPERATOR else ""
        after_lead = signs[1:] if position == 0 else signs  # a formula may start with ~
        if "|" in signs or "~" in after_lead:
            raise ValueError(
                f"formula may have one ~, after the responses, and no |; got {formula[:200]!r}"
            )


def _operations(tree: Any) -> list[ASTNode]:
    """Each after its operands. A long sum is too deep to recurse on."""
    found, waiting = [], [tree]
    while waiting:
        if isinstance(node := waiting.pop(), ASTNode):
            found.append(node)
            waiting.extend(node.args)
    return found[::-1]


def _steps_to_expand(tree: Any, available: int) -> int:
    """An upper bound, taken before the work: `(a + b + c) ** 99` has 3^99 products."""
    terms: dict[int, int] = {}
    steps = 0
    for node in _operations(tree):
        counts, sign = [terms.get(id(operand), 1) for operand in node.args], node.operator.symbol
        if sign in ("**", "^"):
            digits = [t.token for t in _leaves(node.args[1]) if t.token.isdecimal()]
            power = max((int(text[:12]) for text in digits), default=1)
            made = counts[0] ** min(power, 64)
            steps += _STEPS_A_PRODUCT * max(made, 1) * power // 2
        elif sign in ("*", ":", "/", "in"):
            made = counts[0] * counts[1] + (0 if sign == ":" else sum(counts))
            steps += _STEPS_A_PRODUCT * made
        else:
            made = available if sign == "." else sum(counts)
        terms[id(node)] = made
        if (steps := steps + made) > _MOST_STEPS:
            break
    return steps


def _leaves(tree: Any) -> list[Token]:
    operands = [tree, *(operand for node in _operations(tree) for operand in node.args)]
    return [operand for operand in operands if isinstance(operand, Token)]


def parse(formula: str, available: list[str], intercept: bool = True) -> Terms:
    """`available` is what the formula's "." stands for."""
    _refuse_other_sides(formula)
    text, parser = formula if intercept else f"{formula} - 1", DefaultFormulaParser()
    context = {"__formulaic_variables_available__": available}
    with _errors_of(formula):
        if _steps_to_expand(parser.get_ast(text, context=context), len(available)) > _MOST_STEPS:
            raise ValueError(
                f"formula {formula[:200]!r} expands past the limit on terms; use fewer "
                "interactions or a lower power"
            )
        terms = SimpleFormula(parser.get_terms(text, context=context).root)
    factors = dict.fromkeys(factor for term in terms for factor in term.factors)
    position = {factor: k for k, factor in enumerate(factors)}
    return Terms(
        tuple(Factor(factor.expr, factor.eval_method.value) for factor in factors),
        tuple(tuple(position[factor] for factor in term.factors) for term in terms),
        trusted=True,
    )


def columns_read(terms: Terms, columns: list[str], of_y: Sequence[str] = ()) -> list[str]:
    """Of X's `columns`, and any that only Y has."""
    used, spell = set(), spelling_in([*columns, *of_y])
    for factor in terms.factors:
        unknown: list[str] = []
        if factor.method == "python":
            with _errors_of(factor.text):
                expression = read_expression(factor.text, spell)
            used |= set(expression.columns.values())
            unknown = expression.unknown
            refuse_r_words(factor.text, unknown)
        elif factor.method == "lookup" and (column := spell(factor.text)) is not None:
            used.add(column)
        elif factor.method == "lookup":
            unknown = [factor.text]
        if unknown:
            have = listing(columns, 12) + (f"; Y has {listing(of_y, 12)}" if of_y else "")
            raise ValueError(f"formula names {unknown[0]!r}, but X has {have}")
    return [name for name in (*columns, *of_y) if name in used]


def columns_needed(terms: Terms, columns: list[str]) -> list[str]:
    """Those that must have no gaps, because some factor reads them without filling any."""
    spell = spelling_in(columns)
    strict = tuple(
        factor
        for factor in terms.factors
        if factor.method != "python" or not read_expression(factor.text, spell).handles_missing
    )
    return columns_read(Terms(strict, ()), columns)


def respelled(formula: str, spell: Speller) -> str:
    """The formula with each column's name as `spell` gives it."""
    for token in reversed(all_tokens(formula)):
        text = token.token
        if token.kind is Token.Kind.NAME:
            text = spell(text) or text
        elif token.kind is Token.Kind.PYTHON:
            with _errors_of(formula):
                expression = read_expression(text, spell)
                as_written = read_expression(text, spelling_in(expression.columns.values()))
            if as_written.unknown or as_written.columns != expression.columns:
                text = expression.source()
        if text != token.token:
            end = token.source_end + 1
            formula = formula[: end - len(token.token)] + text + formula[end:]
    return formula


def _lost_powers(formula: str) -> Iterator[tuple[str, str, str]]:
    """What was written, what it means, and what was probably meant."""
    tree = DefaultFormulaParser().get_ast(formula)
    for node in _operations(tree):
        if len(node.args) == 2 and all(isinstance(operand, Token) for operand in node.args):
            (base, other), sign = (operand.token for operand in node.args), node.operator.symbol
            if sign in ("^", "**") and other != "1":
                yield f"{base}{sign}{other}", f"just {base}", f"I({base}**{other})"
            elif sign in ("*", ":") and base == other:
                yield f"{base}{sign}{other}", f"just {base}", f"I({base}**2)"
    for token in (token for token in _leaves(tree) if token.kind is Token.Kind.PYTHON):
        for part in ast.walk(read_expression(token.token, lambda _: None).tree):
            match part:
                case ast.BinOp(op=ast.BitXor(), right=ast.Constant()):
                    yield f"the ^ in {token.token}", "an exclusive or", "** inside I(...)"


def warn_of_lost_powers(formula: str) -> None:
    for written, meaning, wanted in _lost_powers(formula):
        warn(f"in a formula, {written} is {meaning}. For a power write {wanted}.", DataWarning)


def read_as_numbers(terms: Terms, responses: Iterable[str], columns: list[str]) -> set[str]:
    """The columns that a formula computes with, as in status != 0, and never takes for labels."""
    spell, numbers, labels = spelling_in(columns), set[str](), set[str]()
    for factor in (*terms.factors, *(parse(text, [], False).factors[0] for text in responses)):
        if factor.method != "python":
            labels.add(spell(factor.text) or "")
            continue
        expression = read_expression(factor.text, spell)
        read = set(expression.columns.values())
        worded = {name for name, constant in expression.comparisons() if isinstance(constant, str)}
        counted = {name for name, _ in expression.comparisons()} - worded
        as_labels = expression.uses_methods or re.search(r"\bC\(|['\"]", factor.text)
        labels |= read - counted if as_labels else worded
        numbers |= read
    return numbers - labels
