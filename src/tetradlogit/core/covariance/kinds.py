"""Every covariance, by its name."""

from __future__ import annotations

from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.clustered import ByDyad, ByGroup, ByPair
from tetradlogit.core.covariance.independent import InverseHessian, Naive

_KINDS: list[type[Covariance]] = [ByDyad, ByPair, ByNode, ByGroup, Naive, InverseHessian]
COVARIANCES = {kind.name: kind for kind in _KINDS}
