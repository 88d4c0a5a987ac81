"""Ordered logit on networks, with sender and receiver fixed effects removed by comparing tetrads.

import tetradlogit as tl

net = tl.Network("ratings.csv", nodes="students.csv")
print(tl.fit("rating ~ same(gender) + absdiff(age)", net).summary())
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from tetradlogit.errors import (
    DataError,
    MissingExtraError,
    NoInformationError,
    SeparationError,
    TetradLogitError,
    TetradLogitWarning,
    TooLargeError,
)
from tetradlogit.version import __version__

if TYPE_CHECKING:
    from tetradlogit.analysis.describe import Description
    from tetradlogit.data.network.network import Network
    from tetradlogit.data.network.read import read_network
    from tetradlogit.markup import Summary
    from tetradlogit.models.by_group import fit_by_group
    from tetradlogit.models.compare import compare
    from tetradlogit.models.fit import fit
    from tetradlogit.models.ordered_logit import ordered_logit
    from tetradlogit.models.tetrads import tetrads
    from tetradlogit.report.adjacency import plot_adjacency
    from tetradlogit.report.plots import plot_coefficients, plot_cutoffs, plot_groups, plot_margins
    from tetradlogit.report.tables import table
    from tetradlogit.results.compared import ComparedFits
    from tetradlogit.results.cutoffs import CutoffResult
    from tetradlogit.results.inference import WaldTest
    from tetradlogit.results.margins import Margins
    from tetradlogit.results.result import Result, load
    from tetradlogit.studies.replication.friendship_data import load_friendship
    from tetradlogit.studies.simulation.monte_carlo import monte_carlo
    from tetradlogit.studies.simulation.simulate import Simulation, Truth, simulate

# Imported on first use, so that `import tetradlogit` and `--help` wait for no heavy library.
_HOMES = {
    "ComparedFits": "results.compared",
    "CutoffResult": "results.cutoffs",
    "Description": "analysis.describe",
    "Margins": "results.margins",
    "Network": "data.network.network",
    "Result": "results.result",
    "Simulation": "studies.simulation.simulate",
    "Summary": "markup",
    "Truth": "studies.simulation.simulate",
    "WaldTest": "results.inference",
    "compare": "models.compare",
    "fit": "models.fit",
    "fit_by_group": "models.by_group",
    "load": "results.result",
    "load_friendship": "studies.replication.friendship_data",
    "monte_carlo": "studies.simulation.monte_carlo",
    "ordered_logit": "models.ordered_logit",
    "plot_adjacency": "report.adjacency",
    "plot_coefficients": "report.plots",
    "plot_cutoffs": "report.plots",
    "plot_groups": "report.plots",
    "plot_margins": "report.plots",
    "read_network": "data.network.read",
    "simulate": "studies.simulation.simulate",
    "table": "report.tables",
    "tetrads": "models.tetrads",
}

__all__ = [
    "ComparedFits",
    "CutoffResult",
    "DataError",
    "Description",
    "Margins",
    "MissingExtraError",
    "Network",
    "NoInformationError",
    "Result",
    "SeparationError",
    "Simulation",
    "Summary",
    "TetradLogitError",
    "TetradLogitWarning",
    "TooLargeError",
    "Truth",
    "WaldTest",
    "__version__",
    "compare",
    "fit",
    "fit_by_group",
    "load",
    "load_friendship",
    "monte_carlo",
    "ordered_logit",
    "plot_adjacency",
    "plot_coefficients",
    "plot_cutoffs",
    "plot_groups",
    "plot_margins",
    "read_network",
    "simulate",
    "table",
    "tetrads",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tetradlogit' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"tetradlogit.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
