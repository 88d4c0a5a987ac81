"""Finding the inputs of a formula on a network: dyad columns, and functions of the two nodes' attributes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Input
from tetradlogit.data.io.cells import fold
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.unlisted import with_unlisted
from tetradlogit.data.network.variable import Variable, common_codes
from tetradlogit.data.network.waves import Waves, wave_variable
from tetradlogit.data.terms.computed import compute_argument, why_not_finite
from tetradlogit.data.terms.derived import Deriver, OnPairs
from tetradlogit.data.terms.expression import Dependence, Evaluator
from tetradlogit.data.terms.fitted_inputs import AcrossNodes, FittedInputs
from tetradlogit.data.terms.inputs import DerivedColumn, DyadColumn, GreatCircle, NodeTerm
from tetradlogit.errors import DataError, first_few, option, plural, suggest
from tetradlogit.remarks import doubt, note, private, warn

_AFFIRMATIVE = ("1", "yes", "y", "true", "checked", "selected", "ja", "oui", "si")


@dataclass
class Resolver:
    """Finds a formula's inputs on a network.

    `outcome` is that column as a covariate, by listed dyad and then for the unlisted pairs.
    """

    structure: Structure
    outcome: Variable | None = None
    in_fit: FittedInputs = field(default_factory=FittedInputs)

    def resolve(self, needed: Input) -> DyadColumn | NodeTerm:
        if needed.function in DERIVED_FUNCTIONS:
            return self._derived(needed)
        return self._node_term(needed) if needed.function else self._dyad_column(needed)

    def resolve_like(self, needed: Input, known: Variable | None) -> DyadColumn | NodeTerm:
        """With the codes that the input had in the fit, where its meaning was `known`."""
        source = self.resolve(needed)
        if known is None or (meaning := source.meaning) is None:
            return source

        def recoded(values: Floats) -> Floats:
            return replace(meaning, values=values).coded_like(known).values

        if isinstance(source, DyadColumn):
            mirrored = None if source.mirrored is None else recoded(source.mirrored)
            return DyadColumn(recoded(source.values), known, mirrored)
        if source.function == "of_receiver":
            return replace(source, of_receivers=recoded(source.of_receivers), meaning=known)
        return replace(source, of_senders=recoded(source.of_senders), meaning=known)

    def _derived(self, needed: Input) -> DerivedColumn | NodeTerm:
        structure = self.structure
        source = Deriver(structure, self.resolve).derive(needed)
        if isinstance(source, OnPairs):
            source = source.recoded(_as_covariate(source.meaning, needed))
            values = np.append(
                source.pairs.on(structure.sender, structure.receiver), np.ravel(source.pairs.default)[-1]
            )
            has_blanks = structure.absent is not None and bool(np.isnan(source.pairs.values).any())
            return DerivedColumn(values, source.meaning, others=source.pairs, may_lack_unlisted=has_blanks)
        # Numbers in C() become categories later, as those of C(absdiff(x)) do.
        is_numeric = source.meaning is not None and source.meaning.categories is None
        return replace(source, meaning=None) if needed.as_category and is_numeric else source

    def _remarked(self, variable: Variable) -> Variable:
        variable.remark()
        return variable

    def _dyad_column(self, needed: Input) -> DyadColumn | NodeTerm:
        structure, name = self.structure, str(needed.column)
        if (column := structure.table.find(name)) is None:
            raise DataError(_no_such_column(structure, name))
        if self.outcome is not None and column == self.outcome.name:
            outcome = _as_covariate(self.outcome, needed)
            return DyadColumn(outcome.values, outcome)
        if column in structure.groups:
            by_sender = wave_variable(structure, column).take(structure.senders.side.group)
            return self._one_sided("of_group", self._remarked(by_sender) if by_sender.unit else by_sender, needed)
        n_unlisted = 0 if structure.absent is None else structure.count_pairs() - len(structure)
        if n_unlisted and column in structure.roles:
            nodes = structure.senders if column == structure.roles[0] else structure.receivers
            ids = read_variable(Table(pd.DataFrame({column: nodes.ids}), structure.table.source), column)
            function = "of_sender" if column == structure.roles[0] else "of_receiver"
            return self._one_sided(function, ids.take(nodes.side.node), needed)
        fill = structure.absent_in(column) if n_unlisted else None
        variable, mirrored = structure.both_ways(column)
        parts = [variable.values] if mirrored is None else [variable.values, mirrored]
        listed = replace(variable, values=np.concatenate(parts))
        listed = (
            replace(listed, values=np.append(listed.values, np.nan)) if fill is None else with_unlisted(listed, fill)
        )
        # Each part ends in the value of the unlisted pairs.
        whole = listed if mirrored is None else listed.take(np.insert(np.arange(len(listed.values)), len(mirrored), -1))
        whole = _in_codes_of(self.in_fit.first_read("dyad", name, whole), whole)
        whole = _as_covariate(self._remarked(whole), needed)
        values, *others = np.split(whole.values, len(parts))
        return DyadColumn(values, whole, others[0] if others else None)

    def _one_sided(self, function: str, variable: Variable, needed: Input) -> NodeTerm:
        variable = _as_covariate(variable, needed)
        if function == "of_receiver":
            return NodeTerm(function, np.zeros(len(self.structure.senders.side)), variable.values, variable)
        return NodeTerm(function, variable.values, np.zeros(len(self.structure.receivers.side)), variable)

    def _node_term(self, needed: Input) -> NodeTerm:
        function = str(needed.function)
        senders = self.structure.senders
        receivers = self.structure.receivers
        if function in ("of_sender", "of_receiver"):
            attribute = self._attribute(senders if function == "of_sender" else receivers, needed)
            return self._one_sided(function, attribute, needed)
        if function == "great_circle":
            of_senders = self._place(senders, needed)
            return GreatCircle(
                function, of_senders, of_senders if receivers is senders else self._place(receivers, needed)
            )
        one = self._attribute(senders, needed)
        other = one if receivers is senders else self._attribute(receivers, needed)
        if function == "both":
            return NodeTerm(function, *self._indicators(one, other, needed))
        if function != "same":
            return NodeTerm(function, _numbers(one, needed), _numbers(other, needed))
        of_senders, of_receivers = common_codes(one, other, one.values, other.values)
        return NodeTerm(function, of_senders, of_receivers)

    def _place(self, nodes: Nodes, needed: Input) -> Floats:
        """As `GreatCircle` holds it."""
        assert needed.argument is not None
        latitude, longitude = (_numbers(self._attribute(nodes, part), needed) for _, part in needed.argument.inputs)
        for noun, degrees, low, high in (("latitude", latitude, -90, 90), ("longitude", longitude, -180, 360)):
            if len(slots := np.flatnonzero((degrees < low) | (degrees > high))):
                raise DataError(
                    f"In {needed.text}, node {nodes.ids_of(slots[:1])[0]} has the {noun} {degrees[slots[0]]:g}. Give "
                    "latitude first, from -90 to 90 degrees, and then longitude; leave unknown places blank."
                )
        if np.nanmax(np.abs(latitude), initial=0) <= np.pi / 2 and np.nanmax(np.abs(longitude), initial=0) <= 2 * np.pi:
            lat, lon = (str(part.argument and part.argument.text) for _, part in needed.argument.inputs)
            answers = {
                "they are radians": f"write great_circle(np.degrees({lat}), np.degrees({lon}))",
                "they are degrees": f"write great_circle({lat}, {lon} + 20), which has the same distances",
            }
            doubt(f"{needed.text} takes degrees, and these put every node in the Gulf of Guinea.", answers)
        # One place has one longitude, so that its nodes are exactly 0 km apart.
        longitude = np.where(np.abs(latitude) == 90, 0 * longitude, longitude - 360 * (longitude >= 180))
        return np.asarray(np.radians(latitude) + 1j * np.radians(longitude))

    def _indicators(self, one: Variable, other: Variable, needed: Input) -> tuple[Floats, Floats]:
        if needed.value is None:
            return _zero_or_one(one, needed), _zero_or_one(other, needed)
        found = []
        for variable in (one, other):
            code = variable.code_of(needed.value)
            if code is None or code not in variable.distinct:
                names = map(variable.name_of, variable.distinct[:100])
                message = f"In {needed.text}, no node has the value {needed.value!r}. {suggest(needed.value, names)}"
                if code is None:
                    raise DataError(message)
                warn(message)
            found.append(np.where(np.isnan(variable.values), np.nan, variable.values == code))
        return found[0], found[1]

    def _attribute(self, nodes: Nodes, needed: Input) -> Variable:
        """The argument of a node term, by slot. It is missing wherever an attribute in it is."""
        assert needed.argument is not None
        variables = {}
        for placeholder, inner in needed.argument.inputs:
            if inner.function:
                earlier, now = (
                    Waves.of(self.structure, inner.text).earlier_slots(nodes, inner.steps_back),
                    self._attribute(nodes, inner),
                )
                variables[placeholder] = replace(now, name=inner.text, values=np.append(now.values, np.nan)[earlier])
                continue
            if (variable := nodes.attribute(inner.text)) is None:
                raise DataError(_no_such_attribute(self.structure, nodes, needed, inner.text))
            first = self.in_fit.first_read(self._side(nodes), inner.text, variable)
            # same() asks only whether two new values are equal, and so may meet labels that the fit did not.
            if not (needed.function == "same" and needed.argument.code == placeholder):
                variable = _in_codes_of(first, variable)
            variables[placeholder] = self._remarked(variable)
            if len(blank := np.unique(nodes.side.node[np.isnan(variable.values)])):
                noun = self._side(nodes) if self.structure.frame.kind == "bipartite" else "node"
                note(
                    f"{variable.name} is missing for {plural(len(blank), noun)}, whose dyads are dropped"
                    + private(f": {first_few(nodes.ids[blank[:5]], len(blank))}")
                    + "."
                )
        variable = variables.get(needed.argument.code) or self._computed(needed, variables, nodes)
        _refuse_non_finite(needed, nodes, np.flatnonzero(np.isinf(variable.values)))
        return variable

    def _computed(self, needed: Input, variables: dict[str, Variable], nodes: Nodes) -> Variable:
        assert needed.argument is not None
        key = self._side(nodes), f"{needed.text}: {needed.argument.text}"
        evaluator = self.in_fit.evaluators.setdefault(key, Evaluator(variables))
        variables = {name: variable.coded_like(evaluator.meanings[name]) for name, variable in variables.items()}
        if key in self.in_fit.across_nodes:
            return self.in_fit.across_nodes[key].looked_up(variables, nodes, self._slots_in_use(nodes), needed.text)
        known = np.flatnonzero(~np.isnan(sum(variable.values for variable in variables.values())))
        columns = {name: variable.values[known] for name, variable in variables.items()}
        variable, dependence = compute_argument(needed, evaluator, columns, "node")
        if dependence is Dependence.ROW_ORDER:
            raise depends_on_order(needed.text)
        if (
            evaluator.has_statistics
            and self.structure.kind == "bipartite"
            and not str(needed.function).startswith("of_")
        ):
            note(f"In {needed.text}, the senders' statistics and the receivers' are taken apart.")
        _refuse_non_finite(needed, nodes, known[np.isnan(variable.values)])
        values = np.full(len(nodes.side), np.nan)
        values[known] = variable.values
        variable = replace(variable, values=values)
        if dependence is not Dependence.OWN_ROW:
            self.in_fit.across_nodes[key] = AcrossNodes(variables, variable)
        return variable

    def _side(self, nodes: Nodes) -> str:
        return "sender" if nodes is self.structure.senders else "receiver"

    def _slots_in_use(self, nodes: Nodes) -> Ints:
        structure = self.structure
        ends = (structure.senders, structure.sender), (structure.receivers, structure.receiver)
        return np.concatenate([slots for side, slots in ends if side is nodes])


def depends_on_order(term: str) -> DataError:
    return DataError(
        f"The term {term} depends on the order of the rows, which are sorted and thinned before a fit. Compute that "
        "column beforehand, or use lag() for an earlier wave."
    )


def _in_codes_of(first: Variable, variable: Variable) -> Variable:
    """Categories are matched later, where a term needs that."""
    return variable.coded_like(first) if first.categories is None else variable


def _as_covariate(variable: Variable, needed: Input) -> Variable:
    if needed.as_category:
        return variable.as_categories()
    if variable.doubt:
        raise DataError(f"{variable.doubt} If the values are categories, write C({needed.text}).")
    return variable


def _numbers(variable: Variable, needed: Input) -> Floats:
    numbers = variable.as_numbers()
    if numbers is None:
        found = first_few(map(repr, variable.categories or ()))
        raise DataError(
            variable.doubt
            or f"{needed.text} needs numbers, but {variable.name!r} is text ({found}). Use same(), or recode it."
        )
    return numbers.values


def _zero_or_one(variable: Variable, needed: Input) -> Floats:
    numbers = variable.as_numbers()
    if numbers is not None and np.isin(numbers.distinct, (0, 1)).all():
        return numbers.values
    names = [variable.name_of(code) for code in variable.distinct[:100]]
    example = next((name for name in names if fold(name) in _AFFIRMATIVE), names[0])
    raise DataError(
        f"{needed.text} needs 0/1 or true/false, but {variable.name!r} has {first_few(map(repr, names))}. "
        f"Say which value counts, as in both({variable.name}, {example!r})."
    )


def _refuse_non_finite(needed: Input, nodes: Nodes, slots: Ints) -> None:
    if len(slots):
        ids = first_few(nodes.ids_of(slots[:5]), len(slots))
        raise DataError(f"The argument of {needed.text} is not finite for node {ids}, {why_not_finite(needed.text)}")


def _no_such_column(structure: Structure, name: str) -> str:
    if any(nodes.table is not None and nodes.table.find(name) for nodes in (structure.senders, structure.receivers)):
        return (
            f"{name!r} is an attribute of nodes, not of dyads. Say how the two nodes enter: same({name}), "
            f"both({name}), absdiff({name}), sqdiff({name}), of_sender({name}) or of_receiver({name})."
        )
    stata = {"i.": f"For categories, write C({name[2:]}).", "c.": f"Write just {name[2:]}."}
    cure = stata.get(name[:2]) or suggest(name, [*structure.variable_names, *structure.groups])
    return f"The formula uses {name!r}, which is not a column of {structure.table.source}. {cure}"


def _no_such_attribute(structure: Structure, nodes: Nodes, needed: Input, name: str) -> str:
    side = "" if structure.kind != "bipartite" else " of senders" if nodes is structure.senders else " of receivers"
    if structure.table.find(name) is not None:
        cure = f"It is a column of the dyads: write just {name}, or move it to the node table."
    elif nodes.table is None or len(nodes.attribute_names) == 1:
        cure = f"The network has no attributes{side or ' of nodes'}: pass a table of them with {option('nodes')}."
    else:
        cure = suggest(name, nodes.attribute_names)
    return f"{needed.text} needs the node attribute {name!r}, which the node table{side} lacks. {cure}"
