"""Parsing a formula, and replacing each column and node term in it with a plain placeholder.

formulaic then sees only placeholders, so no column can hide a function, whatever its name.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tetradlogit.data.design.syntax import STRING, has_dot, idle_operators, with_python_powers
from tetradlogit.errors import DataError, option, suggest

NODE_FUNCTIONS = ("same", "both", "absdiff", "sqdiff", "of_sender", "of_receiver")
_EXAMPLE = 'as in "rating ~ same(gender) + log(distance)"'
_EARLIER = "Merge the value from the earlier wave into the dyads, as a column of its own."
_FROM_ELSEWHERE = {
    "lag": _EARLIER,
    "L": _EARLIER,
    "factor": "For categories, write C().",
    "i": "For categories, write C().",
    "ln": "The natural logarithm is log().",
    "ifelse": "Write np.where().",
    "cond": "Write np.where().",
    "pmin": "Write np.minimum().",
    "pmax": "Write np.maximum().",
    "ns": "For a natural spline, write cr().",
    "offset": "Every term gets a slope; none can be fixed at 1.",
    "nodematch": "Write same().",
}
_STRING_OR_BACKTICKS = re.compile(f"({STRING.pattern})|`([^`]*)`")


@dataclass(frozen=True)
class Expression:
    """Python code over placeholders, each of which stands for a column."""

    code: str
    columns: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Input:
    """A dyad column, or a node function of an expression in node attributes. `text` is as the user wrote it."""

    text: str
    column: str | None = None
    function: str | None = None
    argument: Expression | None = None
    value: Any = None
    as_category: bool = False


@dataclass(frozen=True)
class Formula:
    """Each term is a product of factors: Python code over the placeholders that key `inputs`."""

    outcome: str
    terms: tuple[tuple[str, ...], ...]
    inputs: dict[str, Input]
    factor_text: dict[str, str]
    warnings: tuple[str, ...] = ()


def transforms() -> dict[str, Any]:
    """The functions that a formula may call, besides the node functions and Python's own."""
    from formulaic.transforms import TRANSFORMS

    # formulaic's lag() goes by the order of the rows, and its exp10() is x ** 10.
    ours = {"sqrt": np.sqrt, "log1p": np.log1p, "exp10": partial(np.power, 10.0)}
    return {name: function for name, function in TRANSFORMS.items() if name != "lag"} | ours


def outcome_of(formula: str) -> str:
    return parse_formula(formula).outcome


def parse_formula(formula: str) -> Formula:
    if not isinstance(formula, str):
        raise DataError(f"The formula must be text, {_EXAMPLE}. It comes first, before the network.")
    return _parse(formula)


@lru_cache(maxsize=64)
def _parse(formula: str) -> Formula:
    import formulaic

    # formulaic mishandles some quoted names, such as Python keywords, so it is shown stand-ins.
    quoted: dict[str, str] = {}

    def mask(match: re.Match[str]) -> str:
        return match[1] or quoted.setdefault(match[2], f"_q{len(quoted)}_")

    masked = with_python_powers(_STRING_OR_BACKTICKS.sub(mask, formula))
    if has_dot(masked):
        raise DataError(
            f"A dot for all the other columns is not known, since ids are columns too. Name the terms, {_EXAMPLE}."
        )
    names = {stand_in: name for name, stand_in in quoted.items()}
    try:
        parsed = formulaic.Formula(masked)
    except Exception as error:
        if isinstance(error, SyntaxError) and re.search(r"\)\.\w", masked):
            raise DataError(
                f"The formula {formula!r} cannot be read. Put a term such as f(x).clip(0) in I()."
            ) from None
        reason = (str(error).splitlines() or [type(error).__name__])[0]
        raise DataError(
            f"The formula {formula!r} cannot be read: {reason} Write it {_EXAMPLE}, with backticks around a name "
            "that has spaces or is a Python keyword: `years known`, same(`class`)."
        ) from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if isinstance(right, tuple):
        raise DataError("Sender and receiver effects are always removed. Delete the part of the formula after |.")
    left_terms = [] if left is None or isinstance(left, tuple) else left
    factors = [factor for term in left_terms for factor in term.factors]
    if right is None or len(factors) != 1 or factors[0].eval_method.value != "lookup":
        raise DataError(
            f"The formula needs one column, the outcome, left of ~, {_EXAMPLE}. To split the outcome, use "
            f"{option('cutoffs')}."
        )
    inputs: dict[Input, str] = {}
    factor_text: dict[str, str] = {}
    terms = []
    for term in right:
        if all(factor.eval_method.value == "literal" for factor in term.factors):
            continue
        term_codes = []
        for factor in term.factors:
            code = _rewrite(factor.expr, names, lambda wanted: inputs.setdefault(wanted, f"_x{len(inputs)}_"))
            factor_text[code] = names.get(factor.expr) or _unmasked(factor.expr, names)
            term_codes.append(code)
        terms.append(tuple(term_codes))
    if not terms:
        raise DataError(f"The formula has no covariate, and the fixed effects absorb a constant. Add one, {_EXAMPLE}.")
    return Formula(
        names.get(factors[0].expr, factors[0].expr),
        tuple(terms),
        {name: wanted for wanted, name in inputs.items()},
        factor_text,
        tuple(idle_operators(masked, partial(_unmasked, quoted=names))),
    )


def _unmasked(text: str, quoted: dict[str, str]) -> str:
    return re.sub(r"_q\d+_", lambda match: f"`{quoted[match[0]]}`" if match[0] in quoted else match[0], text)


def _rewrite(source: str, quoted: dict[str, str], placeholder_for: Callable[[Input], str]) -> str:
    # A bare name may hold dots, as R writes them.
    is_name = re.fullmatch(r"[^\W\d][\w.]*", source) is not None
    try:
        tree = ast.Expression(ast.Name(source)) if is_name else ast.parse(source.strip(), mode="eval")
    except SyntaxError:
        raise DataError(
            f"The term {_unmasked(source, quoted)} is not a Python expression. Put backticks around such a name."
        ) from None
    return ast.unparse(_Rewriter(quoted, placeholder_for).visit(tree))


def _instead_of(function: str, known: list[str]) -> str:
    if function in _FROM_ELSEWHERE:
        return _FROM_ELSEWHERE[function]
    return f"Write np.{function}()." if callable(getattr(np, function, None)) else suggest(function, known)


class _Rewriter(ast.NodeTransformer):
    """A name is a function where it is called, a module where it is np or contr before a dot, else a column."""

    def __init__(
        self, quoted: dict[str, str], placeholder_for: Callable[[Input], str], *, inside: str | None = None
    ) -> None:
        self._quoted, self._placeholder_for, self._inside = quoted, placeholder_for, inside

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._replace(node, as_category=False)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        if dotted.startswith(("np.", "contr.")):
            return node
        # Not called, so it is a column whose name holds dots.
        return self.visit_Name(ast.Name(dotted)) if re.fullmatch(r"[\w.]+", dotted) else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Attribute) and not ast.unparse(node.func).startswith(("np.", "contr.")):
            node.func.value = self.visit(node.func.value)  # a method, as in x.isin([1, 2])
            if node.func.attr == "astype":  # Its argument is a type such as int, and no column.
                return node
        if not isinstance(node.func, ast.Name):
            return self._visit_arguments(node)
        name, known = node.func.id, [*NODE_FUNCTIONS, *transforms()]
        if self._input(node, as_category=False) is not None:
            return self._replace(node, as_category=False)
        if name not in known and not hasattr(builtins, name):
            raise DataError(f"The formula calls {name}(), which is not known. {_instead_of(name, known)}")
        if name == "C" and node.args and self._input(node.args[0], as_category=True) is not None:
            node.args[0] = self._replace(node.args[0], as_category=True)
            return node
        return self._visit_arguments(node)

    def _visit_arguments(self, node: ast.Call) -> ast.Call:
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def _replace(self, node: ast.expr, as_category: bool) -> ast.expr:
        wanted = self._input(node, as_category)
        assert wanted is not None
        return ast.Name(self._placeholder_for(wanted), ast.Load())

    def _input(self, node: ast.expr, as_category: bool) -> Input | None:
        """The input that a node of the syntax tree is, if it is one."""
        if isinstance(node, ast.Name):
            column = self._quoted.get(node.id, node.id)
            return Input(column, column, as_category=as_category)
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            return None
        function, text = node.func.id, _unmasked(ast.unparse(node), self._quoted)
        if function == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return Input(str(node.args[0].value), str(node.args[0].value), as_category=as_category)
        if function not in NODE_FUNCTIONS:
            return None
        if self._inside:
            raise DataError(
                f"{self._inside} has a node term inside a node term. Its argument must be a node attribute."
            )
        arguments = [*node.args, *(keyword.value for keyword in node.keywords if keyword.arg == "value")]
        if not 1 <= len(arguments) <= 1 + (function == "both") or len(arguments) < len(node.args) + len(node.keywords):
            raise DataError(f"{text} must have one node attribute as its argument; only both() also takes a value.")
        value = None
        if len(arguments) == 2:
            try:
                value = ast.literal_eval(arguments[1])
                hash(value)
            except (ValueError, TypeError):
                raise DataError(
                    f"In {text}, the value must be one number, or text in quotes: both(sex, 'F')."
                ) from None
        columns: dict[str, str] = {}
        inner = _Rewriter(
            self._quoted, lambda wanted: columns.setdefault(wanted.text, f"_a{len(columns)}_"), inside=text
        )
        code = ast.unparse(inner.visit(ast.parse(ast.unparse(arguments[0]), mode="eval")))
        if not columns:
            raise DataError(f"{text} names no node attribute. Write the attribute's name without quotes.")
        argument = Expression(code, tuple((name, column) for column, name in columns.items()))
        return Input(text, function=function, argument=argument, value=value, as_category=as_category)
