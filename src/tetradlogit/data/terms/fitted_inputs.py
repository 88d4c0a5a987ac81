"""What the inputs of a formula meant on the network of the fit, so that new data can mean the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.expression import Evaluator
from tetradlogit.errors import DataError, first_few
from tetradlogit.remarks import warn


@dataclass(frozen=True)
class AcrossNodes:
    """A node attribute that was computed from all the nodes, such as age.rank(), and what it was computed from."""

    inputs: Mapping[str, Variable]
    computed: Variable

    def looked_up(self, inputs: Mapping[str, Variable], nodes: Nodes, in_use: Ints, term: str) -> Variable:
        """For each slot, the value that the fit gave to a node with the same inputs."""
        old, new = (pd.DataFrame({name: one.values for name, one in table.items()}) for table in (self.inputs, inputs))
        if old.equals(new):
            return self.computed
        keys = list(inputs)
        known = old.assign(value=self.computed.values).drop_duplicates().drop_duplicates(keys, keep=False)
        values = new.merge(known, how="left", on=keys)["value"].to_numpy()
        is_unknown = np.isnan(values) & new.notna().all(axis=1).to_numpy()
        if len(strangers := np.unique(in_use[is_unknown[in_use]])):
            raise DataError(
                f"{term} depends on the other nodes, and the fit gives it no one value for the attributes of node "
                f"{first_few(nodes.ids_of(strangers))}. Compute that column beforehand, for the fit and for the new "
                "data, or leave out the new node table."
            )
        return replace(self.computed, values=values)


@dataclass
class FittedInputs:
    """Each by side ("dyad", "sender" or "receiver") and by the name of a column or the text of a term."""

    columns: dict[tuple[str, str], Variable] = field(default_factory=dict)
    evaluators: dict[tuple[str, str], Evaluator] = field(default_factory=dict)
    across_nodes: dict[tuple[str, str], AcrossNodes] = field(default_factory=dict)

    def first_read(self, side: str, name: str, variable: Variable) -> Variable:
        """The column that was first read under this name. A later one must be in its unit."""
        first = self.columns.setdefault((side, name), variable)
        if first is not variable:
            _check_unit(variable, first)
        return first


def _check_unit(new: Variable, known: Variable) -> None:
    numbers, known_numbers = new.as_numbers(), known.as_numbers()
    if numbers is None or known_numbers is None or numbers.unit == known_numbers.unit or not len(numbers.distinct):
        return
    unit, known_unit = numbers.unit or "plain numbers", known_numbers.unit or "plain numbers"
    finding = f"{new.name!r} is in {unit}, and the fit had it in {known_unit}."
    # A table loses the unit of a Stata file, but keeps the numbers.
    least, most = known_numbers.distinct[[0, -1]]
    if numbers.unit or np.abs(numbers.distinct - (least + most) / 2).max() > 1.5 * (most - least):
        raise DataError(f"{finding} Give it the same type in both.")
    warn(f"{finding} They are taken to count the same.")
