"""Every covariance, by its name."""

from __future__ import annotations

from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_dyad import ByDyad, ByPair
from tetradlogit.core.covariance.by_group import ByGroup
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.independent import InverseHessian, Naive

_KINDS: list[type[Covariance]] = [ByNode, ByDyad, ByPair, ByGroup, Naive, InverseHessian]
COVARIANCES = {kind.name: kind for kind in _KINDS}
