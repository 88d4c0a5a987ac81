"""The variables of a formula, and its covariates when some of them are moved.

A variable is a dyad column or a node term, such as km or same(g), however it is spelt and whatever terms it is in.
The inputs that are functions of it move with it.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from tetradlogit.analysis.margins.survey import Columns, Survey, categories_of, columns_of
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.covariates import Covariates
from tetradlogit.data.terms.expression import as_table
from tetradlogit.errors import DataError, option, suggest
from tetradlogit.naming import spelling

_LOGARITHMS = ("log", "log2", "log10", "log1p")
# The values that some variables are given, for all dyads.
Setting = Mapping[str, float]


class Variables:
    """Each is known by the placeholder of its first input, or of an ingredient of several inputs.

    Attributes:
        sources: The inputs and their ingredients, by placeholder.
        texts: How each of those is written.
    """

    def __init__(self, covariates: Covariates, stream: Stream) -> None:
        inputs, recipes = covariates.formula.inputs, covariates.recipes
        self.covariates = covariates
        self.sources = {key: covariates.inputs[key] for key in sorted(inputs, key=lambda key: inputs[key].as_category)}
        self.sources |= recipes.ingredients
        self.texts = {key: needed.text for key, needed in inputs.items()} | recipes.texts
        self.survey = Survey.of(self.sources, stream)
        meanings = {key: source.meaning for key, source in self.sources.items() if source.meaning is not None}
        self.evaluator = covariates.evaluator.extended(meanings)
        self._recipes = self._shared_recipes()

    @cached_property
    def names(self) -> dict[str, str]:
        """By variable, in the formula's order."""
        return {root: self.texts[root] for key in self.covariates.formula.inputs for root in self._roots(key)}

    def columns(self, block: Block) -> Columns:
        return columns_of(self.sources, block)

    def followers(self, variable: str) -> list[str]:
        """The inputs that move with it, and itself if it is one."""
        return [key for key in self.covariates.formula.inputs if variable in self._roots(key)]

    def moved(self, columns: Columns, to: Mapping[str, Floats | float]) -> Columns:
        n_rows = len(next(iter(columns.values())))
        moved = columns | {key: np.zeros(n_rows) + values for key, values in to.items()}

        def follow(key: str) -> Floats:
            if key in to or to.keys().isdisjoint(self._roots(key)):
                return moved[key]
            if key in self.survey.copies:
                moved[key] = follow(self.survey.copies[key])
            else:
                moved[key] = self._from_recipe(key, {part: follow(part) for part in self._ingredients(key)})
            return moved[key]

        for key in self.covariates.formula.inputs:
            follow(key)
        return moved

    def matrix(self, columns: Columns, to: Mapping[str, Floats | float]) -> Floats:
        moved = self.moved(columns, to)
        return self.covariates.encoder.matrix(self.covariates.factors(moved), len(next(iter(moved.values()))))

    def finite_matrix(self, columns: Columns, to: Mapping[str, Floats | float]) -> Floats:
        with np.errstate(all="ignore"):
            matrix = self.matrix(columns, to)
        if not np.isfinite(matrix).all():
            names = " and ".join(self.names[key] for key in to)
            raise DataError(f"a term is infinite or undefined for some dyads when {names} changes")
        return matrix

    def find(self, name: object, keyword: str) -> str:
        """The variable that a user names in an option, in any spelling."""
        for spell in (str, spelling):
            if found := [key for key, text in self.names.items() if spell(text) == spell(name)]:
                return found[0]
        pieces = self.covariates.formula.factor_text | self.texts
        holders = (code for code, text in pieces.items() if spelling(text) == spelling(name).partition("[")[0])
        inside = sorted({self.names[key] for code in holders for key in self.variables_in(code) if key in self.names})
        cure = f"It follows from {' and '.join(inside)}: name that." if inside else suggest(name, self.names.values())
        raise DataError(f"{option(keyword)} names {name!r}, which is not a variable of the fit. {cure}")

    def is_logged(self, variable: str) -> bool:
        """Whether it is never negative, and enters only through logarithms."""

        def stands_outside(node: ast.AST) -> bool:
            if isinstance(node, ast.Call) and ast.unparse(node.func).removeprefix("np.") in _LOGARITHMS:
                return False
            if isinstance(node, ast.Name):
                return variable in self.variables_in(node.id)
            return any(map(stands_outside, ast.iter_child_nodes(node)))

        factors = (ast.parse(code, mode="eval") for code in self.covariates.formula.factor_text)
        return self.survey.bounds(variable)[0] >= 0 and not any(map(stands_outside, factors))

    def expressions(self, variable: str) -> dict[str, ast.expr]:
        """Every piece of a factor or of a recipe that moves with the variable, by its code."""
        codes = [*self.covariates.formula.factor_text, *self._recipes.values()]
        nodes = (node for code in codes for node in ast.walk(ast.parse(code, mode="eval")))
        kinds = ast.Name, ast.Call, ast.Compare, ast.BinOp, ast.Subscript
        pieces = {ast.unparse(node): node for node in nodes if isinstance(node, kinds)}
        return {code: node for code, node in pieces.items() if variable in self.variables_in(code)}

    def variables_in(self, code: str) -> set[str]:
        return {root for key in self.sources if key in code for root in self._roots(key)}

    def values_of(self, code: str, columns: Columns) -> np.ndarray | None:
        """Those of a piece of a term, with a row a dyad. None if it is a statistic, or has no value on its own."""
        n_rows = len(next(iter(columns.values())))
        with suppress(ValueError, TypeError, KeyError, IndexError):
            table = as_table(self.evaluator.evaluate(code, columns))
            if table.ndim and len(table) == n_rows:
                return table.reshape(n_rows, -1)
        return None

    def meaning(self, key: str) -> Variable:
        return self.sources[key].meaning or Variable(self.texts[key], self.survey.distinct[key])

    def _leader(self, key: str) -> str:
        return self.survey.copies.get(key, key)

    def _ingredients(self, key: str) -> list[str]:
        code = self.covariates.recipes.codes.get(key, "")
        return [part for part in self.covariates.recipes.ingredients if part in code]

    def _roots(self, key: str) -> Iterator[str]:
        """The variables from which a column follows."""
        leader = self._leader(key)
        yield from map(self._leader, self._ingredients(leader)) if leader in self._recipes else [leader]

    def _shared_recipes(self) -> dict[str, str]:
        """A recipe is followed only if another input shares an ingredient. On its own, sqdiff(a) is a variable."""
        inputs = [key for key in self.covariates.formula.inputs if self._leader(key) == key]
        parts = {key: set(map(self._leader, self._ingredients(key))) for key in inputs}
        followed: dict[str, str] = {}
        for key in inputs:
            is_shared = any(parts[key] & {other, *parts[other]} for other in inputs if other != key)
            is_ingredient = any(key in parts[other] for other in (key, *followed))
            if is_shared and not is_ingredient and parts[key].isdisjoint(followed):
                followed[key] = self.covariates.recipes.codes[key]
        return followed

    def _from_recipe(self, key: str, ingredients: Columns) -> Floats:
        code = self._recipes[key]
        if not categories_of(self.sources[key]):
            return as_table(self.evaluator.evaluate(code, ingredients)).astype(float)
        if code in ingredients:
            return replace(self.meaning(code), values=ingredients[code]).coded_like(self.meaning(key)).values
        name = self.texts[key]
        computed = pd.DataFrame({name: as_table(self.evaluator.evaluate(code, ingredients))})
        return read_variable(Table(computed, "the dyad table"), name).coded_like(self.meaning(key)).values
