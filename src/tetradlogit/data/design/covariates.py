"""The covariate matrix of any set of dyads, with the same columns and the same definitions for every set."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.data.design.encoding import Encoder
from tetradlogit.data.design.expression import Dependence, Evaluator, as_table
from tetradlogit.data.design.formula import Formula
from tetradlogit.data.design.terms import DyadColumn, NodeTerm, Resolver, depends_on_order
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError

_SAFE_RANGE = 1e-100, 1e100
_FILLS_BLANKS = re.compile(r"\b(fillna|isna|notna|isnull|notnull|isnan|nan_to_num)\(")


class Pairs(NamedTuple):
    """Some dyads. `number` has each one's place among the listed dyads, or -1; None will do for node terms."""

    sender: Ints
    receiver: Ints
    number: Ints | None = None

    def take(self, chosen: Any) -> Pairs:
        return Pairs(self.sender[chosen], self.receiver[chosen], None if self.number is None else self.number[chosen])


class NotFinite(DataError):
    """Raised where the nodes' ids are not at hand, as on a worker. `naming_bad_dyads` puts it in words."""

    def __init__(self, term: str, sender: Ints, receiver: Ints) -> None:
        super().__init__(term, sender, receiver)
        self.term, self.sender, self.receiver = term, sender, receiver


@dataclass(frozen=True)
class Covariates:
    """A formula's inputs on one network. `define` must come first; after it, `matrix` takes any dyads.

    Attributes:
        sizes: The numbers of senders' slots, receivers' slots and listed dyads.
        across_rows: The factors, such as x.rank(), that can be computed only for all the dyads at once.
    """

    formula: Formula
    inputs: Mapping[str, DyadColumn | NodeTerm]
    sizes: tuple[int, int, int]
    evaluator: Evaluator
    encoder: Encoder
    warnings: list[str]
    notes: list[str]
    learnt: dict[tuple[str, bool], Evaluator]
    across_rows: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, structure: Structure, formula: Formula) -> Covariates:
        resolver = Resolver(structure, list(formula.warnings))
        inputs = {name: resolver.resolve(wanted) for name, wanted in formula.inputs.items()}
        evaluator = Evaluator({name: source.meaning for name, source in inputs.items() if source.meaning is not None})
        sizes = len(structure.senders.side), len(structure.receivers.side), len(structure)
        covariates = cls(
            formula, inputs, sizes, evaluator, Encoder(formula), resolver.warnings, resolver.notes, resolver.learnt
        )
        covariates._remark_on_inputs()
        return covariates

    @property
    def names(self) -> list[str]:
        return self.encoder.names

    @property
    def uses_dyad_columns(self) -> bool:
        return any(isinstance(source, DyadColumn) for source in self.inputs.values())

    @property
    def is_one_sided(self) -> bool:
        return any(isinstance(s, NodeTerm) and s.function in ("of_sender", "of_receiver") for s in self.inputs.values())

    @cached_property
    def complete(self) -> tuple[Bools, Bools, Bools]:
        """Whether each sender, receiver and listed dyad has all its inputs. The last entry is for unlisted pairs."""
        senders, receivers, dyads = (np.ones(size, dtype=bool) for size in (*self.sizes[:2], self.sizes[2] + 1))
        for source in self.inputs.values():
            if isinstance(source, NodeTerm):
                senders &= ~np.isnan(source.of_senders)
                receivers &= ~np.isnan(source.of_receivers)
            else:
                for values in (source.values, source.reversed().values):
                    dyads[:-1] &= ~np.isnan(values[:-1])
        return senders, receivers, dyads

    @cached_property
    def incomplete(self) -> list[str]:
        """The inputs that have blanks, as the user wrote them."""
        if all(flags.all() for flags in self.complete):
            return []
        alone = {name: replace(self, inputs={name: source}).complete for name, source in self.inputs.items()}
        return [self.formula.inputs[name].text for name, complete in alone.items() if not all(map(np.all, complete))]

    def known(self, pairs: Pairs) -> Bools:
        if not self.incomplete:
            return np.ones(len(pairs.sender), dtype=bool)
        senders, receivers, dyads = self.complete
        known = senders[pairs.sender] & receivers[pairs.receiver]
        return known if pairs.number is None else known & dyads[pairs.number]

    def within(self, number: Ints, senders: slice, receivers: slice) -> Covariates:
        """The same definitions on one group, whose dyads and slots are these."""
        inputs = {name: source.within(number, senders, receivers) for name, source in self.inputs.items()}
        sizes = senders.stop - senders.start, receivers.stop - receivers.start, len(number)
        return replace(self, inputs=inputs, sizes=sizes, warnings=[], notes=[])

    def on(self, structure: Structure, senders: Ints, receivers: Ints) -> Covariates:
        """The same definitions on the listed dyads of another network, whose slots are these of our own.

        Node terms keep their values unless it has a node table.
        """
        resolver, inputs = Resolver(replace(structure, absent=None), learnt=self.learnt), dict(self.inputs)
        has_table = structure.senders.table is not None or structure.receivers.table is not None
        for name, wanted in self.formula.inputs.items():
            known = self.inputs[name]
            if isinstance(known, NodeTerm) and (not wanted.function or not has_table):
                inputs[name] = replace(
                    known, of_senders=known.of_senders[senders], of_receivers=known.of_receivers[receivers]
                )
            else:
                inputs[name] = resolver.resolve_like(wanted, known.meaning)
        sizes = len(senders), len(receivers), len(structure)
        return replace(self, inputs=inputs, sizes=sizes, warnings=resolver.warnings, notes=[])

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
        for code, text in self.formula.factor_text.items():
            dependence = self.evaluator.dependence(code, columns, factors[code]) if columns else Dependence.OWN_ROW
            if dependence is not Dependence.OWN_ROW:
                self.across_rows.append(text)
            if dependence is Dependence.ROW_ORDER:
                values = as_table(factors[code])
                self.warnings.append(depends_on_order(text, is_defined=bool((values == values).all())))
        self.warnings.extend(self.evaluator.warnings)
        matrix = self._checked(self.encoder.matrix(factors, 2 * n_rows if both_ways else n_rows), pairs)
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
            if (found := _FILLS_BLANKS.search(text)) and any(wanted in text for wanted in self.incomplete):
                self.warnings.append(
                    f"{found[1]}() in {text} meets no blank, since dyads with a blank input are dropped first. To keep "
                    "them, fill the blanks in the data."
                )
            meaning = self.evaluator.meanings.get(code)
            if meaning and meaning.categories is None and 2 < len(meaning.distinct) <= len(meaning.labels):
                self.notes.append(f"{text} has value labels, and enters as its codes. For categories, write C({text}).")


def _largest(column: Floats) -> float:
    return float(max(column.max(initial=0), -column.min(initial=0)))


def _too_extreme(term: str, size: float) -> DataError:
    return DataError(f"The term {term} has values of size {size:.0e}, too extreme to square. Rescale it.")
