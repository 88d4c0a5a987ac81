# The public names. `__init__.py` reads this list too.
from .analysis.describe import Description as Description
from .data.network.network import Network as Network
from .data.network.read import read_network as read_network
from .errors import (
    DataError as DataError,
    MissingExtraError as MissingExtraError,
    NoInformationError as NoInformationError,
    SeparationError as SeparationError,
    TetradLogitError as TetradLogitError,
    TetradLogitWarning as TetradLogitWarning,
    TooLargeError as TooLargeError,
)
from .markup import Summary as Summary
from .models.by_group import fit_by_group as fit_by_group
from .models.compare import compare as compare
from .models.compared import ComparedFits as ComparedFits
from .models.fit import fit as fit
from .models.ordered_logit import ordered_logit as ordered_logit
from .models.result import Result as Result, load as load
from .models.tetrads import tetrads as tetrads
from .report.adjacency import plot_adjacency as plot_adjacency
from .report.curves import plot_margins as plot_margins, plot_probabilities as plot_probabilities
from .report.fit_plot import plot_fit as plot_fit
from .report.plots import (
    plot_coefficients as plot_coefficients,
    plot_cutoffs as plot_cutoffs,
    plot_groups as plot_groups,
)
from .report.tables import table as table
from .results.checks import Checks as Checks
from .results.cutoffs import CutoffResult as CutoffResult
from .results.inference import WaldTest as WaldTest
from .results.margins import Margins as Margins
from .results.node_slopes import NodeSlopes as NodeSlopes
from .studies.examples import load_example as load_example
from .studies.replication.friendship_data import load_friendship as load_friendship
from .studies.simulation.monte_carlo import monte_carlo as monte_carlo
from .studies.simulation.simulate import Simulation as Simulation, Truth as Truth, simulate as simulate
from .version import __version__ as __version__
