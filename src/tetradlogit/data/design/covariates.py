"""The covariate matrix of any set of dyads, with the same columns and the same state for every set."""

from __future__ import annotations

import functools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.data.design.formula import Formula, transforms
from tetradlogit.data.design.terms import DyadColumn, NodeTerm, resolve
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, NoInformationError
from tetradlogit.limits import MAX_TERMS, check_memory

_SAFE_RANGE = 1e-100, 1e100


class NotFinite(DataError):
    """A term is infinite or undefined for the dyads given as the second and third argument."""


class Covariates:
    """The first call of `matrix` fixes the categories, and the state of transforms such as center()."""

    def __init__(self, structure: Structure, formula: Formula) -> None:
        self.warnings: list[str] = []
        self.names: list[str] = []
        self._formula = formula
        self._inputs = {name: resolve(structure, wanted, self.warnings) for name, wanted in formula.inputs.items()}
        self._spec: Any = None
        self._in_use: dict[str, Ints] = {}
        self.sender_known = np.ones(len(structure.senders.side), dtype=bool)
        self.receiver_known = np.ones(len(structure.receivers.side), dtype=bool)
        self.listed_known = np.ones(len(structure) + 1, dtype=bool)
        self.incomplete: list[str] = []
        for name, source in self._inputs.items():
            parts = (
                [(self.listed_known[:-1], source.values[:-1])]
                if isinstance(source, DyadColumn)
                else [(self.sender_known, source.of_senders), (self.receiver_known, source.of_receivers)]
            )
            for known, values in parts:
                if (blank := np.isnan(values)).any():
                    known &= ~blank
                    self.incomplete.append(formula.inputs[name].text)

    @property
    def uses_dyad_columns(self) -> bool:
        return any(isinstance(source, DyadColumn) for source in self._inputs.values())

    @property
    def is_one_sided(self) -> bool:
        return any(isinstance(s, NodeTerm) and s.function.startswith("of_") for s in self._inputs.values())

    def known(self, sender: Ints, receiver: Ints, listed: Ints | None) -> Bools:
        """`listed` has each dyad's place among the listed ones, or -1; it may be None for node terms alone."""
        if not self.incomplete:
            return np.ones(len(sender), dtype=bool)
        known = self.sender_known[sender] & self.receiver_known[receiver]
        return known if listed is None else known & self.listed_known[listed]

    def matrix(self, sender: Ints, receiver: Ints, listed: Ints | None) -> Floats:
        """For dyads whose inputs are all known."""
        formula = self._formula
        columns = {name: source.on(sender, receiver, listed) for name, source in self._inputs.items()}
        is_first = not self.names
        is_product = all(code in columns and self._inputs[code].categories is None for code in formula.factor_text)
        with np.errstate(all="ignore"):
            if is_product:
                # Plain products need no formula machinery, which costs more than a small fit.
                self.names = [":".join(formula.factor_text[code] for code in term) for term in formula.terms]
                self._check_size(len(self.names), len(sender))
                matrix = np.empty((len(sender), len(self.names)), order="F")
                for column, term in zip(matrix.T, formula.terms, strict=True):
                    column[:] = functools.reduce(np.multiply, (columns[code] for code in term))
            else:
                matrix = self._through_formulaic(columns, len(sender))
        for name, column in zip(self.names, matrix.T, strict=True):
            largest = max(column.max(initial=0), -column.min(initial=0))
            if not np.isfinite(largest):
                bad = np.flatnonzero(~np.isfinite(column))
                raise NotFinite(name, sender[bad], receiver[bad])
            if largest > _SAFE_RANGE[1] or (is_first and 0 < largest < _SAFE_RANGE[0]):
                raise DataError(f"The term {name} has values of size {largest:.0e}, too extreme to square. Rescale it.")
        return matrix

    def _check_size(self, n_terms: int, n_dyads: int) -> None:
        if n_terms > MAX_TERMS:
            raise DataError(
                f"The formula makes {n_terms:,} terms, and at most {MAX_TERMS} are allowed. Text columns become one "
                "term a category: merge rare categories, and leave out sender and receiver dummies."
            )
        check_memory(24 * n_terms * n_dyads, f"A matrix of {n_terms} terms for {n_dyads:,} dyads", "Use fewer terms.")

    def _frame(self, columns: dict[str, Floats]) -> pd.DataFrame:
        frame: dict[str, Any] = dict(columns)
        for name, source in self._inputs.items():
            if source.categories is not None:
                codes = columns[name].astype(np.intp)
                in_use = self._in_use.setdefault(name, np.flatnonzero(np.bincount(codes)))
                recode = np.full(len(source.categories), -2)
                recode[in_use] = np.arange(len(in_use))
                frame[name] = pd.Categorical.from_codes(recode[codes], [source.categories[code] for code in in_use])
        return pd.DataFrame(frame, copy=False)

    def _through_formulaic(self, columns: dict[str, Floats], n_dyads: int) -> Floats:
        from formulaic import Formula as FormulaicFormula
        from formulaic.parser.types import Factor, Term

        texts = self._formula.factor_text
        try:
            frame = self._frame(columns)
            options = {"context": {"C": self._categorical}, "output": "numpy", "na_action": "ignore"}
            if self._spec is not None:
                return np.asarray(self._spec.get_model_matrix(frame, context=options["context"]), dtype=float)[:, 1:]
            # Refuse an interaction of large factors before it is built.
            widths = {code: len(in_use) - 1 for name, in_use in self._in_use.items() for code in (name, f"C({name})")}
            self._check_size(
                sum(math.prod(widths.get(code, 1) for code in term) for term in self._formula.terms), n_dyads
            )
            # With a constant in the formula, each categorical term leaves out its base level.
            terms = [Term([Factor(code, eval_method="python") for code in term]) for term in self._formula.terms]
            constant = Term([Factor("1", eval_method="literal")])
            matrix = FormulaicFormula([constant, *terms], _ordering="none").get_model_matrix(frame, **options)
            values = np.asarray(matrix, dtype=float)[:, 1:]
        except Exception as error:
            if isinstance(refusal := error.__cause__ or error, DataError):
                raise refusal from None
            raise DataError(
                f"The formula cannot be evaluated: {self._restore_names(str(error))} Check that each function "
                "gets the kind of column that it needs, numbers or text."
            ) from error
        self._spec = matrix.model_spec
        self.names = [self._restore_names(name) for name in self._spec.column_names[1:]]
        if not self.names:
            raise NoInformationError(
                f"{', '.join(texts.values())} has one category only, so there is nothing to estimate."
            )
        self._check_size(len(self.names), n_dyads)
        return values

    def _restore_names(self, text: str) -> str:
        formula = self._formula
        names = {name: wanted.text for name, wanted in formula.inputs.items()} | formula.factor_text
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(pattern, lambda match: names[match[0]], text)

    def _categorical(self, values: Any, *arguments: Any, **options: Any) -> Any:
        """formulaic's C(), less its habit of coding what it does not know as the base level."""
        seen = pd.unique(pd.Series(values))
        if self._spec is None:
            self._check_size(len(seen) - 1, len(values))
            known = options.get("levels", seen)
        else:
            known = [level for _, state in self._spec.encoder_state.values() for level in state.get("categories", ())]
        if pd.isna(seen).any() or not set(seen) <= set(known):
            raise DataError(
                "C() met a value that is undefined or outside its levels. List all of them with "
                "C(..., levels=[...]), or compute the categories beforehand."
            )
        if seen.dtype.kind == "f" and (seen == seen.round()).all() and np.abs(seen).max() < 2**53:
            values = values.astype(np.int64)  # for the names [T.2], not [T.2.0]
        return transforms()["C"](values, *arguments, **options)


def first_matrix(
    structure: Structure, covariates: Covariates, sender: Ints, receiver: Ints, listed: Ints | None
) -> Floats:
    """The first call of `covariates.matrix`, which also checks that undirected terms are symmetric."""
    if structure.kind != "undirected" or not covariates.is_one_sided:
        return covariates.matrix(sender, receiver, listed)
    both_ways = np.concatenate([sender, receiver]), np.concatenate([receiver, sender])
    matrix, mirrored = np.split(covariates.matrix(*both_ways, None if listed is None else np.tile(listed, 2)), 2)
    for name, one, other in zip(covariates.names, matrix.T, mirrored.T, strict=True):
        if np.abs(one - other).max() > 1e-12 * np.abs(one).max():
            raise DataError(
                f"The term {name} depends on which node comes first, which has no meaning in an undirected network. "
                "Use a symmetric term, such as absdiff(x) or of_sender(x):of_receiver(x)."
            )
    return matrix
