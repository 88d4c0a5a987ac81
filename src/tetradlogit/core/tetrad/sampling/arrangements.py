"""Layers that would be too large together, and so are made a part at a time.

Those of a long panel grow with the square of its waves. Those of slopes that vary grow with the square of the cutoffs,
though each cutoff has only one column of each term.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.changes import changes_of
from tetradlogit.core.tetrad.panel.couples import couples_of
from tetradlogit.core.tetrad.panel.panel import Panel


class Part(NamedTuple):
    """Some pairs of waves, or one cutoff, or both. None is all."""

    pairs: Ints | None = None
    cutoff: int | None = None


@dataclass(frozen=True)
class Arrangement(ABC):
    """What the layers of any part are made from. Only this is held, or sent to a worker."""

    columns: SlopeColumns
    n_cutoffs: int

    @abstractmethod
    def layers(self, part: Part) -> Layers:
        """Binary ones, with the columns in `places`."""

    @abstractmethod
    def by_term(self) -> Layers:
        """Layers of no great size that have every informative dyad, with a column a term."""

    @property
    @abstractmethod
    def plain(self) -> Layers:
        """The data's own dyads, in which the parts' sums are added up."""

    @property
    @abstractmethod
    def magnitudes(self) -> Floats:
        """By term, the largest absolute value in any layer."""

    def never_changes(self, term: int) -> bool:
        return False

    def places(self, part: Part) -> Ints:
        if part.cutoff is None:
            return np.arange(len(self.columns))
        return np.flatnonzero(self.columns.count_at(np.array([part.cutoff]))[0])


@dataclass(frozen=True)
class Cutoffs(Arrangement):
    """Each cutoff of some `flat` layers."""

    flat: Layers

    def parts(self) -> list[Part]:
        return [Part(cutoff=cutoff) for cutoff in range(self.n_cutoffs)]

    def layers(self, part: Part) -> Layers:
        assert part.cutoff is not None
        dyads = _at(self.flat.dyads, part.cutoff)
        return replace(self.flat, dyads=dyads, cutoff_of_group=np.full(dyads.n_groups, part.cutoff))

    def by_term(self) -> Layers:
        return self.flat

    @property
    def plain(self) -> Layers:
        return Layers(self.flat.data, self.flat.data, has_nodes=self.flat.has_nodes)

    @property
    def magnitudes(self) -> Floats:
        return self.flat.dyads.magnitudes()


@dataclass(frozen=True)
class Changes(Arrangement):
    """The changes between pairs of waves."""

    panel: Panel

    def parts(self, pairs: Ints) -> list[Part]:
        """One part, if all the layers can be held. Otherwise each has a random share of the pairs of waves."""
        cutoffs = range(self.n_cutoffs) if self.columns.are_many else [None]
        sizes = np.diff(self.panel.bounds)[pairs].min(axis=1) * math.sqrt(self.n_cutoffs / len(cutoffs))
        shares = [pairs]
        if sizes.sum() > tuning.HELD_CHANGES:
            order = np.random.default_rng(0).permutation(len(pairs))
            share = (np.cumsum(sizes[order]) - sizes[order]) // tuning.CHANGES_IN_A_PART
            shares = np.split(pairs[order], np.flatnonzero(np.diff(share)) + 1)
        return [Part(share, cutoff) for share in shares for cutoff in cutoffs]

    def layers(self, part: Part) -> Layers:
        assert part.pairs is not None
        if part.cutoff is None:
            return changes_of(self.panel, part.pairs, self.columns, self.n_cutoffs)[0]
        binary = replace(self.panel, rows=_at(self.panel.rows, part.cutoff))
        layers = changes_of(binary, part.pairs, SlopeColumns.of(len(self.places(part)), (), 1), 1)[0]
        return replace(layers, cutoff_of_group=np.full(layers.dyads.n_groups, part.cutoff))

    def by_term(self) -> Layers:
        """The couples have every dyad that changes, and grow only in proportion to the waves."""
        return couples_of(self.panel)

    @property
    def plain(self) -> Layers:
        return Layers(self.panel.dyads, self.panel.dyads, is_sparse=True)

    @property
    def magnitudes(self) -> Floats:
        return 2 * self.panel.rows.magnitudes()

    def never_changes(self, term: int) -> bool:
        return not len(self.panel.changing(self.panel.rows.covariates[:, term]))


def _at(dyads: Dyads, cutoff: int) -> Dyads:
    return replace(dyads, level=(dyads.level > cutoff).view(np.int8))
