"""The covariate matrix of any set of dyads, with the same columns and the same definitions for every set."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Formula
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.encoding import Encoder
from tetradlogit.data.terms.expression import Dependence, Evaluator
from tetradlogit.data.terms.fitted_inputs import FittedInputs
from tetradlogit.data.terms.inputs import DerivedColumn, DyadColumn, NodeTerm
from tetradlogit.data.terms.recipes import Recipes
from tetradlogit.data.terms.resolver import Resolver, depends_on_order
from tetradlogit.errors import DataError
from tetradlogit.remarks import collecting_warnings, note, warn

_SAFE_RANGE = 1e-100, 1e100
_FILLS_BLANKS = re.compile(r"\b(fillna|isna|notna|isnull|notnull|isnan|nan_to_num)\(")


class Pairs(NamedTuple):
    """Some dyads. `number` has each one's place among the listed dyads, or -1; see `Covariates.needs_places`."""

    sender: Ints
    receiver: Ints
    number: Ints | None = None

    def take(self, chosen: Any) -> Pairs:
        return Pairs(self.sender[chosen], self.receiver[chosen], None if self.number is None else self.number[chosen])


class TermOrigin(NamedTuple):
    """A term of the formula, and whether it holds the column of groups; or nothing else."""

    place: int
    text: str
    has_group: bool
    is_of_group: bool


class NotFinite(DataError):
    """Raised where the nodes' ids are not at hand, as on a worker. `naming_bad_dyads` puts it in words."""

    def __init__(self, term: str, sender: Ints, receiver: Ints) -> None:
        super().__init__(term, sender, receiver)
        self.term = term
        self.sender = sender
        self.receiver = receiver


@dataclass(frozen=True)
class Covariates:
    """A formula's inputs on one network. `define` must come first; after it, `matrix` takes any dyads.

    Attributes:
        sizes: The numbers of senders' slots, receivers' slots and listed dyads.
        across_rows: The factors, such as x.rank(), that can be computed only for all the dyads at once.
        condition: That of `subset=`. A dyad that fails it is not `known`.
    """

    formula: Formula
    inputs: Mapping[str, DyadColumn | NodeTerm]
    sizes: tuple[int, int, int]
    evaluator: Evaluator
    encoder: Encoder
    in_fit: FittedInputs
    recipes: Recipes
    across_rows: list[str] = field(default_factory=list)
    condition: Covariates | None = None

    @classmethod
    def of(cls, structure: Structure, formula: Formula, outcome: Variable | None = None) -> Covariates:
        resolver = Resolver(structure, outcome)
        inputs = {name: resolver.resolve(needed) for name, needed in formula.inputs.items()}
        evaluator = Evaluator({name: source.meaning for name, source in inputs.items() if source.meaning is not None})
        sizes = len(structure.senders.side), len(structure.receivers.side), len(structure)
        with collecting_warnings():  # Its inputs are in no term, or have been remarked on.
            recipes = Recipes.of(formula.inputs, Resolver(structure, outcome).resolve)
        covariates = cls(formula, inputs, sizes, evaluator, Encoder(formula), resolver.in_fit, recipes)
        covariates._remark_on_inputs()
        return covariates

    @property
    def names(self) -> list[str]:
        return self.encoder.names

    @cached_property
    def origins(self) -> dict[str, TermOrigin]:
        """For each column, the term of the formula that made it."""
        terms = []
        for place, codes in enumerate(self.formula.terms):
            sources = [source for key, source in self.inputs.items() if any(key in code for code in codes)]
            of_group = [isinstance(source, NodeTerm) and source.function == "of_group" for source in sources]
            text = ":".join(self.formula.factor_text[code] for code in codes)
            terms.append(TermOrigin(place, text, any(of_group), any(of_group) and all(of_group)))
        return {name: terms[place] for name, place in zip(self.names, self.encoder.terms, strict=True)}

    @property
    def needs_places(self) -> bool:
        """Whether `Pairs` must have their `number`."""
        has_own = any(type(source) is DyadColumn for source in self.inputs.values())
        return has_own or (self.condition is not None and self.condition.needs_places)

    @property
    def is_one_sided(self) -> bool:
        return any(isinstance(s, NodeTerm) and s.is_one_sided for s in self.inputs.values())

    @cached_property
    def complete(self) -> tuple[Bools, Bools, Bools]:
        """Whether each sender, receiver and listed dyad has all its inputs. The last entry is for unlisted pairs."""
        senders, receivers, dyads = (np.ones(size, dtype=bool) for size in (*self.sizes[:2], self.sizes[2] + 1))
        for source in self.inputs.values():
            if isinstance(source, NodeTerm):
                senders &= source.known[0]
                receivers &= source.known[1]
            else:
                if isinstance(source, DerivedColumn):
                    senders &= source.others.known[0]
                    receivers &= source.others.known[1]
                for values in (source.values, source.reversed().values):
                    dyads[:-1] &= ~np.isnan(values[:-1])
        return senders, receivers, dyads

    @cached_property
    def incomplete(self) -> list[str]:
        """The inputs that have blanks, as the user wrote them."""
        if not self._has_blanks:
            return []
        alone = {name: replace(self, inputs={name: source}) for name, source in self.inputs.items()}
        return [self.formula.inputs[name].text for name, one in alone.items() if one._has_blanks]

    @cached_property
    def _has_blanks(self) -> bool:
        return not all(flags.all() for flags in self.complete) or bool(self._with_unlisted_blanks)

    @cached_property
    def _with_unlisted_blanks(self) -> list[DerivedColumn]:
        return [one for one in self.inputs.values() if isinstance(one, DerivedColumn) and one.may_lack_unlisted]

    def known(self, pairs: Pairs) -> Bools:
        """Whether each dyad has all its inputs, and meets the condition."""
        known = np.ones(len(pairs.sender), dtype=bool) if self.condition is None else self.condition.holds(pairs)
        if self._has_blanks:
            senders, receivers, dyads = self.complete
            known &= senders[pairs.sender] & receivers[pairs.receiver]
            known &= True if pairs.number is None else dyads[pairs.number]
            for source in self._with_unlisted_blanks:
                known &= ~np.isnan(source.on(*pairs))
        return known

    def holds(self, pairs: Pairs) -> Bools:
        """For a condition. It fails where an input is blank."""
        holds = self.known(pairs)
        if holds.any():
            holds[holds] = self.matrix(pairs if holds.all() else pairs.take(holds))[:, 0] == 1
        return holds

    def within(self, number: Ints, senders: slice, receivers: slice) -> Covariates:
        """The same definitions on one group, whose dyads and slots are these."""
        inputs = {name: source.within(number, senders, receivers) for name, source in self.inputs.items()}
        sizes = senders.stop - senders.start, receivers.stop - receivers.start, len(number)
        condition = self.condition and self.condition.within(number, senders, receivers)
        recipes = self.recipes.within(number, senders, receivers)
        return replace(self, inputs=inputs, sizes=sizes, recipes=recipes, condition=condition)

    def on(self, structure: Structure, senders: Ints, receivers: Ints) -> Covariates:
        """The same definitions on the listed dyads of another network, whose slots are these of our own.

        Node terms keep their values unless it has a node table. Terms that come from other dyads or waves always do.
        """
        resolver, inputs = Resolver(replace(structure, absent=None), in_fit=self.in_fit), dict(self.inputs)
        has_table = structure.senders.table is not None or structure.receivers.table is not None
        for name, needed in self.formula.inputs.items():
            known = self.inputs[name]
            is_derived = any(part.function in DERIVED_FUNCTIONS for part in needed.parts())
            has_column = any(structure.table.find(part.column) for part in needed.parts() if part.column)
            if is_derived and (has_table if isinstance(known, NodeTerm) else has_column):
                warn(f"{needed.text} keeps the values that it has in the network of the fit.")
            if isinstance(known, DerivedColumn):
                values = known.others.on(senders[structure.sender], receivers[structure.receiver])
                inputs[name] = DyadColumn(np.append(values, np.nan), known.meaning)
            elif isinstance(known, NodeTerm) and (is_derived or not needed.function or not has_table):
                of_senders, of_receivers = known.of_senders[senders], known.of_receivers[receivers]
                inputs[name] = replace(known, of_senders=of_senders, of_receivers=of_receivers)
            else:
                inputs[name] = resolver.resolve_like(needed, known.meaning)
        sizes = len(senders), len(receivers), len(structure)
        return replace(self, inputs=inputs, sizes=sizes, condition=None)

    def reversed(self) -> Covariates:
        """As the covariates of an undirected network would be if each pair were turned round."""
        return replace(self, inputs={name: source.reversed() for name, source in self.inputs.items()})

    def columns(self, pairs: Pairs, *, both_ways: bool = False) -> dict[str, Floats]:
        columns = {name: source.on(*pairs) for name, source in self.inputs.items()}
        if not both_ways:
            return columns
        return {name: np.append(columns[name], other) for name, other in self.reversed().columns(pairs).items()}

    def factors(self, columns: Mapping[str, Floats]) -> dict[str, Any]:
        values = {}
        for code, text in self.formula.factor_text.items():
            try:
                values[code] = self.evaluator.evaluate(code, columns)
            except MemoryError:
                raise
            except Exception as error:
                is_ours = isinstance(error, DataError)
                cure = "" if is_ours else ". Check that each function gets the kind of column that it needs"
                raise DataError(f"The term {text} cannot be computed: {str(error).rstrip('.')}{cure}.") from error
        return values

    def define(self, pairs: Pairs, *, both_ways: bool = False) -> Floats:
        """The matrix of these dyads. They fix the categories, and any statistic that is not learnt yet."""
        columns = self.columns(pairs, both_ways=both_ways)
        factors, n_rows = self.factors(columns), len(pairs.sender)
        matrix = self.encoder.matrix(factors, 2 * n_rows if both_ways else n_rows)
        for code, text in self.formula.factor_text.items():
            dependence = self.evaluator.dependence(code, columns, factors[code]) if columns else Dependence.OWN_ROW
            if dependence is Dependence.OTHER_ROWS:
                self.across_rows.append(text)
            if dependence is Dependence.ROW_ORDER:
                raise depends_on_order(text)
        self._checked(matrix, pairs)
        for name, column in zip(self.names, matrix.T, strict=True):
            if 0 < (largest := _largest(column)) < _SAFE_RANGE[0]:
                raise _too_extreme(name, largest)
        return matrix

    def matrix(self, pairs: Pairs) -> Floats:
        """For dyads whose inputs are all known."""
        return self._checked(self.encoder.matrix(self.factors(self.columns(pairs)), len(pairs.sender)), pairs)

    def _checked(self, matrix: Floats, pairs: Pairs) -> Floats:
        for name, column in zip(self.names, matrix.T, strict=True):
            if not np.isfinite(largest := _largest(column)):
                bad = pairs.take(np.unique(np.flatnonzero(~np.isfinite(column)) % len(pairs.sender)))
                raise NotFinite(name, bad.sender, bad.receiver)
            if largest > _SAFE_RANGE[1]:
                raise _too_extreme(name, largest)
        return matrix

    def _remark_on_inputs(self) -> None:
        for code, text in self.formula.factor_text.items():
            if (found := _FILLS_BLANKS.search(text)) and any(needed in text for needed in self.incomplete):
                raise DataError(
                    f"{found[1]}() in {text} would meet no blank, since dyads with a blank input are dropped first. "
                    "Fill the blanks in the data, and use that column."
                )
            meaning = self.evaluator.meanings.get(code)
            if (
                meaning
                and meaning.labels
                and meaning.categories is None
                and 2 < len(meaning.distinct) <= len(meaning.labels)
            ):
                note(f"{text} has value labels, and enters as its codes. For categories, write C({text}).")


def _largest(column: Floats) -> float:
    return float(max(column.max(initial=0), -column.min(initial=0)))


def _too_extreme(term: str, size: float) -> DataError:
    return DataError(f"The term {term} has values of size {size:.0e}, too extreme to square. Rescale it.")
