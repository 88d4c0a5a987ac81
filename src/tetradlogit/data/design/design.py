"""A formula on a network: the dyads that enter a fit, as the arrays that `core` takes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_values
from tetradlogit.core.dyads import Dyads, Evaluate, SparseNetwork
from tetradlogit.core.workload import bytes_to_hold
from tetradlogit.data.design.covariates import Covariates, NotFinite, first_matrix
from tetradlogit.data.design.formula import Formula
from tetradlogit.data.design.on_demand import OnDemand, needs_on_demand
from tetradlogit.data.design.outcome import (
    Outcome,
    Scale,
    build_scale,
    direction_warnings,
    read_outcome,
    warn_of_ties_alone,
)
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, NoInformationError, warn
from tetradlogit.limits import check_memory


@dataclass(frozen=True)
class Design:
    """`values` is the outcome of the dyads (sender, receiver); an undirected pair is there once.

    With `matrix` they are all the dyads in use. Without it they are the listed ones, NaN if not in use,
    and `evaluate` gives the covariates of any dyad.
    """

    structure: Structure
    outcome: Outcome
    terms: tuple[str, ...]
    sender: Ints
    receiver: Ints
    values: Floats
    matrix: Floats | None
    evaluate: Evaluate | None
    nobs: int
    dropped: dict[str, int]
    observed: Floats
    warnings: tuple[str, ...]

    def scale(self, levels: Any, cutoffs: Any) -> Scale:
        """Also issues the warnings that belong to a fit on this design."""
        for message in self.warnings:
            warn(message)
        scale = build_scale(self.structure, self.outcome, self.observed, levels, cutoffs)
        warn_of_ties_alone(self.structure, self.outcome, levels)
        return scale

    def with_terms(self, kept: list[int]) -> Design:
        if len(kept) == len(self.terms):
            return self
        matrix = None if self.matrix is None else self.matrix[:, kept]
        evaluate = self.evaluate and partial(_some_columns, self.evaluate, kept)
        return replace(self, terms=tuple(self.terms[term] for term in kept), matrix=matrix, evaluate=evaluate)

    def frequencies(self, scale: Scale) -> Ints:
        """Dyads in use by the number of cutoffs that they reach."""
        in_use = self.values if self.matrix is not None else self.values[~np.isnan(self.values)]
        counts = np.bincount(scale.level_of(in_use), minlength=len(scale.cutoffs) + 1)
        if self.nobs > len(in_use):
            counts[self._base(scale)] += self.nobs - len(in_use)
        return counts

    def dyads(self, scale: Scale, *, both_ways: bool = True) -> Dyads:
        structure, sender, receiver = self.structure, self.sender, self.receiver
        if self.matrix is None:
            in_use = ~np.isnan(self.values)
            level, matrix = np.full(len(sender), -1, dtype=np.int8), np.zeros((len(sender), 0))
            level[in_use] = scale.level_of(self.values[in_use])
        else:
            level, matrix = scale.level_of(self.values), self.matrix
        if structure.kind == "undirected" and both_ways:
            sender, receiver = np.concatenate([sender, receiver]), np.concatenate([receiver, sender])
            level, matrix = np.tile(level, 2), np.tile(matrix.T, 2).T
        return Dyads(structure.senders.side, structure.receivers.side, structure.kind, sender, receiver, level, matrix)

    def sparse(self, scale: Scale) -> SparseNetwork:
        assert self.evaluate is not None
        return SparseNetwork(self.dyads(scale), self._base(scale), len(self.terms), self.evaluate)

    def _base(self, scale: Scale) -> int:
        return int(scale.level_of(np.array([self.outcome.absent]))[0])


def _some_columns(evaluate: Evaluate, kept: list[int], sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
    matrix, known = evaluate(sender, receiver)
    return matrix[:, kept], known


def build_design(structure: Structure, formula: Formula, missing: Any, *, on_demand: bool = False) -> Design:
    """With `on_demand`, unlisted pairs are never written out."""
    outcome = read_outcome(structure, formula.outcome, missing)
    columns = [structure.table.find(wanted.column) for wanted in formula.inputs.values() if wanted.column]
    if outcome.variable.name in columns:
        raise DataError(f"The outcome {formula.outcome!r} is on both sides of the formula. Remove it from the right.")
    covariates = Covariates(structure, formula)
    sender, receiver, values = structure.sender, structure.receiver, outcome.variable.values
    listed = np.arange(len(structure))
    n_candidates = len(structure) if outcome.absent is None else structure.count_pairs()
    if not on_demand:
        _check_room(structure, n_candidates, len(formula.terms))
        if n_candidates > len(structure):
            sender, receiver, place = structure.all_pairs()
            listed = np.full(n_candidates, -1, dtype=np.int32)
            listed[place] = np.arange(len(structure))
            values = np.append(values, np.array(outcome.absent))[listed]

    in_use = covariates.known(sender, receiver, listed) & ~np.isnan(values)
    nobs = int(np.count_nonzero(in_use))
    n_unlisted = 0
    if on_demand:
        between_known = covariates.known(sender, receiver, None)
        n_unlisted = structure.count_pairs(covariates.sender_known, covariates.receiver_known) - int(
            between_known.sum()
        )
        nobs += n_unlisted
    lacking = f"missing {', '.join(dict.fromkeys(covariates.incomplete))}"
    reasons = {"self-tie": int(structure.self_ties.sum()), **outcome.dropped}
    reasons[lacking] = n_candidates - nobs - sum(outcome.dropped.values())
    dropped = {reason: count for reason, count in reasons.items() if count}
    if not nobs:
        listing = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        raise NoInformationError(f"No dyad is left to fit ({listing}). Check missing= and the blank values.")

    observed = distinct_values(np.append(values[in_use], [outcome.absent] * bool(n_unlisted)))
    matrix, evaluate = None, None
    with naming_bad_dyads(structure):
        if on_demand:
            values, evaluate = np.where(in_use, values, np.nan), OnDemand(structure, covariates)
        else:
            if nobs < len(in_use):
                sender, receiver, values, listed = sender[in_use], receiver[in_use], values[in_use], listed[in_use]
            matrix = first_matrix(structure, covariates, sender, receiver, listed)
    warnings = (*outcome.variable.warnings, *covariates.warnings)
    if len(observed) > 1:
        warnings += tuple(direction_warnings(structure, outcome.variable))
    terms = tuple(covariates.names)
    return Design(
        structure, outcome, terms, sender, receiver, values, matrix, evaluate, nobs, dropped, observed, warnings
    )


def _check_room(structure: Structure, n_dyads: int, n_terms: int) -> None:
    way_out = "Use fewer terms or fewer nodes."
    if needs_on_demand(structure, "sampled"):
        way_out = 'A tetrad fit with method="sampled" needs only the ties.'
    copies = 2 if structure.kind == "undirected" else 1
    check_memory(bytes_to_hold(copies * n_dyads, n_terms), f"Holding all {n_dyads:,} dyads", way_out)


def outcome_design(structure: Structure, outcome: str, missing: Any) -> Design:
    """A design with no covariates, for describing the outcome."""
    return build_design(structure, Formula(outcome, (), {}, {}), missing, on_demand=needs_on_demand(structure, "auto"))


@contextmanager
def naming_bad_dyads(structure: Structure) -> Iterator[None]:
    try:
        yield
    except NotFinite as error:
        term, sender, receiver = error.args
        raise DataError(
            f"The term {term} is infinite or undefined for the pair {structure.name_pairs(sender, receiver)}, as "
            "with log(0). Correct or blank those values, or use np.log1p()."
        ) from None
