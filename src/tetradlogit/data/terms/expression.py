"""Computing the Python inside a formula, with each column's meaning and one definition for the whole fit.

Python's own `eval` would go wrong in three ways, so the syntax tree is walked here instead.

1. It would compare a labelled code with its label, and ordered categories by the alphabet.
2. NumPy's True + True is True, where R's and Stata's is 2.
3. It would take x.median() anew from each batch of dyads. Here the first call *learns* every such statistic,
   and the state of scale(), poly() and bs(). Later calls only apply them.
"""

from __future__ import annotations

import ast
import builtins
import enum
import itertools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.formula.parsing import transforms
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.operands import Categories, Column, Comparer, as_number, as_plain, as_truth
from tetradlogit.errors import DataError
from tetradlogit.limits import MAX_TERMS
from tetradlogit.remarks import warn

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: operator.and_,
    ast.And: operator.and_,
    ast.BitOr: operator.or_,
    ast.Or: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: np.logical_not,
    ast.Not: np.logical_not,
}
# Functions whose other arguments are values of their first.
_COMPARING_METHODS = ("isin", "between", "clip", "map", "replace", "eq", "ne", "lt", "le", "gt", "ge")
_TAKE_VALUES = (*_COMPARING_METHODS, "equal", "not_equal", "less", "less_equal", "greater", "greater_equal")
_EXPANDING = ("poly", "bs", "cr", "cs", "cc")
_PROBED_ROWS = 500


class Dependence(enum.Enum):
    """What a row's value depends on, once the statistics are learnt."""

    OWN_ROW = enum.auto()
    OTHER_ROWS = enum.auto()  # x.rank()
    ROW_ORDER = enum.auto()  # x.shift(1)


@dataclass
class Evaluator:
    """Computes expressions over placeholders.

    Attributes:
        meanings: For each placeholder that is a column as it was read, that column.
        statistics: What was learnt, by the code that asks for it.
        share_seen: The share of the fit's dyads from which it learns; below 1 if they are a sample.
    """

    meanings: Mapping[str, Variable]
    statistics: dict[str, Any] = field(default_factory=dict)
    share_seen: float = 1.0
    _states: dict[str, dict[str, Any]] = field(default_factory=dict)
    _known: set[str] = field(default_factory=set)

    @property
    def has_statistics(self) -> bool:
        return bool(self.statistics) or any(self._states.values())

    def extended(self, meanings: Mapping[str, Variable]) -> Evaluator:
        """A copy that knows more columns. What else it learns stays with it."""
        statistics, states, known = dict(self.statistics), dict(self._states), set(self._known)
        return Evaluator({**self.meanings, **meanings}, statistics, self.share_seen, states, known)

    def evaluate(self, code: str, columns: Mapping[str, Floats]) -> Any:
        """A number, category or row of numbers for each row of the columns."""
        with np.errstate(all="ignore"):
            value = _Walk(self, columns, is_learning=code not in self._known).value_of(_parsed(code))
        self._known.add(code)
        if not isinstance(value, Column):
            return value
        return value.values if value.categories is None else value.for_pandas()

    def dependence(self, code: str, columns: Mapping[str, Floats], values: Any) -> Dependence:
        """Found by trial: a few rows alone, and all the rows backwards, must get the `values` that they had."""
        if not any(isinstance(node, ast.Call | ast.Subscript) for node in ast.walk(_parsed(code))):
            return Dependence.OWN_ROW
        n_rows = len(next(iter(columns.values())))

        def stays(rows: Any) -> bool:
            try:
                again = as_table(self.evaluate(code, {name: column[rows] for name, column in columns.items()}))
            except (ValueError, TypeError, IndexError, KeyError):
                return False
            return _are_equal(as_table(values)[rows], again)

        # An even sample has about the ranks and the means of the whole, so the top of each column is tried too.
        even = slice(None, None, -max(n_rows // _PROBED_ROWS, 2))
        some = np.arange(0, n_rows, n_rows // (3 * _PROBED_ROWS) + 1)
        tops = (some[np.argsort(column[some])[2 * len(some) // 3 :]] for key, column in columns.items() if key in code)
        if stays(even) and all(map(stays, tops)):
            return Dependence.OWN_ROW
        return Dependence.OTHER_ROWS if stays(slice(None, None, -1)) else Dependence.ROW_ORDER


def as_table(value: Any) -> np.ndarray:
    """Whatever an expression gives, as an array with a row for each of the data's."""
    value = value.values if isinstance(value, Categories) else getattr(value, "__wrapped__", value)
    return np.column_stack(list(value.values())) if isinstance(value, dict) else np.asarray(value)


def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    if one.dtype.kind == "f" and other.dtype.kind == "f":
        scale = np.abs(other[np.isfinite(other)]).max(initial=0)
        return bool(np.isclose(one, other, rtol=1e-9, atol=1e-9 * scale, equal_nan=True).all())
    return bool(((one == other) | (pd.isna(one) & pd.isna(other))).all())


@cache
def _parsed(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


@cache
def _key(node: ast.expr) -> str:
    return ast.unparse(node)


class _Walk:
    """One expression on one set of rows."""

    def __init__(self, evaluator: Evaluator, columns: Mapping[str, Floats], *, is_learning: bool) -> None:
        self._evaluator = evaluator
        self._columns = columns
        self._is_learning = is_learning
        self._n_rows = len(next(iter(columns.values()), ()))
        self._comparer = Comparer(warn if is_learning else lambda message: None)

    def value_of(self, node: ast.expr) -> Any:
        statistics = self._evaluator.statistics
        if _key(node) in statistics:
            return statistics[_key(node)]
        value = self._compute(node)
        if self._is_learning and self._is_statistic(node, value):
            statistics[_key(node)] = value
        return value

    def _is_statistic(self, node: ast.expr, value: Any) -> bool:
        """Whether it comes from the data, and is not a value for each row."""
        is_data = np.isscalar(value) or isinstance(value, np.ndarray | pd.Series | pd.Categorical | list | tuple)
        return (
            isinstance(node, ast.Call | ast.Attribute | ast.Subscript)
            and is_data
            and (np.isscalar(value) or np.ndim(value) == 0 or len(value) != self._n_rows)
            and any(isinstance(part, ast.Name) and part.id in self._columns for part in ast.walk(node))
        )

    def _compute(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self._columns:
                return Column(self._columns[name], self._evaluator.meanings.get(name))
            case ast.Name(name):
                return _functions().get(name) or getattr(builtins, name)
            case ast.Attribute(owner, name):
                return getattr(as_plain(self.value_of(owner)), name)
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                values = [as_plain(self.value_of(item)) for item in items]
                return tuple(values) if isinstance(node, ast.Tuple) else values
            case ast.Dict(keys, items):
                return {self.value_of(key): self.value_of(item) for key, item in zip(keys, items, strict=True) if key}
            case ast.Subscript(owner, index):
                return as_plain(self.value_of(owner))[as_plain(self.value_of(index))]
            case ast.Slice(lower, upper, step):
                return slice(*(part and self.value_of(part) for part in (lower, upper, step)))
            case ast.BinOp(left, sign, right):
                return self._operate(sign, [left, right])
            case ast.UnaryOp(sign, operand):
                return self._operate(sign, [operand])
            case ast.BoolOp(sign, operands):
                return reduce(_LOGIC[type(sign)], (as_truth(self.value_of(operand)) for operand in operands))
            case ast.IfExp(test, chosen, other):
                condition = as_truth(self.value_of(test))
                return np.where(condition, *(as_plain(self.value_of(part)) for part in (chosen, other)))
            case ast.Compare():
                return self._compare(node)
            case ast.Call():
                return self._call(node)
        raise DataError("it has more Python than a formula takes. Compute that column beforehand.")

    def _operate(self, sign: ast.AST, operands: list[ast.expr]) -> Any:
        values = list(map(self.value_of, operands))
        if type(sign) in _LOGIC:
            return _LOGIC[type(sign)](*map(as_truth, values))
        if type(sign) not in _ARITHMETIC:
            raise DataError("<< and >> have no meaning in a formula. Compute that column beforehand.")
        return _ARITHMETIC[type(sign)](*map(as_number, values))

    def _compare(self, node: ast.Compare) -> Any:
        operands = [node.left, *node.comparators]
        for operand in operands:
            # Python reads a > 0 & b > 0 as a > (0 & b) > 0.
            if isinstance(operand, ast.BinOp) and type(operand.op) in _LOGIC:
                sides = operand.left, operand.right
                if any(isinstance(side, ast.Name | ast.Constant) for side in sides):
                    raise DataError("& and | bind before a comparison. Write (a > 0) & (b > 0), or a > 0 and b > 0.")
        pairs = itertools.pairwise(map(self.value_of, operands))
        truths = (self._comparer.compare(sign, *pair) for sign, pair in zip(node.ops, pairs, strict=True))
        return reduce(operator.and_, truths)

    def _call(self, node: ast.Call) -> Any:
        is_method = isinstance(node.func, ast.Attribute) and not _key(node.func).startswith(("np.", "contr."))
        name = node.func.attr if isinstance(node.func, ast.Attribute) else _key(node.func)
        operands = [node.func.value, *node.args] if is_method else node.args  # type: ignore[attr-defined]
        arguments = list(map(self.value_of, operands))
        keywords = {str(keyword.arg): as_plain(self.value_of(keyword.value)) for keyword in node.keywords}
        if name == "I" and len(arguments) == 1:
            return arguments[0]
        if name == "C":
            return self._categories(node, Categories(*arguments, **keywords))
        if name in _TAKE_VALUES and arguments and isinstance(arguments[0], Column):
            arguments[1:] = [self._comparer.value_in(arguments[0], argument) for argument in arguments[1:]]
        if is_method:
            return getattr(as_plain(arguments[0]), name)(*map(as_plain, arguments[1:]), **keywords)
        function = self.value_of(node.func)
        if getattr(function, "__is_stateful_transform__", False):
            numbers = [as_number(arguments[0]), *map(as_plain, arguments[1:])]
            return self._transform(node, name, function, numbers, keywords)
        is_arithmetic = isinstance(function, np.ufunc) and not name.startswith(("logical_", "bitwise_", "invert"))
        return function(*map(as_number if is_arithmetic else as_plain, arguments), **keywords)

    def _categories(self, node: ast.Call, asked: Categories) -> Categories:
        """A labelled column goes by its codes, unless the call itself speaks of its labels."""
        if not isinstance(column := asked.values, Column):
            return asked
        texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
        by_label = column.meaning is not None and not texts.isdisjoint(column.meaning.labels.values())
        return replace(asked, values=column.by_label() if by_label else column.for_pandas())

    def _transform(
        self, node: ast.Call, name: str, function: Any, arguments: list[Any], keywords: dict[str, Any]
    ) -> Any:
        """formulaic's scale(), poly() and splines, which keep what they learn in a state."""
        evaluator, share = self._evaluator, self._evaluator.share_seen
        if name == "bs" and len(arguments) < 6 and not {"lower_bound", "upper_bound"} & set(keywords) and share < 1:
            keywords = {"extrapolation": "extend"} | keywords  # A sample's range is a little short of the whole.
        sizes = [*arguments[1:3], keywords.get("df"), keywords.get("degree")] if name in _EXPANDING else []
        if too_many := [size for size in sizes if isinstance(size, int | float) and size > MAX_TERMS + 1]:
            raise DataError(f"it makes {too_many[0]:,} terms, and at most {MAX_TERMS} are allowed.")
        state = evaluator._states.setdefault(_key(node), {})
        value = function(*arguments, **keywords, _state=state)
        if name == "poly" and state and share != 1:
            value.__wrapped__ *= np.sqrt(share)  # Its columns have length 1 over all the dyads.
        return value


@cache
def _functions() -> dict[str, Any]:
    return transforms()
