"""How each variable is moved for its margin, and why some have none."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tetradlogit.analysis.margins.derivatives import derivative, is_smooth
from tetradlogit.analysis.margins.survey import MOST_VALUES, Columns, categories_of
from tetradlogit.analysis.margins.units import Unit
from tetradlogit.analysis.margins.variables import Setting, Variables
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.effects.changes import Derivative, Jump
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.io.cells import fold
from tetradlogit.errors import DataError
from tetradlogit.fitted.model import Fitted
from tetradlogit.naming import Factor, Term, spelling
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.margins import Move

# A pattern among fewer dyads may be chance.
_FEWEST_IN_A_PATTERN = 10


@dataclass
class Moves:
    """By variable.

    Attributes:
        values: It goes from the first to each of the others, or is continuous if there are none.
        left_out: Why it has no margin.
        blank: Those of them that keep an empty row, after all the others, since an infinite slope is the cause.
    """

    variables: Variables
    values: dict[str, tuple[float, ...]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    blank: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, variables: Variables, absorbed: Mapping[str, str], model: Fitted, stream: Stream) -> Moves:
        moves = cls(variables)
        for key in variables.names:
            try:
                if key in absorbed:
                    raise DataError(absorbed[key])
                check_moves_alone(variables, key)
                values = moves._values_of(key, stream)
                check_identified(moves._on_sample(key, values), model)
                moves.values[key] = values
            except DataError as error:
                moves.left_out[key] = str(error).rstrip(".")
        covariates = variables.covariates
        columns = (column for rule in model.left_out for column in np.flatnonzero(rule.combination))
        codes = " ".join(
            code for column in columns for code in covariates.formula.terms[covariates.encoder.terms[column]]
        )
        moves.blank = [key for key in moves.left_out if key in variables.variables_in(codes)]
        moves.left_out |= dict.fromkeys(moves.blank, "it depends on a slope that is infinite")
        return moves

    def described(self, units: Mapping[str, Unit], *, are_relative: bool) -> dict[str, Move]:
        """By the name of each change."""
        moves = []
        for key, values in self.values.items():
            name, unit = self.variables.names[key], units.get(key, Unit("unit", 1))
            levels = [str(self.variables.meaning(key).name_of(value)) for value in values]
            factors = [Factor(name)]
            if values and (values != (0, 1) or categories_of(self.variables.sources[key])):
                factors = [Factor(name, level, levels[0]) for level in levels[1:]]
            per, size = "" if values else unit.words, unit.size if unit.words == "s.d." else None
            moves += [Move(Term((factor,)), per, size, self._followers(key), are_relative) for factor in factors]
        moves += [Move(Term((Factor(self.variables.names[key]),)), "unit") for key in self.blank]
        return {str(move.term): move for move in moves}

    @property
    def reasons(self) -> list[str]:
        return [f"{self.variables.names[key]} has no margin, because {why}." for key, why in self.left_out.items()]

    def remarks(self) -> Iterator[str | Caveat]:
        yield from self.reasons
        yield from notes_on_tied(self.variables, itertools.combinations(self.values, 2), "the margin of each")

    def changes(
        self, block: Block, settings: Sequence[Setting], units: Mapping[str, Unit]
    ) -> Iterator[Derivative | Jump]:
        """In the order of `described`, and within that by setting."""
        variables = self.variables
        observed = variables.columns(block)
        for key, values in self.values.items():
            for value, setting in itertools.product(values[1:] or [None], settings):
                columns = variables.moved(observed, setting) if setting else observed
                if value is not None:
                    yield Jump(self._matrix(key, columns, values[0]), self._matrix(key, columns, value))
                    continue
                matrix = variables.finite_matrix(observed, setting) if setting else block.covariates
                rates = derivative(variables, key, columns, matrix)
                yield Derivative(matrix, units[key].applied(rates, columns[key]) if key in units else rates)
        for _ in range(len(self.blank) * len(settings)):
            yield Derivative(block.covariates, np.zeros_like(block.covariates))

    def _followers(self, key: str) -> tuple[str, ...]:
        """The inputs that move with a variable, but for other spellings of it."""
        texts = (self.variables.texts[follower] for follower in self.variables.followers(key))
        own = fold(spelling(self.variables.names[key]))
        return tuple(dict.fromkeys(text for text in texts if fold(spelling(text)) != own))

    def _matrix(self, key: str, columns: Columns, to: float) -> Floats:
        return self.variables.finite_matrix(columns, {key: to})

    def _values_of(self, key: str, stream: Stream) -> tuple[float, ...]:
        distinct = self.variables.survey.distinct[key].tolist()
        if len(distinct) < 2:
            raise DataError("it does not vary")
        if categories_of(self.variables.sources[key]):
            base = self._base(key, distinct)
            return base, *(value for value in distinct if value != base)
        if distinct != [0, 1] and is_smooth(self.variables, key, stream):
            return ()
        if len(distinct) > MOST_VALUES:
            raise DataError(
                "it enters through a step or a root, and so has no derivative. Make that a column of the data, which "
                "then has a margin of its own"
            )
        return tuple(distinct)

    def _base(self, key: str, distinct: list[float]) -> float:
        """The category that the formula leaves out, at which all the variable's columns are 0; or else the first."""
        few = {name: values[:: len(values) // 50 + 1] for name, values in self.variables.survey.sample.items()}
        matrices = np.array([self._matrix(key, few, value) for value in distinct])
        is_own = (matrices != matrices[0]).any(axis=(0, 1))
        return distinct[np.argmin(matrices[:, :, is_own].any(axis=(1, 2)))]

    def _on_sample(self, key: str, values: tuple[float, ...]) -> Floats:
        """How the covariates of some dyads change."""
        variables, sample = self.variables, self.variables.survey.sample
        if not values:
            return derivative(variables, key, sample, variables.matrix(sample, {}))
        base, *others = (self._matrix(key, sample, value) for value in values)
        return np.concatenate([other - base for other in others])


def check_identified(moves: Floats, model: Fitted) -> None:
    """A dropped term is harmless if the kept ones make up for it however the covariates move, as in a spline."""
    for term, null in model.dropped_terms.items():
        if 0 < 1e-4 * np.abs(moves[:, term] * null[term]).sum() < np.abs(moves @ null).sum():
            raise DataError(f"its term {model.design.covariates.names[term]} was dropped")


def check_moves_alone(variables: Variables, key: str) -> None:
    """A column that marks a step in another keeps its margin, which is the jump there."""
    sample = variables.survey.sample
    for other in variables.names:
        if other == key or _is_indicator(sample[key]):
            continue
        if _is_function(sample[other], sample[key]) or _is_function(sample[key], sample[other]):
            raise DataError(
                f"it cannot move without {variables.names[other]}, since one follows from the other. Make that one in "
                "the formula, as in x + I(x**2)"
            )


def notes_on_tied(variables: Variables, pairs: Iterable[tuple[str, str]], subject: str) -> Iterator[str | Caveat]:
    """On indicators that lack a combination, such as those of one class and of one school."""
    names, sample = variables.names, variables.survey.sample
    for one, other in pairs:
        if _is_indicator(sample[one]) and _is_indicator(sample[other]) and _lack_a_case(sample[one], sample[other]):
            yield Caveat("tied", (names[one], names[other]))
            yield (
                f"{names[one]} and {names[other]} go together in the data, yet {subject} holds the other fixed, and so "
                "rests on the form of the model. If they are categories of one column, write C(kind)."
            )


def _is_indicator(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _lack_a_case(one: Floats, other: Floats) -> bool:
    counts = np.bincount((2 * one + other).astype(np.intp), minlength=4).reshape(2, 2)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(one)
    return bool((expected[counts == 0] >= _FEWEST_IN_A_PATTERN).any())


def _is_function(values: Floats, argument: Floats) -> bool:
    """Of a number with many values, only one that turns at most twice: any column is some function of such a number."""
    order = np.argsort(argument)
    rises, is_tie = np.diff(values[order]), np.diff(argument[order]) == 0
    if rises[is_tie].any() or (values != np.median(values)).sum() < _FEWEST_IN_A_PATTERN:
        return False
    n_turns = np.count_nonzero(np.diff(np.sign(rises[rises != 0])))
    return bool(n_turns <= 2 or is_tie.mean() > 1 - 1 / _FEWEST_IN_A_PATTERN)
