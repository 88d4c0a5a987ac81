"""The bias that the correction of the first order leaves in averages, where nodes are many and have few dyads each.

It does not shrink as groups are added, and the errors do. So node effects are drawn from the shrunk model's posterior,
and outcomes from them. There the true average is known, and its gap to the corrected one is the bias that is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.canonical import rank_nodes
from tetradlogit.core.likelihood.checks.calibration import simulated
from tetradlogit.core.likelihood.effects.cells import Cells
from tetradlogit.core.likelihood.effects.dummies import logistic
from tetradlogit.core.likelihood.effects.margins import Averages, AverageSums
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.fitted.model import Fitted


@dataclass(frozen=True)
class BiasLeft:
    """Attributes:
    bias: By average.
    doubt: Rows whose outer products add up to what is uncertain about that.
    is_too_large: By cell and cutoff.
    """

    bias: Floats
    doubt: Floats
    is_too_large: Bools

    @classmethod
    def none(cls, sums: AverageSums) -> BiasLeft:
        return cls(np.zeros(sums.total.size), np.zeros((0, sums.total.size)), np.zeros(sums.weight.shape, dtype=bool))


class BiasFinder:
    """Whether it draws, and what, depends on the fit alone. So the answers to different questions agree."""

    def __init__(self, model: Fitted) -> None:
        self._model = model
        self._notable: Bools | None = None
        self._ranking: tuple[Ints, int] | None = None
        self._draws: list[tuple[Floats, LikeliestEffects]] = []

    def left_in(self, averages: Averages, sums: AverageSums) -> BiasLeft:
        model, has_many = self._model, self._has_many_effects(sums)
        averages = replace(averages, for_errors=False)
        if not has_many.any() or not (has_many & self._is_notable(averages)).any():
            return BiasLeft.none(sums)
        rank, seed = self._ranking = self._ranking or _ranking(averages.stream)
        self._draws = self._draws or [self._drawn(averages.stream, rank, [seed, at]) for at in range(tuning.BIAS_DRAWS)]
        gaps, shares = [], []
        for number, (effects, likeliest) in enumerate(self._draws):
            outcomes = simulated(averages.stream, model.dummies, model.slopes, effects, 0, rank, (seed, number, 1))
            drawn = replace(averages, stream=outcomes)
            true, found = drawn.with_known_effects(effects), drawn.with_node_effects(likeliest)
            # A probability has the luck of the drawn outcomes too, which is no bias.
            luck = (true.reached - true.expected) * averages.are_probabilities
            gaps.append(((found.corrected - true.total - luck) * has_many / averages.cells.counts[:, None]).ravel())
            shares.append(1 - found.corrected_weight / np.maximum(true.weight, tuning.NO_WEIGHT))
        count, bias = len(gaps), np.mean(gaps, axis=0)
        doubt = np.vstack([tuning.DOUBTED_SHARE * bias, (gaps - bias) / np.sqrt(count * (count - 1))])
        least_share = np.mean(shares, axis=0) - np.std(shares, axis=0, ddof=1) / np.sqrt(count)
        return BiasLeft(bias, doubt, has_many & (least_share > tuning.MOST_BIAS))

    def _has_many_effects(self, sums: AverageSums) -> Bools:
        """By cutoff. Among all the dyads, as in small groups; or among those that carry weight, as with local ties."""
        model, weight = self._model, sums.weight.sum(axis=0)
        root_of_dyads = weight / np.sqrt(np.maximum(sums.weight_squares.sum(axis=0), 1e-200))
        has_many = sums.is_finite.sum(axis=0) > tuning.MANY_EFFECTS * root_of_dyads
        has_many |= model.dummies.size > tuning.MANY_EFFECTS * np.sqrt(model.design.nobs)
        return np.asarray(has_many & (weight > tuning.NO_WEIGHT))

    def _is_notable(self, averages: Averages) -> Bools:
        """By cutoff. What is left in a group grows with the cube of its correction's share."""
        if self._notable is None:
            group = averages.stream.frame.senders.group
            numbers = np.arange(averages.stream.frame.n_groups)
            groups = Cells(np.ones_like(numbers), numbers[:, None], lambda block: group[block.sender])
            by_group = replace(averages, changes=lambda block: iter(()), n_changes=0, cells=groups)
            sums = by_group.with_node_effects(self._model.likeliest_effects)
            weight = np.maximum(sums.corrected_weight, 1e-12)
            left = weight * np.minimum(tuning.BIAS_LEFT * np.abs(sums.weight_correction / weight) ** 3, 1)
            self._notable = left.sum(axis=0) > tuning.NOTABLE_BIAS * np.sqrt(weight.sum(axis=0))
        return self._notable

    def _drawn(self, stream: Stream, rank: Ints, seed: list[int]) -> tuple[Floats, LikeliestEffects]:
        """Effects from the posterior, and the solver for those of their outcomes."""
        model, frame, rng = self._model, stream.frame, np.random.default_rng(seed)
        dummies, posterior = model.dummies, model.posterior
        node = dummies.by_effect(*frame.node_numbers)
        own = np.zeros(dummies.size)
        own[np.lexsort((rank[node], dummies.group))] = rng.standard_normal(dummies.size)
        noise = np.array([own, rng.standard_normal(frame.n_groups)[dummies.group]])
        effects = posterior.effects + (noise[..., None] * np.sqrt(posterior.variances)).sum(axis=0)
        # The noise makes a rare level commoner. One Newton step brings its share back to that of the data.
        excess, weight = np.zeros((2, len(model.slopes)))
        for block in stream:
            p = logistic(block.covariates @ model.slopes.T + dummies.spread(block, effects))
            excess += (p - (block.level[:, None] > np.arange(len(model.slopes)))).sum(axis=0)
            weight += (p * (1 - p)).sum(axis=0)
        effects -= excess / np.maximum(weight, tuning.NO_WEIGHT) / 2
        return effects, LikeliestEffects(dummies, model.slopes, tuning.SIMULATED_TOLERANCE, effects)


def _ranking(stream: Stream) -> tuple[Ints, int]:
    """So that the draws do not depend on the nodes' names. Of a long list, only the listed dyads are held for it."""
    is_long = not stream.is_held and stream.n_dyads > limits.HELD_PAIRS
    dyads = Block.joined([block.only(block.number >= 0) if is_long else block for block in stream])
    return rank_nodes(stream.frame, dyads.sender, dyads.receiver, dyads.level, dyads.covariates)
