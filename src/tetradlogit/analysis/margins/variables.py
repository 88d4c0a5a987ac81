"""The variables of a formula, and how its covariates change when one of them moves.

A variable is a dyad column or a node term, such as km or same(g), whatever terms it is in.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tetradlogit.core.arrays import Floats, distinct_values
from tetradlogit.core.likelihood.effects.margins import Change, Derivative, Jump
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.data.io.cells import tidy_number
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.covariates import Covariates, Pairs
from tetradlogit.data.terms.expression import as_table
from tetradlogit.data.terms.inputs import NodeTerm
from tetradlogit.data.terms.operands import Categories
from tetradlogit.errors import DataError

# A number that enters through steps or categories is compared value by value, if it has at most this many.
_MOST_VALUES = 12
_PROBED_DYADS = 2000
_STEP = 1e-5


@dataclass(frozen=True)
class FormulaVariable:
    """It goes from the first of `values` to each of the others, or is continuous between `bounds` if there are none.

    `placeholders` has its inputs: as it was read, and as the categories of a C(). The first has the `values`.
    """

    name: str
    placeholders: tuple[str, ...]
    bounds: tuple[float, float]
    values: tuple[float, ...] = ()


@dataclass
class Variables:
    """Those that have a margin, and for each of the others the reason why not."""

    covariates: Covariates
    found: list[FormulaVariable] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, covariates: Covariates, stream: Stream, rank: Rank, *, has_node_effects: bool) -> Variables:
        variables = cls(covariates)
        distinct, bounds, probe = _survey(covariates, stream)
        inputs = covariates.formula.inputs
        for name in dict.fromkeys(needed.text for needed in inputs.values()):
            own = sorted((key for key in inputs if inputs[key].text == name), key=lambda key: inputs[key].as_category)
            source, variable = covariates.inputs[own[0]], FormulaVariable(name, tuple(own), bounds[own[0]])
            try:
                if has_node_effects and isinstance(source, NodeTerm) and source.function.startswith("of_"):
                    raise DataError("it belongs to one node or one group, and the fixed effects absorb its own effect")
                variable = variables._classified(variable, distinct[own[0]], probe)
                variables._check_identified(variable, probe, rank)
                variables.found.append(variable)
            except DataError as error:
                variables.left_out[name] = str(error).rstrip(".")
        return variables

    @property
    def labels(self) -> dict[str, str]:
        """The name of each change, and what it is."""
        labels = {}
        for variable in self.found:
            meaning = self._meaning(variable.placeholders[0])
            names = [meaning.name_of(value) if meaning else tidy_number(value) for value in variable.values]
            if not names:
                labels[variable.name] = "per unit"
            elif variable.values == (0, 1) and not (meaning and meaning.categories is not None):
                labels[variable.name] = "from 0 to 1"
            else:
                labels |= {f"{variable.name}[T.{name}]": f"against {names[0]}" for name in names[1:]}
        return labels

    def changes(self, block: Block) -> Iterator[Change]:
        columns = self.covariates.columns(Pairs(block.sender, block.receiver, block.number))
        for variable in self.found:
            if not variable.values:
                yield Derivative(self._derivative(variable, columns, _STEP))
                continue
            base = self._matrix(variable, columns, variable.values[0]) - block.covariates
            for value in variable.values[1:]:
                yield Jump(base, self._matrix(variable, columns, value) - block.covariates)

    def _meaning(self, placeholder: str) -> Variable | None:
        return self.covariates.inputs[placeholder].meaning

    def _moved(self, variable: FormulaVariable, columns: dict[str, Floats], to: Floats | float) -> dict[str, Floats]:
        first, *others = variable.placeholders
        values = np.zeros(len(columns[first])) + to
        meaning = self._meaning(first)
        recoded = meaning.places(values) if others and meaning and meaning.categories is None else values
        return columns | {first: values} | dict.fromkeys(others, recoded)

    def _matrix(self, variable: FormulaVariable, columns: dict[str, Floats], to: Floats | float) -> Floats:
        moved = self._moved(variable, columns, to)
        matrix = self.covariates.encoder.matrix(self.covariates.factors(moved), len(moved[variable.placeholders[0]]))
        if not np.isfinite(matrix).all():
            raise DataError(f"a term is infinite or undefined for some dyads when {variable.name} changes")
        return matrix

    def _around(self, variable: FormulaVariable, columns: dict[str, Floats], step: float) -> tuple[Floats, Floats]:
        """Values just below and above, which stay within the data, since a spline or a root may end there.

        The step follows the value's own size, as a logarithm needs, up to the range of the data.
        """
        values = columns[variable.placeholders[0]]
        low, high = variable.bounds
        gap = step * np.where(values == 0, 1e-3 * (high - low), np.minimum(np.abs(values), high - low))
        gap = np.maximum(gap, 1e-9 * (high - low)) if low <= 0 <= high else gap
        return np.maximum(values - gap, low), np.minimum(values + gap, high)

    def _derivative(self, variable: FormulaVariable, columns: dict[str, Floats], step: float) -> Floats:
        below, above = self._around(variable, columns, step)
        rise = self._matrix(variable, columns, above) - self._matrix(variable, columns, below)
        return rise / (above - below)[:, None]

    def _classified(self, variable: FormulaVariable, distinct: Floats, probe: dict[str, Floats]) -> FormulaVariable:
        if len(distinct) < 2:
            raise DataError("it does not vary")
        meaning = self._meaning(variable.placeholders[0])
        is_category = bool(meaning and meaning.categories is not None)
        if not is_category and distinct.tolist() != [0, 1] and self._is_smooth(variable, probe):
            return variable
        if not is_category and len(distinct) > _MOST_VALUES:
            raise DataError(
                "it enters through a step or a root, and so has no derivative. Make that a column of the data, which "
                "then has a margin of its own"
            )
        base = self._base(variable, distinct, probe)
        values = base, *(value for value in distinct.tolist() if value != base)
        return FormulaVariable(variable.name, variable.placeholders, variable.bounds, values)

    def _is_smooth(self, variable: FormulaVariable, probe: dict[str, Floats]) -> bool:
        """Each factor that holds it must move when it does, and by the same rate for a small step and a larger one."""
        formula = self.covariates.formula
        if any(formula.inputs[key].as_category for key in variable.placeholders):
            return False
        for code in (code for code in formula.factor_text if variable.placeholders[0] in code):
            rates = []
            for step in (_STEP, 4 * _STEP):
                ends = self._around(variable, probe, step)
                below, above = (self.covariates.factors(self._moved(variable, probe, to))[code] for to in ends)
                if isinstance(below, Categories) or as_table(below).dtype.kind != "f":
                    return False
                rates.append((as_table(above) - as_table(below)).T / (ends[1] - ends[0]))
            if not 0 <= np.abs(rates[0] - rates[1]).sum() < 1e-3 * np.abs(rates[0]).sum():
                return False
        return True

    def _base(self, variable: FormulaVariable, distinct: Floats, probe: dict[str, Floats]) -> float:
        """The category that the formula leaves out, at which all the variable's columns are 0; or else the first."""
        meaning, few = self._meaning(variable.placeholders[0]), {key: values[:50] for key, values in probe.items()}
        if not (meaning and meaning.categories is not None):
            return float(distinct[0])
        matrices = np.array([self._matrix(variable, few, value) for value in distinct])
        is_own = (matrices != matrices[0]).any(axis=(0, 1))
        return float(distinct[np.argmin(matrices[:, :, is_own].any(axis=(1, 2)))])

    def _check_identified(self, variable: FormulaVariable, probe: dict[str, Floats], rank: Rank) -> None:
        """A dropped term is harmless if the kept ones make up for it however the variable moves, as in a spline."""
        if variable.values:
            base, *others = (self._matrix(variable, probe, value) for value in variable.values)
            moves = np.concatenate([other - base for other in others])
        else:
            moves = self._derivative(variable, probe, _STEP)
        for term, null in rank.null.items():
            if term < moves.shape[1]:
                own, unexplained = np.abs(moves[:, term] * null[term]), np.abs(moves @ null[: moves.shape[1]])
                if 0 < 1e-4 * own.sum() < unexplained.sum():
                    raise DataError(f"its term {self.covariates.names[term]} was dropped")


def _survey(
    covariates: Covariates, stream: Stream
) -> tuple[dict[str, Floats], dict[str, tuple[float, float]], dict[str, Floats]]:
    """By input: its distinct values, or enough of them; its bounds; and its values on some dyads, extremes included."""
    distinct = {key: np.zeros(0) for key in covariates.inputs}
    probes: list[dict[str, Floats]] = []
    for block in stream:
        columns = covariates.columns(Pairs(block.sender, block.receiver, block.number))
        extremes = [find(values) for values in columns.values() for find in (np.argmin, np.argmax)]
        rows = np.append(np.arange(0, len(block), len(block) * (len(probes) + 1) // _PROBED_DYADS + 1), extremes)
        probes.append({key: values[rows] for key, values in columns.items()})
        for key, values in columns.items():
            meaning = covariates.inputs[key].meaning
            if len(distinct[key]) <= _MOST_VALUES or (meaning and meaning.categories is not None):
                distinct[key] = distinct_values(np.append(distinct[key], values))
    probe = {key: np.concatenate([part[key] for part in probes]) for key in distinct}
    return distinct, {key: (float(values.min()), float(values.max())) for key, values in probe.items()}, probe
