"""What a user should know of margins or average probabilities before relying on them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.analysis.margins.within import Within
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.covariance.by_group import ByGroup
from tetradlogit.core.likelihood.effects.margins import AverageSums
from tetradlogit.errors import first_few, option
from tetradlogit.fitted.model import Fitted
from tetradlogit.markup import short_labels
from tetradlogit.results.caveats import Caveat


def use_relative() -> str:
    return f"Margins with {option('scale', 'relative')} need no node effects."


@dataclass(frozen=True)
class Notes:
    """`is_biased` is by cell and cutoff."""

    model: Fitted
    sums: AverageSums
    within: Within
    is_biased: Bools
    are_margins: bool
    are_relative: bool

    @cached_property
    def is_empty(self) -> Bools:
        """By cell and cutoff, whether the model can say nothing of a change."""
        sums = self.sums
        is_certain = sums.weight < tuning.NO_WEIGHT
        if self.are_relative:
            is_certain = (sums.reached > self.within.cells.counts[:, None] - 0.75) | ~sums.reached.any(axis=0)
        return np.asarray(is_certain | self.model.cutoffs_with_gaps)

    @cached_property
    def is_blank(self) -> Bools:
        """By cell and cutoff, whether a change is there, and cannot be told."""
        return np.asarray((self.is_biased & ~self.is_empty) | self._is_missed[:, None])

    def on(self, covariance: Floats) -> Iterator[str | Caveat]:
        yield from self._on_empty_cutoffs() if self.are_margins else self._on_probabilities()
        yield from self._on_blanks()
        if self.within.names and isinstance(self.model.covariance, ByGroup):
            yield from self._on_clusters()
        if np.isnan(covariance).any():
            yield f"The {self._noun} that hang on a slope with no standard error have none either."

    @property
    def _is_missed(self) -> Bools:
        """By cell, whether a sample of the unlisted pairs has too few in it."""
        if self.within.n_sampled is None:
            return np.zeros(len(self.within.cells), dtype=bool)
        return self.within.n_sampled < tuning.FEWEST_SAMPLED

    @property
    def _noun(self) -> str:
        return "margins" if self.are_margins else "probabilities"

    def _cutoffs(self, chosen: Bools | np.bool_) -> str:
        return first_few(np.array(self.model.scale.shown, dtype=object)[chosen])

    def _cells(self, chosen: Bools | np.bool_) -> str:
        labels = (" ".join(short_labels(self.within.labels[cell])) for cell in np.flatnonzero(chosen))
        return f"{' and '.join(self.within.names)} = {first_few(labels)}"

    def _on_empty_cutoffs(self) -> Iterator[str]:
        everywhere, scale = self.is_empty.all(axis=0), self.model.scale
        if everywhere.any():
            gaps = ", or a slope has no estimate there" * bool(self.model.cutoffs_with_gaps.any())
            yield (
                f"Cutoff {self._cutoffs(everywhere)} has no margin, because no dyad could have been on its other side, "
                f"given the model{gaps}. The margins on the levels beside it take it for 0, or are blank."
            )
        if (locally := self.is_empty & ~everywhere).any():
            yield (
                f"For {self._cells(locally.any(axis=1))}, cutoff {self._cutoffs(locally.any(axis=0))} may have no "
                "margin, because no dyad there could have been on its other side."
            )
        counts = self.model.design.frequencies(scale)
        unused = [level for level, count in zip(scale.bins, counts, strict=True) if not count]
        if unused and not self.are_relative:
            yield f"Level {first_few(unused)} has no margin, because no dyad has it."

    def _on_probabilities(self) -> Iterator[str]:
        if (is_certain := self.sums.weight < tuning.NO_WEIGHT).any():
            where = f"For {self._cells(is_certain.any(axis=1))}, at" if self.within.names else "At"
            yield (
                f"{where} cutoff {self._cutoffs(is_certain.any(axis=0))} the node effects alone may decide every "
                "outcome. The probability is then the observed share, and may have no standard error."
            )

    def _on_blanks(self) -> Iterator[str | Caveat]:
        if (is_biased := self.is_biased & ~self.is_empty).any():
            cutoffs = self._cutoffs(is_biased.any(axis=0))
            where = f"For {self._cells(is_biased.any(axis=1))}, at" if self.within.names else "At"
            yield Caveat("few dyads", (cutoffs,))
            yield (
                f"{where} cutoff {cutoffs} the nodes have too few dyads on one side for the noise in their effects to "
                f"be removed. The {self._noun} that rest on it are blank. {use_relative()}"
            )
        if self._is_missed.any():
            where = f" for {self._cells(self._is_missed)}" if self.within.names else ""
            yield (
                f"The margins{where} are blank, since a sample of the unlisted pairs has too few of theirs. Fit those "
                f"pairs alone, as groups or with {option('method', 'exact')}."
            )

    def _on_clusters(self) -> Iterator[str]:
        if (is_alone := self.within.n_clusters == 1).any():
            yield (
                f"The rows for {self._cells(is_alone)} each lie within one group, so their errors are for that group "
                "as it is: by group for the slopes, and by pair for the rest."
            )
