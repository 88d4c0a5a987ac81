"""The options of a tetrad fit, and the combinations that have no meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from tetradlogit.choices import DEFAULT_VCOV, Absorb, Effects, Estimator, Method, Separation, Vcov
from tetradlogit.core.tetrad.engines.interface import EngineMaker
from tetradlogit.data.design.on_demand import needs_on_demand
from tetradlogit.data.design.specification import as_list
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, check_choice, option, whole
from tetradlogit.limits import MAX_ADDITIVE_CUTOFFS
from tetradlogit.models.standard_errors import StandardErrors
from tetradlogit.remarks import note


@dataclass(frozen=True)
class FitOptions:
    """Those of `fit`. `engine` overrides the choice of engine for a network whose dyads are all held.

    Without `has_errors`, an exact fit has estimates alone. With `stacks_cutoffs`, each cutoff is a binary layer.
    Without `minds_few_dyads`, a slope that rests on a few dyads keeps the error of the formula.
    """

    estimator: str = "ptle"
    effects: str = "flexible"
    vcov: str = DEFAULT_VCOV
    method: str = "auto"
    seed: int = 0
    sampling_share: float = 0.05
    absorb: str = "nodes"
    vary: Any = ()
    cluster: str | None = None
    separation: str = "refuse"
    engine: type[EngineMaker] | None = None
    has_errors: bool = True
    minds_few_dyads: bool = True
    stacks_cutoffs: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole(self.seed))
        object.__setattr__(self, "vary", tuple(as_list("vary", () if self.vary is None else self.vary)))

    @property
    def errors(self) -> StandardErrors:
        return StandardErrors(self.vcov, self.cluster)

    def check(self, structure: Structure) -> None:
        check_choice("estimator", self.estimator, get_args(Estimator))
        check_choice("effects", self.effects, get_args(Effects))
        check_choice("absorb", self.absorb, get_args(Absorb))
        check_choice("method", self.method, get_args(Method))
        check_choice("separation", self.separation, get_args(Separation))
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise DataError(f"{option('seed', self.seed)} must be a whole number, 0 or more.")
        if not isinstance(self.sampling_share, int | float) or not 0 < self.sampling_share <= 0.5:
            raise DataError(
                f"{option('sampling_share', self.sampling_share)} must be above 0 and at most 0.5. Smaller draws more "
                "tetrads."
            )
        if self.estimator == "etle" and self.effects != "flexible":
            raise DataError(
                f"The ETLE gives each cutoff the same weight, but with {option('effects', self.effects)} a tetrad "
                f"mixes cutoffs and belongs to none. Use {option('estimator', 'ptle')}, or "
                f"{option('effects', 'flexible')}."
            )
        if structure.kind == "undirected" and self.effects in ("sender", "receiver"):
            raise DataError(
                f"{option('effects', self.effects)} treats senders and receivers differently, and an undirected "
                "network has "
                f"neither. Use {option('effects', 'flexible')} or {option('effects', 'additive')}."
            )
        if self.vary:
            self._check_plain(option("vary"), "gives each cutoff a layer of its own")
        if self.has_pair_effects:
            self._check_pair_effects(structure)
        self.errors.check(structure, get_args(Vcov))

    @property
    def has_pair_effects(self) -> bool:
        return self.absorb != "nodes"

    def holds_only_ties(self, structure: Structure) -> bool:
        """Under pair effects that loses nothing, since a pair that is never listed never changes."""
        return needs_on_demand(structure, "sampled" if self.has_pair_effects else self.method)

    def _check_plain(self, keyword: str, reason: str) -> None:
        if self.effects != "flexible":
            raise DataError(
                f"{keyword} {reason}, so the effects are free to differ by cutoff. Leave out "
                f"{option('effects', self.effects)}."
            )
        if self.estimator != "ptle":
            raise DataError(
                f"{keyword} {reason}, and counts every comparison alike. Leave out "
                f"{option('estimator', self.estimator)}."
            )

    def _check_pair_effects(self, structure: Structure) -> None:
        absorb = option("absorb", self.absorb)
        if structure.n_groups < 2:
            raise DataError(
                f"{absorb} compares a dyad with itself in another wave, and the network has only one. Give it "
                f"{option('wave')}, naming the column of the wave, year or date."
            )
        self._check_plain(absorb, "compares the waves at each cutoff apart")
        if self.method == "sampled":
            raise DataError(
                f"{absorb} sums only over the dyads that change, and draws no sample. Leave out "
                f"{option('method', 'sampled')}."
            )

    def note_idle(self) -> None:
        for name in ("seed", "sampling_share") if self.method == "exact" or self.has_pair_effects else ():
            if getattr(self, name) != getattr(FitOptions, name):
                note(f"An exact fit draws no sample, so {option(name)} has no effect.")

    def check_cutoffs(self, n_cutoffs: int) -> None:
        if self.effects == "additive" and n_cutoffs > MAX_ADDITIVE_CUTOFFS:
            raise DataError(
                f"{option('effects', 'additive')} allows {MAX_ADDITIVE_CUTOFFS} cutoffs, and the outcome has "
                f"{n_cutoffs}. Choose some with {option('cutoffs')}."
            )
