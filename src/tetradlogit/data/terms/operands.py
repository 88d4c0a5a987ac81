"""Columns inside a formula's Python: what each kind of column is in a sum, a condition and a comparison."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.io.cells import parse_number
from tetradlogit.data.network.variable import Variable, common_codes
from tetradlogit.errors import DataError, first_few, suggest

_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass(frozen=True)
class Column:
    """Some rows of an input. `meaning` is the whole column, unless the input was computed, as absdiff(x) is."""

    values: Floats
    meaning: Variable | None

    @property
    def categories(self) -> tuple[Any, ...] | None:
        return None if self.meaning is None else self.meaning.categories

    @property
    def variable(self) -> Variable:
        return Variable("", self.values) if self.meaning is None else replace(self.meaning, values=self.values)

    def for_pandas(self) -> pd.Series:
        if self.meaning is None or self.categories is None:
            return pd.Series(self.values, copy=False)
        return self._categorical(list(self.categories))

    def by_label(self) -> pd.Series:
        assert self.meaning is not None
        labelled = replace(self.meaning, categories=None)
        categories = enumerate(self.categories or ())
        return self._categorical([labelled.name_of(at) if at in labelled.labels else name for at, name in categories])

    def _categorical(self, names: list[Any]) -> pd.Series:
        ordered = self.meaning is not None and self.meaning.ordered
        categories = pd.Index(names, dtype=object, tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(self.values.astype(np.intp), categories, ordered))


@dataclass(frozen=True)
class Categories:
    """What C() returns. The levels are fixed later, when the values are turned into dummies."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def as_plain(value: Any) -> Any:
    """For a function of NumPy or pandas: numbers, ordered categories, or else text."""
    value = value.values if isinstance(value, Categories) else value
    if not isinstance(value, Column):
        return value
    if value.categories is None:
        return value.for_pandas()
    if not any(isinstance(name, str) for name in value.categories) and (numbers := value.variable.as_numbers()):
        return pd.Series(numbers.values, copy=False)
    return value.for_pandas() if value.variable.ordered else value.for_pandas().astype(object)


def as_number(value: Any) -> Any:
    """For arithmetic, in which True is 1."""
    if isinstance(value, Column) and value.categories is not None:
        if (numbers := value.variable.as_numbers()) is not None:
            return pd.Series(numbers.values, copy=False)
        if value.variable.ordered:
            raise DataError(
                f"{value.variable.name!r} has ordered categories, and no numbers to compute with. Compare it with one "
                f"of them, as in {value.variable.name} >= {value.categories[-1]!r}, or recode it."
            )
    value = as_plain(value)
    return value.astype(float) if getattr(value, "dtype", None) == np.bool_ else value


def as_truth(value: Any) -> Any:
    """For &, |, ~, and, or, not."""
    if getattr(value, "dtype", None) == np.bool_:
        return value
    numbers = as_number(value)
    if not np.isin(numbers, (0, 1)).all():
        name = f"{value.variable.name!r} is" if isinstance(value, Column) and value.meaning else "one side is"
        raise DataError(
            f"&, |, ^ and ~ join conditions, but {name} not 0/1 or true/false. Write a comparison such as (x > 0), "
            "and a power as x ** y."
        )
    return numbers == 1


@dataclass(frozen=True)
class Comparer:
    """Compares by meaning: a label with its code, a date with its text, ordered categories in their order."""

    warn: Callable[[str], None]

    def compare(self, sign: ast.cmpop, left: Any, right: Any) -> Any:
        if isinstance(sign, ast.In | ast.NotIn):
            found = pd.Series(as_plain(left)).isin(self.value_in(left, right))
            return found if isinstance(sign, ast.In) else ~found
        if type(sign) not in _COMPARISONS:
            raise DataError("'is' does not compare values. Write == or !=.")
        is_equality, holds = isinstance(sign, ast.Eq | ast.NotEq), _COMPARISONS[type(sign)]
        if isinstance(left, Column) and isinstance(right, Column):
            return pd.Series(holds(*self._side_by_side(left, right, is_equality)))
        if isinstance(left, Column) and np.isscalar(right):
            return pd.Series(holds(*self._with_value(left, right, is_equality)))
        if isinstance(right, Column) and np.isscalar(left):
            return pd.Series(holds(*self._with_value(right, left, is_equality)[::-1]))
        left, right = as_plain(left), as_plain(right)
        for one, other in ((left, right), (right, left)):
            if isinstance(one, str) and getattr(other, "dtype", np.dtype(object)).kind in "biuf":
                raise DataError(f"numbers are compared with the text {one!r}. Compare them with a number.")
        return holds(left, right)

    def value_in(self, column: Any, given: Any) -> Any:
        """A value as the user wrote it, or a list or the keys of a dict, as `as_plain(column)` holds it."""
        if isinstance(given, list | tuple):
            return [self.value_in(column, item) for item in given]
        if isinstance(given, dict):
            return {self.value_in(column, key): item for key, item in given.items()}
        if not isinstance(column, Column) or not np.isscalar(given) or (code := self._code(column, given)) is None:
            return given
        return code if column.categories is None else column.categories[int(code)]

    def _code(self, column: Column, given: Any) -> float | None:
        """None, with a warning, for a category that no row has. One that looks misspelt is refused."""
        meaning = column.meaning or Variable("a node term", np.zeros(0))
        if (code := meaning.code_of(given)) is not None:
            return code
        if meaning.categories is None:
            known = suggest(given, meaning.labels.values()) or "Compare it with a number."
            raise DataError(f"{meaning.name!r} is numeric, and {given!r} is none of its values or labels. {known}")
        finding = f"The formula looks for {given!r} in {meaning.name!r}, where it does not occur."
        if nearest := suggest(given, meaning.categories, list_all=False):
            raise DataError(f"{finding} {nearest}")
        self.warn(f"{finding} {suggest(given, meaning.categories)}")
        return None

    def _with_value(self, column: Column, given: Any, is_equality: bool) -> tuple[Any, Any]:
        variable = column.variable
        if column.categories is None or is_equality:
            code = self._code(column, given)
            return column.values, np.nan if code is None else code
        if variable.ordered and (code := variable.code_of(given)) is not None:
            return column.values, code
        if (numbers := variable.as_numbers()) is not None and (code := numbers.code_of(given)) is not None:
            return numbers.values, code
        if variable.ordered or not isinstance(given, str) or parse_number(given) is not None:
            nearest = suggest(given, column.categories)
            raise DataError(
                variable.doubt or f"{given!r} has no place among the values of {variable.name!r}. {nearest}"
            )
        raise _no_order(variable)

    def _side_by_side(self, left: Column, right: Column, is_equality: bool) -> tuple[Any, Any]:
        one, other = left.variable, right.variable
        if is_equality and left.meaning is not None and right.meaning is not None:
            return common_codes(left.meaning, right.meaning, left.values, right.values)
        if one.ordered and other.ordered and one.categories == other.categories:
            return left.values, right.values
        numbers = one.as_numbers(), other.as_numbers()
        if numbers[0] is not None and numbers[1] is not None:
            return numbers[0].values, numbers[1].values
        if one.ordered or other.ordered or any(numbers):
            raise DataError(
                f"{one.name!r} and {other.name!r} are not on one scale. Give both the same ordered categories."
            )
        raise _no_order(one)


def _no_order(variable: Variable) -> DataError:
    names = sorted(variable.categories or (), key=str)
    return DataError(
        f"{variable.name!r} is text with no declared order, so < and > would go by the alphabet: {first_few(names)}. "
        f"List the values that count, as in {variable.name}.isin({names[:2]!r}), or make it an ordered categorical."
    )
