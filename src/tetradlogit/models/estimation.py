"""One tetrad fit on a design: choosing the source of tetrads, and putting names to what goes wrong."""

from __future__ import annotations

from tetradlogit.core import tuning
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons, comparisons_for
from tetradlogit.core.tetrad.engines.interface import DenseProblem
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.sources import PairSource, Source, TieSample, TieSource
from tetradlogit.core.tetrad.solving.solver import Unidentified, estimate_exactly, estimate_from_sample
from tetradlogit.core.tetrad.workload import workload_of
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.errors import DataError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.models import messages
from tetradlogit.models.options import FitOptions
from tetradlogit.results.record import threshold_name


def column_names(design: Design, scale: Scale, effects: str) -> tuple[str, ...]:
    return (*design.terms, *map(threshold_name, scale.names[1:] if effects == "additive" else ()))


def layers_of(design: Design, scale: Scale, options: FitOptions) -> tuple[Layers, Comparisons]:
    options.check_cutoffs(len(scale.cutoffs))
    layers = Layers.of(design.dyads(scale))
    if options.stacks_cutoffs:
        return layers.stacked(len(scale.cutoffs)), comparisons_for("flexible", 1)
    if options.effects == "receiver":
        return layers.transposed(), comparisons_for("sender", len(scale.cutoffs))
    return layers, comparisons_for(options.effects, len(scale.cutoffs))


def source_of(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> Source:
    layers, comparisons = layers_of(design, scale, options)
    if not isinstance(design, SparseDesign):
        return _pair_source(layers, comparisons, options, runner)
    if design.base(scale) and options.effects != "flexible":
        raise DataError(
            f"Sampling ties with {option('effects', options.effects)} needs {option('absent')} to be the lowest level. "
            f"Use {option('effects', 'flexible')}, or {option('method', 'exact')}."
        )
    with naming_bad_dyads(design.structure):
        ties = Ties(design.network(scale, layers), comparisons, options.seed)
        return TieSource(layers, ties, runner, equal_weights=options.estimator == "etle")


def fit_tetrads(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> TetradFit:
    return fit_source(design, scale, options, source_of(design, scale, options, runner))


def fit_source(design: Design, scale: Scale, options: FitOptions, source: Source) -> TetradFit:
    names = column_names(design, scale, options.effects)
    with naming_bad_dyads(design.structure):
        if not source.counts.total:
            raise messages.no_tetrads(design, scale)
        try:
            if isinstance(source, PairSource) and not source.may_sample:
                solution = estimate_exactly(source, design.preference, options.covariance)
            else:
                solution = estimate_from_sample(source, design.preference, options.covariance, options.sampling_share)
        except Unidentified:
            raise messages.nothing_identified(design.terms) from None
        except Separated as separated:
            searched = TieSample(source, source.conclusive_draws).describe() if isinstance(source, TieSource) else None
            raise messages.separation(separated, names, len(design.terms), searched) from None
    return TetradFit(
        **vars(solution),
        design=design,
        scale=scale,
        names=names,
        terms=tuple(names[term] for term in solution.rank.kept),
        comparisons=source.comparisons,
        layers=source.layers,
        informative=source.layers.distinct(source.counts.by_comparison),
        counts_are_exact=source.counts.exact,
    )


def _pair_source(layers: Layers, comparisons: Comparisons, options: FitOptions, runner: Runner) -> PairSource:
    workload = workload_of(layers.dyads, comparisons)
    # Where the model treats the two sides alike, pairs are formed on the side that has fewer of them.
    if layers.data.kind == "bipartite" and options.effects in ("flexible", "additive"):
        turned = workload_of(layers.dyads.transposed(), comparisons)
        if turned.total < workload.total:
            layers, workload = layers.transposed(), turned
    may_sample = options.method == "sampled" or (options.method == "auto" and workload.total > tuning.AUTO_EXACT_WORK)
    problem = DenseProblem(layers.dyads, comparisons, workload, runner, options.seed if may_sample else 0)
    is_etle = options.estimator == "etle"
    return PairSource(layers, problem, equal_weights=is_etle, may_sample=may_sample, engine=options.engine)
