"""`vcov=` and `cluster=`: which standard errors are asked for, and whether the data can have them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from tetradlogit.choices import DEFAULT_VCOV
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_group import ByGroup
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.data.design.clusters import clusters_of, groups_are_waves
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.row_doubts import is_symmetric
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, NoInformationError, check_choice, option, pass_to_network
from tetradlogit.remarks import collecting_warnings, doubt

# From a finished fit and the number of its slopes.
MakeCovariance = Callable[[FitSandwich, int], Covariance]


@dataclass(frozen=True)
class StandardErrors:
    vcov: str = DEFAULT_VCOV
    cluster: str | None = None

    def check(self, structure: Structure, choices: Sequence[str]) -> None:
        check_choice("vcov", self.vcov, choices)
        if self.cluster is not None:
            self._check_cluster(structure, self.cluster)
        if self.vcov == "pair" and structure.kind == "bipartite":
            raise DataError(
                f"{option('vcov', 'pair')} joins i -> j with j -> i, and a bipartite network has no reverse dyads. "
                f"Use {option('vcov', 'dyad')}."
            )
        if self.vcov == "group" and structure.frame.n_clusters < 2:
            raise DataError(
                f"{option('vcov', 'group')} needs several groups. Give the network {option('group')}, or use "
                f"{option('vcov', 'node')}."
            )

    def maker(self, design: Design, *, compares_waves: bool = False) -> MakeCovariance:
        """Whatever can be refused before the fit is refused here. A fit with pair effects `compares_waves`."""
        if self.cluster is not None:
            with collecting_warnings():  # Its note belongs to these errors, and not to the fit.
                return partial(ByNode, clusters=clusters_of(design.structure, self.cluster))
        if self.vcov in ("dyad", "hessian") and is_symmetric(design.structure, design.outcome):
            answers = {
                "ties have no direction": pass_to_network("kind", "undirected"),
                "they have one": f"use {option('vcov', 'pair')}",
            }
            doubt(f"The outcome is the same both ways, so {option('vcov', self.vcov)} counts each pair twice.", answers)
        if self.vcov != "group":
            return COVARIANCES[self.vcov]
        structure = design.structure
        if (compares_waves and not structure.has_clusters) or groups_are_waves(design):
            cure = f"If there are several networks, give {option('group')} beside {option('wave')}."
            if not (structure.has_only_waves or compares_waves):
                cure = "If each group has other nodes, give them ids of their own."
            raise DataError(
                f"{option('vcov', 'group')} needs independent groups, and those of {structure.group_column!r} are "
                f"waves of the same nodes, which are no clusters. Use {option('vcov', 'node')}, which follows a node "
                f"through its waves. {cure}"
            )
        return _by_group

    def _check_cluster(self, structure: Structure, cluster: object) -> None:
        if not isinstance(cluster, str):
            raise DataError(f"{option('cluster', cluster)} must be the name of one column of the node table.")
        if self.vcov != "node":
            raise DataError(
                f"{option('cluster')} leaves nodes out together, and so goes with errors by node. Leave out "
                f"{option('vcov', self.vcov)}."
            )
        with collecting_warnings():
            clusters_of(structure, cluster)


def _by_group(fit: FitSandwich, n_slopes: int) -> ByGroup:
    covariance = ByGroup(fit, n_slopes)
    if len(fit.information) and covariance.jackknife.is_informative.sum() < 2:
        finding = f"{option('vcov', 'group')} needs several groups with information, and there is one."
        raise NoInformationError(finding).with_cure(f"Use {option('vcov', 'node')}.")
    return covariance
