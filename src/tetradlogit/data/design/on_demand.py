"""Covariates of a sparse network whose unlisted pairs are never written out."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, KeyTable
from tetradlogit.core.workload import AUTO_EXACT_UNLISTED
from tetradlogit.data.design.covariates import Covariates, first_matrix
from tetradlogit.data.network.structure import Structure

_PILOT_DYADS = 200_000
_SPARSE_BELOW = 0.05
_SAMPLED_UNLISTED = 250_000


def needs_on_demand(structure: Structure, method: str) -> bool:
    """Whether to sample from the ties of a sparse network rather than write out its unlisted pairs."""
    if structure.absent is None or method == "exact":
        return False
    n_pairs = structure.count_pairs() * (2 if structure.kind == "undirected" else 1)
    is_sparse = len(structure) < _SPARSE_BELOW * structure.count_pairs()
    return is_sparse and n_pairs > (AUTO_EXACT_UNLISTED if method == "auto" else _SAMPLED_UNLISTED)


class OnDemand:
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
        first_matrix(structure, covariates, sender[known], receiver[known], None if listed is None else listed[known])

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
