"""A formula bound to a network, from which come the design of the whole and those of its groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_values
from tetradlogit.core.tetrad.workload import bytes_to_hold
from tetradlogit.data.design.design import DenseDesign, Design, SparseDesign
from tetradlogit.data.design.on_demand import OnDemand, needs_on_demand
from tetradlogit.data.design.outcome import Outcome, check_unlisted, read_outcome, with_tie_if_asked
from tetradlogit.data.design.outcome_terms import OutcomeUse, note_uses, outcome_uses
from tetradlogit.data.design.row_doubts import doubt_direction, doubt_groups, doubt_silent_senders, is_symmetric
from tetradlogit.data.design.scale import outcome_as_covariate
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.design.subset import count_unlisted, define_condition
from tetradlogit.data.design.value_doubts import doubt_covariates, doubt_ids, dyad_columns
from tetradlogit.data.formula.parsing import Formula, parse_condition, parse_formula
from tetradlogit.data.io.cells import fold
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Covariates, Pairs
from tetradlogit.data.terms.definitions import (
    define_on,
    define_without_all_pairs,
    naming_bad_dyads,
    refuse_across_rows,
)
from tetradlogit.errors import DataError, NoInformationError, option, pass_to_network
from tetradlogit.limits import check_memory
from tetradlogit.remarks import collecting_warnings, warn

OUTSIDE_SUBSET = "outside the subset"
_REMEMBERED_DYADS = 100_000


@dataclass(frozen=True)
class Binding:
    """`is_part` says that the terms were defined on a larger network, of which this is one group."""

    structure: Structure
    outcome: Outcome
    covariates: Covariates
    outcome_uses: tuple[OutcomeUse, ...]
    is_part: bool = False

    @classmethod
    def of(cls, structure: Structure, formula: Formula, spec: Specification) -> Binding:
        if formula.after_bar is not None:
            raise DataError(
                f"Fixed effects are chosen with {option('absorb')}, not after a bar. Delete |{formula.after_bar}: "
                f"those of senders and receivers in each wave are the default. Pass {option('absorb', 'pairs')} for "
                f"pairs and waves, or {option('absorb', 'pairs+nodes')} for pairs beside the default."
            )
        for remark in structure.notes:
            warn(remark)
        structure = with_tie_if_asked(structure, formula.outcome)
        outcome = read_outcome(structure, formula.outcome, spec.missing, has_levels=spec.levels is not None)
        condition = None if spec.subset is None else parse_condition(spec.subset)
        in_terms = outcome_uses(structure, formula.inputs.values(), outcome)
        in_subset = outcome_uses(structure, condition.inputs.values(), outcome, selects=True) if condition else []
        for use in in_subset:
            if use.is_own:
                raise DataError(
                    f"{option('subset')} selects dyads by their own outcome, through {use.term}, which biases the "
                    f"slopes. To mark values as no answer, use {option('missing')}; to use fewer splits, "
                    f"{option('cutoffs')}."
                )
        if any(use.is_own for use in in_terms):
            raise DataError(
                f"The outcome {formula.outcome!r} is on both sides of the formula. Remove it from the right, or put it "
                "in lag() or reverse()."
            )
        for one in filter(None, (formula, condition)):
            for column in dyad_columns(structure, one):
                check_unlisted(structure, column, outcome.variable.name)
        variable = outcome_as_covariate(structure, outcome, spec.levels) if in_terms or in_subset else None
        covariates = Covariates.of(structure, formula, variable)
        note_uses([*in_terms, *(use for use in in_subset if use.is_reverse)])
        if condition is not None:
            covariates = replace(covariates, condition=Covariates.of(structure, condition, variable))
            assert covariates.condition is not None
            define_condition(structure, covariates.condition)
        binding = cls(structure, outcome, covariates, (*in_terms, *in_subset))
        if not structure.is_beyond_doubt:
            binding._raise_doubts()
        return binding

    def _raise_doubts(self) -> None:
        structure, outcome, condition = self.structure, self.outcome, self.covariates.condition
        formulas = [self.covariates.formula, *([condition.formula] if condition else [])]
        parts = [part for formula in formulas for needed in formula.inputs.values() for part in needed.parts()]
        doubt_ids(structure)
        doubt_groups(structure, {fold(part.column) for part in parts} | {fold(outcome.variable.name)})
        doubt_direction(structure, outcome)
        inside = None if condition is None else condition.holds(self._listed_pairs)
        for formula in formulas:
            doubt_covariates(structure, formula, outcome.variable.name, inside)
        if self.outcome_uses:
            doubt_silent_senders(structure, outcome, self.outcome_uses[0].term)
        if len(outcome.variable.distinct) + (outcome.absent is not None) > 1 and is_symmetric(structure, outcome):
            warn(
                f"The outcome {outcome.variable.name!r} is the same in both directions of every pair. If the ties have "
                f"no direction, {pass_to_network('kind', 'undirected')}."
            )

    def design(self, *, on_demand: bool = False) -> Design:
        return self.sparse_design() if on_demand else self.dense_design()

    def dense_design(self) -> DenseDesign:
        structure = self.structure
        pairs = self._listed_pairs
        values = self.outcome.variable.values
        self._check_room()
        if self._n_candidates > len(structure):
            sender, receiver, place = structure.all_pairs()
            number = np.full(len(sender), -1, dtype=np.int32)
            number[place] = np.arange(len(structure))
            pairs, values = Pairs(sender, receiver, number), np.append(values, np.array(self.outcome.absent))[number]
        in_use = self.covariates.known(pairs) & ~np.isnan(values)
        if not in_use.all():
            pairs, values = pairs.take(in_use), values[in_use]
        dropped = self._dropped(len(values))
        with naming_bad_dyads(structure):
            matrix = self.covariates.matrix(pairs) if self.is_part else define_on(structure, self.covariates, pairs)
        assert pairs.number is not None
        fields = self._fields(pairs, values, len(values), dropped, distinct_values(values))
        return DenseDesign(**fields, matrix=matrix, number=pairs.number)

    def sparse_design(self) -> SparseDesign:
        """Unlisted pairs are counted, and never written out."""
        structure, covariates = self.structure, self.covariates
        n_unlisted = count_unlisted(structure, covariates)
        values = np.where(self._listed_in_use, self.outcome.variable.values, np.nan)
        nobs = int(self._listed_in_use.sum()) + n_unlisted
        dropped = self._dropped(nobs)
        if not self.is_part and covariates.formula.terms:
            with naming_bad_dyads(structure):
                define_without_all_pairs(structure, covariates, self._in_use, nobs)
        observed = distinct_values(np.append(values[self._listed_in_use], [self.outcome.absent] if n_unlisted else []))
        evaluate = OnDemand(covariates, structure.places if covariates.needs_places else None)
        if evaluate.places is None:
            structure.forget_places()
        return SparseDesign(**self._fields(self._listed_pairs, values, nobs, dropped, observed), evaluate=evaluate)

    def defined_for_groups(self) -> Design:
        """Define the terms on the whole network, so that each name means the same in every group."""
        whole = self.design(on_demand=self._n_candidates > len(self.structure))
        refuse_across_rows(self.covariates, "each group is fitted apart")
        return whole

    def has_dyads_in_subset(self) -> bool:
        condition = self.covariates.condition
        if condition is None or condition.holds(self._listed_pairs).any():
            return True
        condition_alone = replace(self.covariates, inputs={})
        return self.outcome.absent is not None and count_unlisted(self.structure, condition_alone) > 0

    def within(self, span: slice) -> Binding:
        structure, number = self.structure, self.structure.dyads_in(span)
        sides = (structure.senders, structure.receivers)
        senders, receivers = (slice(*nodes.side.bounds[[span.start, span.stop]]) for nodes in sides)
        covariates = self.covariates.within(number, senders, receivers)
        outcome = self.outcome.take(number)
        return replace(self, structure=structure.within(span), outcome=outcome, covariates=covariates, is_part=True)

    @property
    def _listed_pairs(self) -> Pairs:
        return Pairs(self.structure.sender, self.structure.receiver, np.arange(len(self.structure), dtype=np.int32))

    @cached_property
    def _listed_in_use(self) -> Bools:
        return self.covariates.known(self._listed_pairs) & ~np.isnan(self.outcome.variable.values)

    @property
    def _n_candidates(self) -> int:
        return len(self.structure) if self.outcome.absent is None else self.structure.count_pairs()

    def _in_use(self, sender: Ints, receiver: Ints) -> Pairs:
        """The dyads in use among some pairs of slots, each pair of an undirected network in its usual order."""
        if self.structure.kind == "undirected":
            sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
        number = self.structure.places(sender, receiver)
        pairs = Pairs(sender, receiver, number)
        is_pair = (sender != receiver) | (self.structure.kind == "bipartite")
        return pairs.take(is_pair & self.covariates.known(pairs) & np.append(self._listed_in_use, True)[number])

    def _dropped(self, nobs: int) -> dict[str, int]:
        reasons = {"self-tie": int(self.structure.self_ties.sum())}
        n_left = self._n_candidates
        outcome = self.outcome
        if (condition := self.covariates.condition) is not None:
            is_inside = condition.holds(self._listed_pairs)
            n_left, outcome = int(is_inside.sum()), outcome.take(np.flatnonzero(is_inside))
            if self.outcome.absent is not None:
                n_left += count_unlisted(self.structure, replace(self.covariates, inputs={}))
            reasons[OUTSIDE_SUBSET] = self._n_candidates - n_left
        reasons |= outcome.dropped
        lacking = f"missing {', '.join(dict.fromkeys(self.covariates.incomplete))}"
        reasons[lacking] = n_left - nobs - sum(outcome.dropped.values())
        dropped = {reason: count for reason, count in reasons.items() if count}
        if not nobs:
            listing = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
            raise NoInformationError(
                f"No dyad is left to fit ({listing}). Check {option('missing')}, any {option('subset')} and the blank "
                "values."
            )
        return dropped

    def _fields(
        self, pairs: Pairs, values: Floats, nobs: int, dropped: dict[str, int], observed: Floats
    ) -> dict[str, Any]:
        return {
            "structure": self.structure,
            "outcome": self.outcome,
            "covariates": self.covariates,
            "terms": tuple(self.covariates.names),
            "sender": pairs.sender,
            "receiver": pairs.receiver,
            "values": values,
            "nobs": nobs,
            "dropped": dropped,
            "observed": observed,
            "outcome_uses": self.outcome_uses,
        }

    def _check_room(self) -> None:
        way_out = "Use fewer terms or fewer nodes."
        if needs_on_demand(self.structure, "sampled"):
            way_out = f"A tetrad fit with {option('method', 'sampled')} needs only the ties."
        n_held = self._n_candidates * (2 if self.structure.kind == "undirected" else 1)
        size = bytes_to_hold(n_held, len(self.covariates.formula.terms))
        check_memory(size, f"Holding all {self._n_candidates:,} dyads", way_out)


def design_for(structure: Structure, spec: Specification, *, on_demand: bool = False) -> Design:
    """A small network remembers its last design, since several estimators often follow on one formula."""
    parsed = parse_formula(spec.formula)
    key = repr((spec.formula, spec.missing, spec.levels, spec.subset, on_demand))
    design: Design = structure.memo.get(key) or _design(structure, parsed, spec, on_demand)
    if len(design.values) <= _REMEMBERED_DYADS:
        structure.memo.clear()
        structure.memo[key] = design
    return design


def outcome_design(structure: Structure, spec: Specification) -> Design:
    """A design with no covariates, for describing the outcome."""
    return _design(structure, Formula(spec.formula, (), {}, {}), spec, needs_on_demand(structure, "auto"))


def _design(structure: Structure, formula: Formula, spec: Specification, on_demand: bool) -> Design:
    with collecting_warnings(and_notes=True) as remarks:
        design = Binding.of(structure, formula, spec).design(on_demand=on_demand)
    return replace(design, remarks=tuple(remarks))
