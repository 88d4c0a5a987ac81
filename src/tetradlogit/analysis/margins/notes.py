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
from tetradlogit.errors import first_few
from tetradlogit.fitted.model import Fitted
from tetradlogit.markup import short_labels
from tetradlogit.results.caveats import Caveat

# Rounding, and the solver's tolerance.
_NO_PROBABILITY = 1e-7


@dataclass(frozen=True)
class Notes:
    """`is_moved` is False for probabilities at the observed values."""

    model: Fitted
    sums: AverageSums
    within: Within
    are_margins: bool
    is_moved: bool

    @cached_property
    def is_empty(self) -> Bools:
        """By cell and cutoff, whether the model can say nothing of a change."""
        return np.asarray((self.sums.weight < tuning.NO_WEIGHT) | self.model.cutoffs_with_gaps)

    def on(self, values: Floats, covariance: Floats) -> Iterator[str | Caveat]:
        shape = self.sums.total.shape
        yield from self._on_blanks() if self.are_margins else self._on_probabilities(values.reshape(shape))
        if self.is_moved:
            yield from self._on_thin_cutoffs()
            yield from self._on_bias(np.sqrt(covariance.diagonal()).reshape(shape))
        if self.within.names and isinstance(self.model.covariance, ByGroup):
            yield from self._on_clusters()
        if np.isnan(covariance).any():
            yield f"The {self._noun} that hang on a slope with no standard error have none either."

    @property
    def _noun(self) -> str:
        return "margins" if self.are_margins else "probabilities"

    def _cutoffs(self, chosen: Bools | np.bool_) -> str:
        return first_few(np.array(self.model.scale.shown, dtype=object)[chosen])

    def _cells(self, chosen: Bools | np.bool_) -> str:
        labels = (" ".join(short_labels(self.within.labels[cell])) for cell in np.flatnonzero(chosen))
        return f"{' and '.join(self.within.names)} = {first_few(labels)}"

    def _on_blanks(self) -> Iterator[str]:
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
        if unused := [level for level, count in zip(scale.bins, counts, strict=True) if not count]:
            yield f"Level {first_few(unused)} has no margin, because no dyad has it."

    def _on_probabilities(self, values: Floats) -> Iterator[str]:
        if (is_certain := self.sums.weight < tuning.NO_WEIGHT).any():
            where = f"For {self._cells(is_certain.any(axis=1))}, at" if self.within.names else "At"
            yield (
                f"{where} cutoff {self._cutoffs(is_certain.any(axis=0))} the node effects alone may decide every "
                "outcome. The probability is then the observed share, and may have no standard error."
            )
        of_levels = -np.diff(values, prepend=1, append=0)
        if (is_negative := (of_levels < -_NO_PROBABILITY).any(axis=(0, 1))).any():
            levels = first_few(short_labels(np.array(self.model.scale.bins, dtype=object)[is_negative]))
            yield (
                f"Level {levels} has an estimate below 0, down to {of_levels.min():.2g}, since each cutoff has effects "
                "and a correction of its own. Read it as next to none."
            )

    def _on_thin_cutoffs(self) -> Iterator[str | Caveat]:
        shares = 1 - self.sums.n_finite.sum(axis=0) / self.within.cells.counts.sum()
        places = np.flatnonzero((shares > 0.5) & ~self.is_empty.all(axis=0))
        if thin := [f"{self.model.scale.shown[place]} ({shares[place]:.0%})" for place in places]:
            yield Caveat("thin cutoff", tuple(self.model.scale.shown[place] for place in places))
            fate = (
                "count as having no effect, so the margins there may be too small"
                if self.are_margins
                else "keep their own outcome, so the probabilities there may move too little"
            )
            yield (
                f"At cutoff {first_few(thin)} most dyads belong to nodes whose outcomes are all on one side. "
                f"They {fate}."
            )

    def _on_bias(self, errors: Floats) -> Iterator[str | Caveat]:
        """The correction is of the first order. What it leaves does not shrink as groups are added; the errors do."""
        sums = self.sums
        # The correction's share in a shift of the index. In a row's own change it has no bound, as that may be 0.
        corrected = np.maximum(sums.weight + sums.weight_correction, tuning.NO_WEIGHT)
        corrected_share = np.abs(sums.weight_correction) / corrected
        share = np.minimum(tuning.BIAS_LEFT * corrected_share**3, 1)
        left = tuning.BIAS_LEFT * corrected_share**2 * np.abs(sums.correction) / self.within.cells.counts[:, None]
        is_biased = ((left > tuning.NOTABLE_BIAS * errors) & (errors > 0)).any(axis=0)
        if is_biased.any():
            yield Caveat("bias left", (self._cutoffs(is_biased.any(axis=0)),))
            fault = "be too small" if self.are_margins else "move too little"
            yield (
                f"The nodes have so few dyads that at cutoff {self._cutoffs(is_biased.any(axis=0))} the "
                f"{self._noun} may {fault} by about {np.median(share[is_biased]):.0%}, even after their correction. "
                "That is large beside their errors, so the intervals are too narrow. The slopes have no such bias."
            )

    def _on_clusters(self) -> Iterator[str]:
        if (is_alone := self.within.n_clusters == 1).any():
            yield (
                f"The rows for {self._cells(is_alone)} each lie within one group, so their errors are for that group "
                "as it is: by group for the slopes, and by pair for the rest."
            )
