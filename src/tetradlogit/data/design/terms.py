"""The inputs of a formula on a network: dyad columns, and functions of the two nodes' attributes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.design.formula import Input, transforms
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable, read_variable, suspected_missing_codes
from tetradlogit.errors import DataError, first_few, suggest


@dataclass(frozen=True)
class DyadColumn:
    """`values` is by listed dyad, with one more entry at the end for the unlisted pairs."""

    values: Floats
    categories: tuple[Any, ...] | None

    def on(self, sender: Ints, receiver: Ints, listed: Ints | None) -> Floats:
        return self.values[listed]


@dataclass(frozen=True)
class NodeTerm:
    """Attributes by slot, NaN if missing. The side that a function ignores is zero."""

    function: str
    of_senders: Floats
    of_receivers: Floats
    categories: tuple[Any, ...] | None = None

    def on(self, sender: Ints, receiver: Ints, listed: Ints | None) -> Floats:
        one, other = self.of_senders[sender], self.of_receivers[receiver]
        if self.function == "same":
            return (one == other).astype(float)
        if self.function == "both":
            return np.multiply(one, other, out=one)
        if self.function in ("of_sender", "of_receiver"):
            return np.add(one, other, out=one)
        gap = np.subtract(one, other, out=one)
        return np.abs(gap, out=gap) if self.function == "absdiff" else np.square(gap, out=gap)


def resolve(structure: Structure, wanted: Input, warnings: list[str]) -> DyadColumn | NodeTerm:
    return _node_term(structure, wanted, warnings) if wanted.function else _dyad_column(structure, wanted, warnings)


def _as_covariate(variable: Variable, wanted: Input) -> Variable:
    if wanted.as_category:
        return variable.as_categories()
    if variable.doubt:
        raise DataError(f"{variable.doubt} If the values are categories, write C({wanted.text}).")
    return variable


def _check_values(variable: Variable, warnings: list[str]) -> Variable:
    warnings += variable.warnings
    if variable.categories is None:
        # Small codes such as 9 are too often real values of a covariate.
        suspects = [code for code in suspected_missing_codes(variable.values) if code <= -99 or code >= 997]
        if suspects:
            warnings.append(
                f"{variable.name!r} has {first_few(suspects)}, far from its other values, and that is used as a "
                "number. If it means no answer, leave it blank."
            )
    return variable


def _dyad_column(structure: Structure, wanted: Input, warnings: list[str]) -> DyadColumn:
    name, table = str(wanted.column), structure.table
    column = table.find(name)
    if column is None:
        if any(nodes.attribute(name) is not None for nodes in (structure.senders, structure.receivers)):
            raise DataError(
                f"{name!r} is an attribute of nodes, not of dyads. Say how the two nodes enter: "
                f"same({name}), both({name}), absdiff({name}), sqdiff({name}), of_sender({name}) or "
                f"of_receiver({name})."
            )
        raise DataError(
            f"The formula uses {name!r}, which is not a column of {table.source}. "
            f"{suggest(name, structure.variable_names)}"
        )
    variable = _check_values(structure.variable(column), warnings)
    fill = structure.fills.get(column, np.nan)
    if structure.absent is not None and np.isnan(fill) and (unlisted := structure.count_pairs() - len(structure)):
        raise DataError(
            f"With absent={structure.absent!r} the {unlisted:,} unlisted pairs are in the fit, but {column!r} is known "
            "only for listed ones. List every pair with its covariates, or use node terms such as same(x)."
        )
    variable = _as_covariate(replace(variable, values=np.append(variable.values, fill)), wanted)
    return DyadColumn(variable.values, variable.categories)


def _node_term(structure: Structure, wanted: Input, warnings: list[str]) -> NodeTerm:
    function, senders, receivers = str(wanted.function), structure.senders, structure.receivers
    if function in ("of_sender", "of_receiver"):
        nodes = senders if function == "of_sender" else receivers
        variable = _as_covariate(_attribute(structure, nodes, wanted, warnings), wanted)
        if function == "of_sender":
            return NodeTerm(function, variable.values, np.zeros(len(receivers.side)), variable.categories)
        return NodeTerm(function, np.zeros(len(senders.side)), variable.values, variable.categories)

    one = _attribute(structure, senders, wanted, warnings)
    other = one if receivers is senders else _attribute(structure, receivers, wanted, warnings)
    if function == "same":
        if one.doubt:
            warnings.append(f"{one.doubt} {wanted.text} compares them as text.")
        if other is one or (one.categories is None and other.categories is None):
            return NodeTerm(function, one.values, other.values)
        codes = pd.factorize(np.concatenate([one.as_objects(), other.as_objects()]))[0]
        of_senders, of_receivers = np.split(np.where(codes < 0, np.nan, codes), [len(one.values)])
        return NodeTerm(function, of_senders, of_receivers)
    convert = _indicator if function == "both" else _numbers
    return NodeTerm(function, convert(one, wanted), convert(other, wanted))


def _numbers(variable: Variable, wanted: Input) -> Floats:
    numbers = variable.as_numbers()
    if numbers is None:
        found = first_few(map(repr, variable.categories or ()))
        raise DataError(
            variable.doubt
            or f"{wanted.text} needs numbers, but {variable.name!r} is text ({found}). Use same(), or recode it."
        )
    return numbers.values


def _indicator(variable: Variable, wanted: Input) -> Floats:
    present = np.unique(variable.values[~np.isnan(variable.values)])
    names = [variable.name_of(code) for code in present[:100]]
    if wanted.value is None:
        numbers = variable.as_numbers()
        if numbers is None or not np.isin(numbers.values[~np.isnan(numbers.values)], (0, 1)).all():
            raise DataError(
                f"{wanted.text} needs 0/1 or true/false, but {variable.name!r} has {first_few(map(repr, names))}. "
                f"Say which value counts, as in both({variable.name}, {1 if 1 in names else names[-1]!r})."
            )
        return numbers.values
    code = variable.code_of(wanted.value)
    if code is None:
        raise DataError(f"In {wanted.text}, no node has the value {wanted.value!r}. {suggest(wanted.value, names)}")
    return np.where(np.isnan(variable.values), np.nan, variable.values == code)


def _attribute(structure: Structure, nodes: Nodes, wanted: Input, warnings: list[str]) -> Variable:
    """The argument of a node term, by slot. It is missing wherever an attribute in it is."""
    assert wanted.argument is not None
    variables = {}
    for placeholder, name in wanted.argument.columns:
        variable = nodes.attribute(name)
        if variable is None:
            raise DataError(_no_such_attribute(structure, nodes, wanted, name))
        variables[placeholder] = _check_values(variable, warnings)
    variable = variables.get(wanted.argument.code) or _evaluate(wanted, variables, nodes)
    _refuse_non_finite(wanted, nodes, np.flatnonzero(np.isinf(variable.values)))
    return variable


def _refuse_non_finite(wanted: Input, nodes: Nodes, slots: Ints) -> None:
    if len(slots):
        raise DataError(
            f"The argument of {wanted.text} is not finite for node "
            f"{first_few(nodes.ids_of(slots[:5]), len(slots))}, as with log(0). Correct or blank those values, "
            "or use np.log1p()."
        )


def _evaluate(wanted: Input, variables: dict[str, Variable], nodes: Nodes) -> Variable:
    from formulaic.utils.stateful_transforms import stateful_eval

    assert wanted.argument is not None
    known = np.flatnonzero(~np.isnan(sum(variable.values for variable in variables.values())))
    scope = {name: pd.Series(variable.as_objects()[known]) for name, variable in variables.items()}
    functions = transforms() | {"C": lambda values: values.astype("category")}
    try:
        with np.errstate(all="ignore"):
            computed = stateful_eval(wanted.argument.code, functions | scope, None, {}, None)
        series = pd.Series(getattr(computed, "__wrapped__", computed), index=range(len(known)))
    except Exception as error:
        doubts = "".join(f" {variable.doubt}" for variable in variables.values() if variable.doubt)
        raise DataError(
            f"The argument of {wanted.text} cannot be computed, one value a node: {error}.{doubts}"
        ) from error
    variable = read_variable(Table(series.to_frame("value"), "the node table"), "value")
    _refuse_non_finite(wanted, nodes, known[np.isnan(variable.values)])
    values = np.full(len(nodes.side), np.nan)
    values[known] = variable.values
    return replace(variable, name=wanted.text[wanted.text.index("(") + 1 : -1], values=values)


def _no_such_attribute(structure: Structure, nodes: Nodes, wanted: Input, name: str) -> str:
    side = "" if structure.kind != "bipartite" else " of senders" if nodes is structure.senders else " of receivers"
    if structure.table.find(name) is not None:
        cure = f"It is a column of the dyads: write just {name}, or move it to the node table."
    elif nodes.table is None:
        cure = f"The network has no table{side or ' of nodes'}: pass one with nodes=."
    else:
        cure = suggest(name, nodes.attribute_names)
    return f"{wanted.text} needs the node attribute {name!r}, which the node table{side} lacks. {cure}"
