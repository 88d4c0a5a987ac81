"""A formula on a network: the dyads that enter a fit, as the arrays that `core` takes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, KeyTable, distinct_values
from tetradlogit.core.dyads import Dyads, Evaluate, SparseNetwork
from tetradlogit.core.workload import AUTO_EXACT_UNLISTED, bytes_to_hold
from tetradlogit.data.covariates import Covariates, NotFinite
from tetradlogit.data.formula import Formula
from tetradlogit.data.outcome import (
    Outcome,
    Scale,
    build_scale,
    direction_warnings,
    read_outcome,
    warn_of_ties_alone,
)
from tetradlogit.data.structure import Structure
from tetradlogit.errors import DataError, NoInformationError, warn
from tetradlogit.limits import check_memory

_PILOT_DYADS = 200_000
_SPARSE_BELOW = 0.05
_SAMPLED_UNLISTED = 250_000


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


def needs_on_demand(structure: Structure, method: str) -> bool:
    """Whether to sample from the ties of a sparse network rather than write out its unlisted pairs."""
    if structure.absent is None or method == "exact":
        return False
    n_pairs = structure.count_pairs() * (2 if structure.kind == "undirected" else 1)
    is_sparse = len(structure) < _SPARSE_BELOW * structure.count_pairs()
    return is_sparse and n_pairs > (AUTO_EXACT_UNLISTED if method == "auto" else _SAMPLED_UNLISTED)


def build_design(structure: Structure, formula: Formula, missing: Any, *, on_demand: bool = False) -> Design:
    """With `on_demand`, unlisted pairs are never written out."""
    if any(
        structure.table.find(wanted.column) == structure.table.find(formula.outcome) is not None
        for wanted in formula.inputs.values()
        if wanted.column
    ):
        raise DataError(f"The outcome {formula.outcome!r} is on both sides of the formula. Remove it from the right.")
    outcome = read_outcome(structure, formula.outcome, missing)
    covariates = Covariates(structure, formula)
    sender, receiver, values = structure.sender, structure.receiver, outcome.variable.values
    listed = np.arange(len(structure))
    n_candidates = len(structure) if outcome.absent is None else structure.count_pairs()
    if not on_demand:
        way_out = (
            'Use method="sampled", which needs only the ties.'
            if needs_on_demand(structure, "sampled")
            else "Use fewer terms or fewer nodes."
        )
        copies = 2 if structure.kind == "undirected" else 1
        check_memory(
            bytes_to_hold(copies * n_candidates, len(formula.terms)),
            f"Holding all {n_candidates:,} dyads",
            way_out,
        )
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
            values, evaluate = np.where(in_use, values, np.nan), _OnDemand(structure, covariates)
        else:
            if nobs < len(in_use):
                sender, receiver, values, listed = sender[in_use], receiver[in_use], values[in_use], listed[in_use]
            matrix = _first_matrix(structure, covariates, sender, receiver, listed)
    warnings = tuple(
        dict.fromkeys(
            [
                *outcome.variable.warnings,
                *covariates.warnings,
                *direction_warnings(structure, outcome.variable),
            ]
        )
    )
    return Design(
        structure,
        outcome,
        tuple(covariates.names),
        sender,
        receiver,
        values,
        matrix,
        evaluate,
        nobs,
        dropped,
        observed,
        warnings,
    )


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


def _first_matrix(
    structure: Structure, covariates: Covariates, sender: Ints, receiver: Ints, listed: Ints | None
) -> Floats:
    if structure.kind != "undirected" or not covariates.is_one_sided:
        return covariates.matrix(sender, receiver, listed)
    both_ways = np.concatenate([sender, receiver]), np.concatenate([receiver, sender])
    matrix, mirrored = np.split(covariates.matrix(*both_ways, None if listed is None else np.tile(listed, 2)), 2)
    for name, one, other in zip(covariates.names, matrix.T, mirrored.T, strict=True):
        if np.abs(one - other).max() > 1e-12 * np.abs(one).max():
            raise DataError(
                f"The term {name} depends on which node comes first, which has no meaning in an undirected network. "
                "Use a symmetric term, such as absdiff(x) or of_sender(x):of_receiver(x)."
            )
    return matrix


class _OnDemand:
    """Covariates for whichever dyads are drawn. Their state is learnt once, from a fixed set of dyads in
    which every node takes both roles, and so does not depend on the seed or on the batch."""

    def __init__(self, structure: Structure, covariates: Covariates) -> None:
        self._covariates = covariates
        self._n_receivers, self._is_undirected = len(structure.receivers.side), structure.kind == "undirected"
        self._listed: tuple[KeyTable, Ints] | None = None
        if covariates.uses_dyad_columns:
            keys = self._keys(structure.sender, structure.receiver)
            order = np.argsort(keys)
            self._listed = KeyTable(keys[order]), order
        sender, receiver = _pilot_dyads(structure, covariates)
        if self._listed:
            sender, receiver = np.append(sender, structure.sender), np.append(receiver, structure.receiver)
        listed = self._places(sender, receiver)
        known = covariates.known(sender, receiver, listed)
        _first_matrix(structure, covariates, sender[known], receiver[known], None if listed is None else listed[known])

    def __call__(self, sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
        listed = self._places(sender, receiver)
        known = self._covariates.known(sender, receiver, listed)
        if len(known) and known.all():
            return self._covariates.matrix(sender, receiver, listed), known
        matrix = np.zeros((len(sender), len(self._covariates.names)))
        if known.any():
            matrix[known] = self._covariates.matrix(
                sender[known], receiver[known], None if listed is None else listed[known]
            )
        return matrix, known

    def _keys(self, sender: Ints, receiver: Ints) -> Ints:
        if self._is_undirected:
            sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
        return sender * np.int64(self._n_receivers) + receiver

    def _places(self, sender: Ints, receiver: Ints) -> Ints | None:
        if self._listed is None:
            return None
        which, place = self._listed[0].find(self._keys(sender, receiver))
        places = np.full(len(sender), -1)
        places[which] = self._listed[1][place]
        return places


def _pilot_dyads(structure: Structure, covariates: Covariates) -> tuple[Ints, Ints]:
    rng = np.random.default_rng(0)
    sides = (
        (structure.senders.side, covariates.sender_known),
        (structure.receivers.side, covariates.receiver_known),
    )
    found: list[list[Ints]] = [[], []]
    for role, ((side, known), (other_side, other_known)) in enumerate((sides, sides[::-1])):
        partners = np.flatnonzero(other_known)
        bounds = np.searchsorted(partners, other_side.bounds)
        slots = np.flatnonzero(known & (np.diff(bounds) > 0)[side.group])
        slots = np.tile(slots, max(_PILOT_DYADS // (2 * max(len(slots), 1)), 2))
        group = side.group[slots]
        found[role].append(slots)
        found[1 - role].append(partners[rng.integers(bounds[group], bounds[group + 1])])
    sender, receiver = map(np.concatenate, found)
    distinct = (sender != receiver) | (structure.kind == "bipartite")
    return sender[distinct], receiver[distinct]
