"""The options of a tetrad fit, and the combinations that have no meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np

from tetradlogit.choices import Effects, Estimator, Method, Vcov
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.independent import Unreported
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.core.tetrad.engines.interface import EngineMaker
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, check_choice, option, whole
from tetradlogit.limits import MAX_ADDITIVE_CUTOFFS


@dataclass(frozen=True)
class FitOptions:
    """Those of `fit`. `engine` overrides the choice of engine for a network whose dyads are all held.

    Without `has_errors`, an exact fit computes none. With `stacks_cutoffs`, each cutoff is a binary layer.
    """

    estimator: str = "ptle"
    effects: str = "flexible"
    vcov: str = "dyad"
    method: str = "auto"
    seed: int = 0
    sampling_share: float = 0.05
    engine: type[EngineMaker] | None = None
    has_errors: bool = True
    stacks_cutoffs: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole(self.seed))

    @property
    def covariance(self) -> type[Covariance]:
        return COVARIANCES[self.vcov] if self.has_errors else Unreported

    def check(self, structure: Structure) -> None:
        check_choice("estimator", self.estimator, get_args(Estimator))
        check_choice("effects", self.effects, get_args(Effects))
        check_choice("vcov", self.vcov, get_args(Vcov))
        check_choice("method", self.method, get_args(Method))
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
        self.covariance.check_network(structure.kind, structure.n_groups)

    def notes(self) -> list[str]:
        defaults = FitOptions()
        idle = [option(name) for name in ("seed", "sampling_share") if getattr(self, name) != getattr(defaults, name)]
        return [f"An exact fit draws no sample, so {name} has no effect." for name in idle if self.method == "exact"]

    def check_cutoffs(self, n_cutoffs: int) -> None:
        if self.effects == "additive" and n_cutoffs > MAX_ADDITIVE_CUTOFFS:
            raise DataError(
                f"{option('effects', 'additive')} allows {MAX_ADDITIVE_CUTOFFS} cutoffs, and the outcome has "
                f"{n_cutoffs}. Choose some with {option('cutoffs')}."
            )
