"""Wald tests that rows of a table of estimates are equal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import number, short_labels
from tetradlogit.results.inference import Estimates, WaldTest, wald

# Stands for 0, where a row is compared with that.
_ZERO = -1


@dataclass(frozen=True, kw_only=True)
class Difference(WaldTest):
    """The test of one difference: the first row less the second."""

    difference: float
    std_error: float

    def __str__(self) -> str:
        return f"{super().__str__()}; difference {number(self.difference)} (std. error {number(self.std_error)})"


@dataclass(frozen=True)
class Comparison:
    """Pairs of rows that the hypothesis says are equal. The index ends in runs of `n_steps` levels or cutoffs."""

    hypothesis: str
    pairs: list[tuple[int, int]]
    has_error: Bools
    n_steps: int

    @classmethod
    def of(cls, given: Sequence[Any], index: pd.Index, errors: Floats, names: Sequence[str]) -> Comparison:
        """`given` is as in `Margins.wald_test`, and `names` tell the scenarios of the index apart."""
        labels, has_error = index.to_frame(index=False), ~np.isnan(errors)
        if len(given) == 1 and isinstance(given[0], list) and all(isinstance(row, Mapping | tuple) for row in given[0]):
            given = given[0]
        given = given or names[-1:]
        if len(given) == 1 and isinstance(given[0], str) and given[0] in labels.columns:
            hypothesis = f"no difference by {given[0]}"
            pairs = _across(labels, given[0], has_error)
        elif len(given) <= 1:
            choice = _choice(given[0], labels) if given else {}
            hypothesis = f"{_words(choice)} = 0" if choice else "all rows = 0"
            pairs = [(row, _ZERO) for row in _rows(choice, labels).tolist()]
        else:
            choices = [_choice(row, labels) for row in given]
            hypothesis = " = ".join(map(_words, choices))
            pairs = [pair for other in choices[1:] for pair in _matched(choices[0], other, labels)]
        if all(one == other for one, other in pairs):
            raise DataError(f"{hypothesis!r} compares no two rows. Name rows that differ; tidy() lists them.")
        usable = [(one, other) for one, other in pairs if has_error[one] and (other == _ZERO or has_error[other])]
        if not usable:
            raise DataError(f"The rows in {hypothesis!r} have no standard error; the notes say why. Test others.")
        if len(usable) < len(pairs):
            hypothesis += f" (but for {len(pairs) - len(usable)} with no error)"
        return cls(hypothesis, usable, has_error, labels.iloc[:, -1].nunique())

    def matrix(self, *, adds_up: bool) -> Floats:
        """A row for each restriction. If it `adds_up`, each run has a fixed sum, as levels do."""
        pairs = self._without_implied() if adds_up else self.pairs
        matrix = np.zeros((len(pairs), len(self.has_error) + 1))
        for restriction, (one, other) in zip(matrix, pairs, strict=True):
            restriction[one] += 1
            restriction[other] -= 1
        return matrix[:, :-1]

    def test(self, gaps: Estimates) -> WaldTest:
        """`gaps` has the value of each restriction."""
        test = wald(self.hypothesis, np.eye(len(gaps.values)), np.zeros(len(gaps.values)), gaps)
        if len(self.pairs) > 1:
            return test
        return Difference(**vars(test), difference=float(gaps.values[0]), std_error=float(gaps.errors[0]))

    def _without_implied(self) -> list[tuple[int, int]]:
        """If all the other levels of two scenarios agree, so does the last."""
        n_usable = self.has_error.reshape(-1, self.n_steps).sum(axis=1)
        by_runs: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for one, other in self.pairs:
            by_runs.setdefault((one // self.n_steps, other // self.n_steps), []).append((one, other))
        kept = []
        for (one, other), own in by_runs.items():
            is_whole = one != other and all(run == _ZERO or n_usable[run] == len(own) for run in (one, other))
            kept += own[:-1] if is_whole and len(own) > 1 else own
        return kept


def _choice(row: Any, labels: pd.DataFrame) -> dict[str, Any]:
    """The parts of the index that a user's row fixes."""
    if not isinstance(row, Mapping):
        parts = list(row) if isinstance(row, tuple | list) else [row]
        if len(parts) > labels.shape[1]:
            raise DataError(f"The row {row!r} has too many parts. The index has {', '.join(labels.columns)}.")
        row = dict(zip(labels.columns, parts, strict=False))
    choice = {}
    for name, value in row.items():
        if name not in labels.columns:
            raise DataError(f"The rows have no {name!r}. {suggest(name, labels.columns)}")
        known = labels[name].unique().tolist()
        as_shown = dict(zip(short_labels(known), known, strict=True))
        if value not in known and str(value) not in as_shown:
            raise DataError(f"No row has the {name} {value!r}. {suggest(value, as_shown)}")
        choice[name] = known[known.index(value)] if value in known else as_shown[str(value)]
    return choice


def _words(choice: Mapping[str, Any]) -> str:
    parts = (value if name == "variable" else f"{name} {short_labels([value])[0]}" for name, value in choice.items())
    return f"[{', '.join(parts)}]"


def _rows(choice: Mapping[str, Any], labels: pd.DataFrame) -> Ints:
    fits = np.all(
        [np.ones(len(labels), dtype=bool), *(labels[name] == value for name, value in choice.items())], axis=0
    )
    if not fits.any():
        raise DataError(f"No row is {_words(choice)}. See the index of tidy().")
    return np.flatnonzero(fits)


def _matched(one: Mapping[str, Any], other: Mapping[str, Any], labels: pd.DataFrame) -> list[tuple[int, int]]:
    if one.keys() != other.keys():
        raise DataError(f"{_words(one)} and {_words(other)} must fix the same parts of the index.")
    rest = labels.drop(columns=list(one)).assign(_=0)
    first, second = ({tuple(rest.iloc[row]): int(row) for row in _rows(choice, labels)} for choice in (one, other))
    return [(row, second[key]) for key, row in first.items() if key in second]


def _across(labels: pd.DataFrame, name: str, has_error: Bools) -> list[tuple[int, int]]:
    """Among rows that differ only in `name`, each is paired with the first that has an error."""
    rest = labels.drop(columns=name).assign(_=0)
    pairs = []
    for rows in rest.groupby(list(rest.columns), sort=False).indices.values():
        first, *others = sorted(rows.tolist(), key=lambda row: not has_error[row])
        pairs += [(first, other) for other in others]
    return pairs
