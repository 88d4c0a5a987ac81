"""From the values of a formula's factors to its columns: products, dummies and their names."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.formula.expansion import too_many_terms
from tetradlogit.data.formula.parsing import Formula, transforms
from tetradlogit.data.terms.expression import as_table
from tetradlogit.data.terms.operands import Categories
from tetradlogit.errors import DataError, NoInformationError, first_few
from tetradlogit.limits import MAX_TERMS, check_memory
from tetradlogit.naming import Factor, Term


class Encoder:
    """Its first matrix fixes the levels of each categorical factor, and so the columns and their `names`.

    `parts` says what each column is, and `terms` has the place of its term in the formula.
    """

    def __init__(self, formula: Formula) -> None:
        self.names: list[str] = []
        self.parts: list[Term] = []
        self.terms = list(range(len(formula.terms)))
        self._formula = formula
        self._levels: dict[str, list[Any]] = {}
        self._spec: Any = None

    def matrix(self, factors: Mapping[str, Any], n_dyads: int) -> Floats:
        """`factors` has the values of the formula's factors, by their code."""
        formula = self._formula
        factors = {code: self._checked(code, value, n_dyads) for code, value in factors.items()}
        if not self.names:
            # Refuse an interaction of large factors before it is built.
            widths = {code: self._width(code, value) for code, value in factors.items()}
            _check_size(sum(math.prod(widths[code] for code in term) for term in formula.terms), n_dyads)
        if not all(type(value) is np.ndarray and value.ndim <= 1 for value in factors.values()):
            return self._through_formulaic(factors, n_dyads)
        # Plain products need no formula machinery, which costs more than a small fit.
        if not self.names:
            self.parts = [Term(tuple(Factor(formula.factor_text[code]) for code in term)) for term in formula.terms]
            self.names = list(map(str, self.parts))
        matrix = np.empty((n_dyads, len(self.names)), order="F")
        for column, term in zip(matrix.T, formula.terms, strict=True):
            column[:] = functools.reduce(np.multiply, (factors[code] for code in term))
        return matrix

    def bases(self, merged: Collection[str]) -> dict[str, str]:
        """By factor with dummies, the categories that have none, or whose columns are all `merged` with the base."""
        bases = {}
        for code, levels in self._levels.items():
            text = self._formula.factor_text[code]
            columns = {
                one: [str(part) for part in self.parts if Factor(text, one) in part.factors] for one in map(str, levels)
            }
            if any(columns.values()):
                bases[text] = ", ".join(level for level, own in columns.items() if set(own) <= set(merged))
        return bases

    def _width(self, code: str, value: Any) -> int:
        """At least the columns of a factor."""
        if code in self._levels:
            return max(len(self._levels[code]) - 1, 1)
        return int(np.prod(as_table(value).shape[1:]))

    def _checked(self, code: str, value: Any, n_dyads: int) -> Any:
        """Numbers as an array, categories with their levels fixed, and several columns as they are."""
        table = None if isinstance(value, pd.Series) and value.dtype == "category" else as_table(value)
        if table is not None and table.ndim and len(table) != n_dyads:
            raise DataError(f"The term {self._formula.factor_text[code]} does not give one value a dyad.")
        if table is not None and table.ndim > 1:
            return value
        if table is not None and table.dtype.kind in "biuf" and not isinstance(value, Categories):
            return np.broadcast_to(table.astype(float, copy=False), n_dyads)
        asked = value if isinstance(value, Categories) else Categories(value)
        values = self._with_levels(code, asked)
        encode = transforms()["C"]
        return encode(values, asked.contrasts, levels=self._levels[code], spans_intercept=asked.spans_intercept)

    def _with_levels(self, code: str, asked: Categories) -> pd.Series:
        """formulaic would code a value that it does not know as the base level, so that is refused here."""
        values = pd.Series(getattr(asked.values, "__wrapped__", asked.values)).astype("category")
        found = values.cat.categories[np.flatnonzero(np.bincount(values.cat.codes[values.cat.codes >= 0]))].tolist()
        if code not in self._levels:
            # For the names [T.2], not [T.2.0].
            are_whole = all(isinstance(level, float) and level.is_integer() and abs(level) < 2**53 for level in found)
            natural = list(map(int, found)) if are_whole else found
            self._levels[code] = list(asked.levels) if asked.levels is not None else natural
        levels = self._levels[code]
        _check_size(len(levels) - 1, 0)
        place_of = {level: place for place, level in enumerate(levels)}
        if strangers := [level for level in found if level not in place_of] + ["a blank"] * int(values.hasnans):
            raise DataError(
                f"{self._formula.factor_text[code]} met a value that is undefined or outside its levels: "
                f"{first_few(strangers)}. List all of them, as in C(x, levels=[0, 1, 2]), or merge the rare ones."
            )
        places = np.array([place_of.get(level, -1) for level in values.cat.categories.tolist()], dtype=np.intp)
        return pd.Series(pd.Categorical.from_codes(places[values.cat.codes], pd.Index(levels, dtype=object)))

    def _through_formulaic(self, factors: Mapping[str, Any], n_dyads: int) -> Floats:
        from formulaic import Formula as FormulaicFormula
        from formulaic.parser import types

        stand_ins = {code: f"_f{place}_" for place, code in enumerate(factors)}
        context = {stand_ins[code]: value for code, value in factors.items()}
        rows = pd.DataFrame(index=pd.RangeIndex(n_dyads))
        if self._spec is not None:
            return np.asarray(self._spec.get_model_matrix(rows, context=context), dtype=float)[:, 1:]
        # With a constant in the formula, each categorical term leaves out its base level.
        terms = [types.Term([types.Factor("1", eval_method="literal")])]
        for term in self._formula.terms:
            terms.append(types.Term([types.Factor(stand_ins[code], eval_method="python") for code in term]))
        texts = {stand_ins[code]: text for code, text in self._formula.factor_text.items()}

        def as_written(text: str) -> str:
            return re.sub("|".join(texts), lambda found: texts[found[0]], text)

        try:
            formula = FormulaicFormula(terms, _ordering="none")
            matrix = formula.get_model_matrix(rows, context=context, output="numpy", na_action="ignore")
        except MemoryError:
            raise
        except Exception as error:
            raise DataError(f"The formula's columns cannot be built: {as_written(str(error))}") from error
        parts = [_term(column, texts) for column in matrix.model_spec.column_names[1:]]
        if not parts:
            raise NoInformationError(
                f"{', '.join(texts.values())} has one category only, so there is nothing to estimate."
            )
        _check_size(len(parts), n_dyads)
        self._spec, self.parts, self.names = matrix.model_spec, parts, list(map(str, parts))
        self.terms = [place for place, term in enumerate(terms[1:]) for _ in self._spec.term_indices[term]]
        return np.asarray(matrix, dtype=float)[:, 1:]


def _term(column: str, texts: Mapping[str, str]) -> Term:
    """From formulaic's name of a column, in which stand-ins part the factors whatever their categories are called."""
    pieces = re.findall(r"(_f\d+_)(?:\[T\.(.*?)\]|(.*?))(?::(?=_f\d+_)|$)", column, re.DOTALL)
    return Term(tuple(Factor(texts[stand_in] + rest, category or None) for stand_in, category, rest in pieces))


def _check_size(n_terms: int, n_dyads: int) -> None:
    if n_terms > MAX_TERMS:
        raise too_many_terms(f"{n_terms:,}").with_cure(
            "Each category and each piece of a spline is a term, and an interaction multiplies them: merge rare "
            "categories, and leave out sender and receiver dummies."
        )
    check_memory(24 * n_terms * n_dyads, f"A matrix of {n_terms} terms for {n_dyads:,} dyads", "Use fewer terms.")
