"""One tetrad fit on a design: choosing the source of tetrads, and putting names to what goes wrong."""

from __future__ import annotations

from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons, comparisons_for
from tetradlogit.core.tetrad.engines.interface import DenseProblem
from tetradlogit.core.tetrad.sampling.sources import PairSource, Source, TieSample, TieSource
from tetradlogit.core.tetrad.solving.solver import Unidentified, estimate_exactly, estimate_from_sample
from tetradlogit.core.tetrad.workload import AUTO_EXACT_WORK, workload_of
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.errors import DataError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.models import messages
from tetradlogit.models.options import FitOptions
from tetradlogit.results.record import threshold_name


def comparisons_of(effects: str, scale: Scale) -> Comparisons:
    return comparisons_for("sender" if effects == "receiver" else effects, len(scale.cutoffs))


def column_names(design: Design, scale: Scale, effects: str) -> tuple[str, ...]:
    return (*design.terms, *map(threshold_name, scale.names[1:] if effects == "additive" else ()))


def source_of(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> Source:
    options.check_cutoffs(len(scale.cutoffs))
    with naming_bad_dyads(design.structure):
        return (
            _tie_source(design, scale, options, runner)
            if isinstance(design, SparseDesign)
            else pair_source(design, scale, options, runner)
        )


def fit_tetrads(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> TetradFit:
    return fit_source(design, scale, options, source_of(design, scale, options, runner))


def fit_source(design: Design, scale: Scale, options: FitOptions, source: Source) -> TetradFit:
    names, n_slopes, covariance = column_names(design, scale, options.effects), len(design.terms), options.covariance
    with naming_bad_dyads(design.structure):
        if not sum(source.counts.as_summed):
            raise messages.no_tetrads(design, scale)
        try:
            if isinstance(source, PairSource) and not source.may_sample:
                estimate = estimate_exactly(source, design.preference, covariance)
            else:
                estimate = estimate_from_sample(source, design.preference, covariance, options.sampling_share)
        except Unidentified:
            raise messages.nothing_identified(design.terms) from None
        except Separated as separated:
            searched = TieSample(source, source.conclusive_draws).describe() if isinstance(source, TieSource) else None
            raise messages.separation(separated, names, n_slopes, searched) from None
    comparisons, cov = comparisons_of(options.effects, scale), covariance.matrix(estimate.sandwich)
    return TetradFit(design, scale, names, comparisons, source.counts, estimate, covariance, cov)


def _tie_source(design: SparseDesign, scale: Scale, options: FitOptions, runner: Runner) -> TieSource:
    network, comparisons = design.network(scale), comparisons_of(options.effects, scale)
    if network.base and options.effects != "flexible":
        raise DataError(
            f"Sampling ties with {option('effects', options.effects)} needs {option('absent')} to be the lowest level. "
            f"Use {option('effects', 'flexible')}, or {option('method', 'exact')}."
        )
    network = network.transposed() if options.effects == "receiver" else network
    return TieSource(network, comparisons, runner, equal_weights=options.estimator == "etle", seed=options.seed)


def pair_source(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> PairSource:
    """Its dyads are in the design's order, but perhaps transposed."""
    dyads, comparisons = design.dyads(scale), comparisons_of(options.effects, scale)
    dyads = dyads.transposed() if options.effects == "receiver" else dyads
    workload = workload_of(dyads, comparisons)
    # Where the model treats the two sides alike, pairs are formed on the side that has fewer of them.
    if dyads.kind == "bipartite" and options.effects in ("flexible", "additive"):
        turned = workload_of(dyads.transposed(), comparisons)
        if turned.total < workload.total:
            dyads, workload = dyads.transposed(), turned
    may_sample = options.method == "sampled" or (options.method == "auto" and workload.total > AUTO_EXACT_WORK)
    problem = DenseProblem(dyads, comparisons, workload, runner, options.seed if may_sample else 0)
    return PairSource(problem, equal_weights=options.estimator == "etle", may_sample=may_sample, engine=options.engine)
