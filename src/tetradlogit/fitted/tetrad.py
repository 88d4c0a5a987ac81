"""`TetradFit`: a finished tetrad fit with its data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, PairIndex
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.core.tetrad.solving.limit import Limit
from tetradlogit.fitted.model import Fitted


@dataclass(frozen=True, kw_only=True)
class TetradFit(Fitted):
    """`names` covers the slopes and then the thresholds, dropped ones too.

    Attributes:
        informative: The distinct tetrads, by comparison.
        panel: If the fit has pair effects. `layers.data` then has each dyad once, whatever its waves.
        limit: If some slopes are infinite.
        sample: Describes the tetrads, if they were sampled.
    """

    names: tuple[str, ...]
    comparisons: Comparisons
    layers: Layers
    informative: tuple[int, ...]
    counts_are_exact: bool
    sample: str | None
    panel: Panel | None = None
    limit: Limit | None = None

    @property
    def by_parameters(self) -> Floats:
        return np.pad(self.picks, ((0, 0), (0, 1), (0, 0)))

    def influence(self, block: Block) -> Floats:
        row = block.row if self.panel is None else self._rows_of_scores(block.sender, block.receiver)
        return self.covariance.influence(row, block.sender, block.receiver)

    @cached_property
    def _rows_of_scores(self) -> PairIndex:
        """Under pair effects a dyad has one score for all its waves, which goes to one of them."""
        data = self.layers.data
        return PairIndex(data.sender, data.receiver, either_way=data.kind == "undirected")

    def node_influence(self) -> Floats:
        return self.covariance.fit.node_jackknife.influence

    @property
    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """A threshold whose split repeats the first is 0 with no variance, not 1e-17 with a z value."""
        cov = self.covariance.matrix
        is_zero = (np.abs(self.theta) < 1e-9) & (cov.diagonal() < 1e-18)
        is_zero[: len(self.kept_slopes)] = False
        cov = np.where((is_zero | is_zero[:, None]) & ~np.isnan(cov), 0, cov)
        return np.where(is_zero, 0, self.theta), cov, self.covariance.degrees_of_freedom()
