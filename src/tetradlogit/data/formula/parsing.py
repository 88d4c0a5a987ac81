"""Parsing a formula, and replacing each column and node term in it with a plain placeholder.

formulaic then sees only placeholders, so no column can hide a function, whatever its name.
"""

from __future__ import annotations

import ast
import builtins
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tetradlogit.data.formula.expansion import check_expansion, with_powers_as_products
from tetradlogit.data.formula.syntax import (
    STRING,
    has_dot,
    idle_operators,
    split_at_bar,
    with_python_logic,
    with_python_powers,
)
from tetradlogit.errors import DataError, option, suggest
from tetradlogit.limits import MAX_NESTING

NODE_FUNCTIONS = ("same", "both", "absdiff", "sqdiff", "great_circle", "of_sender", "of_receiver")
DERIVED_FUNCTIONS = ("lag", "lead", "since", "reverse", "shared")
SHIFTS = ("lag", "lead")
_EXAMPLE = 'as in "rating ~ same(gender) + log(distance)"'
_FROM_ELSEWHERE = {
    "L": "Write lag().",
    "F": "Write lead().",
    "mutual": "For the reverse dyad, write reverse().",
    "t": "For the reverse dyad, write reverse().",
    "factor": "For categories, write C().",
    "i": "For categories, write C().",
    "ln": "The natural logarithm is log().",
    "ifelse": "Write np.where().",
    "cond": "Write np.where().",
    "pmin": "Write np.minimum().",
    "pmax": "Write np.maximum().",
    "ns": "For a natural spline, write cr().",
    "offset": "Every term gets a slope; none can be fixed at 1.",
    "haversine": "Write great_circle(lat, lon).",
    "geodist": "Write great_circle(lat, lon).",
    "nodematch": "Write same().",
}
_STRING_OR_BACKTICKS = re.compile(f"({STRING.pattern})|`([^`]*)`")


@dataclass(frozen=True)
class Expression:
    """Python code over placeholders, each of which stands for an input. `text` is as the user wrote it."""

    text: str
    code: str
    inputs: tuple[tuple[str, Input], ...]


@dataclass(frozen=True)
class Input:
    """A column, or a node function or a derived function of an expression. `text` is as the user wrote it.

    Inside a node function, a column is an attribute of nodes. `value` is that of both(), or the steps of a shift.
    """

    text: str
    column: str | None = None
    function: str | None = None
    argument: Expression | None = None
    value: Any = None
    as_category: bool = False

    @property
    def steps_back(self) -> int:
        """Of a lag() or a lead()."""
        return int(self.value if self.function == "lag" else -self.value)

    def parts(self) -> Iterator[Input]:
        """Itself, and every input inside it."""
        yield self
        for _, inner in self.argument.inputs if self.argument else ():
            yield from inner.parts()


@dataclass(frozen=True)
class Formula:
    """Each term is a product of factors: Python code over the placeholders that key `inputs`."""

    outcome: str
    terms: tuple[tuple[str, ...], ...]
    inputs: dict[str, Input]
    factor_text: dict[str, str]
    after_bar: str | None = None


def transforms() -> dict[str, Any]:
    """The functions that a formula may call, besides our terms and Python's own."""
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
    masked, names = _masked(formula)
    masked, after_bar = split_at_bar(masked)
    masked = with_python_powers(masked)
    if has_dot(masked):
        raise DataError(
            f"A dot for all the other columns is not known, since ids are columns too. Name the terms, {_EXAMPLE}."
        )
    try:
        check_expansion(masked)
        masked = with_powers_as_products(masked)
        parsed = formulaic.Formula(masked)
    except DataError:
        raise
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
    left_terms = [] if left is None or isinstance(left, tuple) else left
    factors = [factor for term in left_terms for factor in term.factors]
    if right is None or isinstance(right, tuple) or len(factors) != 1 or factors[0].eval_method.value != "lookup":
        raise DataError(
            f"The formula needs one column, the outcome, left of ~, {_EXAMPLE}. To split the outcome, use "
            f"{option('cutoffs')}."
        )
    if idle := next(idle_operators(masked, partial(_unmasked, quoted=names)), None):
        raise DataError(idle)
    inputs: dict[Input, str] = {}
    factor_text: dict[str, str] = {}
    terms = []
    for term in right:
        if all(factor.eval_method.value == "literal" for factor in term.factors):
            continue
        term_codes = []
        for factor in term.factors:
            code = _rewrite(factor.expr, names, lambda needed: inputs.setdefault(needed, f"_x{len(inputs)}_"))
            factor_text[code] = names.get(factor.expr) or _unmasked(factor.expr, names)
            term_codes.append(code)
        terms.append(tuple(term_codes))
    if not terms:
        raise DataError(f"The formula has no covariate, and the fixed effects absorb a constant. Add one, {_EXAMPLE}.")
    return Formula(
        names.get(factors[0].expr, factors[0].expr),
        tuple(terms),
        {name: needed for needed, name in inputs.items()},
        factor_text,
        None if after_bar is None else _unmasked(after_bar, names),
    )


def parse_condition(text: str, keyword: str = "subset") -> Formula:
    """A formula with one term and no outcome. As in Stata and R, & and | bind after the comparisons."""
    example = 'as in "wave >= 4 and same(gender)"'
    if not isinstance(text, str):
        raise DataError(f"{option(keyword)} takes a condition as text, {example}. Put a mask in a column, and name it.")
    masked, names = _masked(" ".join(text.splitlines()))
    source = with_python_logic(with_python_powers(f"I({masked})"))
    inputs: dict[Input, str] = {}
    try:
        ast.parse(source[2:-1].strip(), mode="eval")
    except SyntaxError:
        raise DataError(f"{option(keyword, text)} cannot be read. Write it {example}, with == for equality.") from None
    code = _rewrite(source, names, lambda needed: inputs.setdefault(needed, f"_x{len(inputs)}_"))
    if not inputs:
        raise DataError(f"{option(keyword, text)} names no column. Write it {example}.")
    return Formula("", ((code,),), {name: needed for needed, name in inputs.items()}, {code: text})


def _masked(text: str) -> tuple[str, dict[str, str]]:
    """The text with a stand-in for each name in backticks, and the names by their stand-ins."""
    quoted: dict[str, str] = {}
    masked = _STRING_OR_BACKTICKS.sub(lambda match: match[1] or quoted.setdefault(match[2], f"_q{len(quoted)}_"), text)
    steps = ((sign in "([{") - (sign in ")]}") for sign in STRING.sub("", masked))
    if (depth := max(itertools.accumulate(steps), default=0)) > MAX_NESTING:
        raise DataError(
            f"Brackets are nested {depth:,} deep, and at most {MAX_NESTING} levels are allowed. Compute a part as a "
            "column, or write lag(x, 3) for a lag of lags."
        )
    return masked, {stand_in: name for name, stand_in in quoted.items()}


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
        self._quoted = quoted
        self._placeholder_for = placeholder_for
        self._inside = inside

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._placeholder(node, as_category=False) or node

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
        name, known = node.func.id, [*NODE_FUNCTIONS, *DERIVED_FUNCTIONS, *transforms()]
        if (placeholder := self._placeholder(node, as_category=False)) is not None:
            return placeholder
        if name not in known and not hasattr(builtins, name):
            raise DataError(f"The formula calls {name}(), which is not known. {_instead_of(name, known)}")
        if name == "C" and node.args and (placeholder := self._placeholder(node.args[0], as_category=True)):
            node.args[0] = placeholder
            return node
        return self._visit_arguments(node)

    def _visit_arguments(self, node: ast.Call) -> ast.Call:
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def _placeholder(self, node: ast.expr, as_category: bool) -> ast.expr | None:
        needed = self._input(node, as_category)
        return None if needed is None else ast.Name(self._placeholder_for(needed), ast.Load())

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
        if function not in (*NODE_FUNCTIONS, *DERIVED_FUNCTIONS):
            return None
        if self._inside and function not in SHIFTS:
            raise DataError(
                f"{self._inside} has {function}() inside a node term. Its argument must be a node attribute."
            )
        if function == "great_circle":
            return Input(text, function=function, argument=self._coordinates(node, text), as_category=as_category)
        argument, value = _arguments(node, function, text)
        expression = self._expression(argument, function, text)
        return Input(text, function=function, argument=expression, value=value, as_category=as_category)

    def _coordinates(self, call: ast.Call, text: str) -> Expression:
        """Its two inputs are the term once with each argument."""
        by_name = {given.arg: given.value for given in call.keywords}
        arguments = [*call.args, *(by_name.pop(name) for name in ("lat", "lon")[len(call.args) :] if name in by_name)]
        if len(arguments) != 2 or by_name:
            raise DataError(f"{text} must have two node attributes in degrees, as in great_circle(lat, lon).")
        latitude, longitude = (self._expression(argument, "great_circle", text) for argument in arguments)
        parts = (Input(text, function="great_circle", argument=one) for one in (latitude, longitude))
        inputs = tuple(zip(("_a0_", "_a1_"), parts, strict=True))
        return Expression(f"{latitude.text}, {longitude.text}", "(_a0_, _a1_)", inputs)

    def _expression(self, argument: ast.expr, function: str, text: str) -> Expression:
        inputs: dict[Input, str] = {}
        inside = text if function in NODE_FUNCTIONS else self._inside
        inner = _Rewriter(self._quoted, lambda needed: inputs.setdefault(needed, f"_a{len(inputs)}_"), inside=inside)
        code = ast.unparse(inner.visit(ast.parse(ast.unparse(argument), mode="eval")))
        if not inputs:
            noun = "node attribute" if inside else "column"
            raise DataError(f"{text} names no {noun}. Write its name without quotes.")
        written = _unmasked(ast.unparse(argument), self._quoted)
        return Expression(written, code, tuple((name, needed) for needed, name in inputs.items()))


def _arguments(call: ast.Call, function: str, text: str) -> tuple[ast.expr, Any]:
    """The expression in one of our terms, and the constant that both(), lag() and lead() may have after it."""
    keyword = {"both": "value", "lag": "k", "lead": "k"}.get(function)
    arguments = [*call.args, *(given.value for given in call.keywords if keyword and given.arg == keyword)]
    if not 1 <= len(arguments) <= (2 if keyword else 1) or len(arguments) < len(call.args) + len(call.keywords):
        noun = "node attribute" if function in NODE_FUNCTIONS else "column or condition"
        raise DataError(
            f"{text} must have one {noun} as its argument; only both(), lag() and lead() also take a value."
        )
    try:
        value = ast.literal_eval(arguments[1]) if len(arguments) == 2 else 1 if function in SHIFTS else None
        hash(value)
    except (ValueError, TypeError):
        value = ...
    if function in SHIFTS and (type(value) is not int or value < 1):
        raise DataError(f"In {text}, the number of waves must be a whole number of at least 1: {function}(x, 2).")
    if value is ...:
        raise DataError(f"In {text}, the value must be one number, or text in quotes: both(sex, 'F').")
    return arguments[0], value
