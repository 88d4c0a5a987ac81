"""One tetrad fit on a design: choosing the source of tetrads, and putting names to what goes wrong."""

from __future__ import annotations

from dataclasses import dataclass

from tetradlogit.core.arrays import Floats
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons, comparisons_for
from tetradlogit.core.tetrad.solver import Estimate, Unidentified, estimate, naive_covariance
from tetradlogit.core.tetrad.sources import PairSource, Source, TieSource
from tetradlogit.core.tetrad.workload import AUTO_EXACT_WORK, workload_of
from tetradlogit.data.design.definitions import naming_bad_dyads
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, NoInformationError, option
from tetradlogit.models import messages
from tetradlogit.models.options import FitOptions


@dataclass(frozen=True)
class Solved:
    """`names` covers every column, dropped ones too. `sample` is None for an exact fit."""

    names: tuple[str, ...]
    estimate: Estimate
    covariance: Floats
    counts: tuple[int, ...]
    exact_counts: bool
    sample: str | None

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.names[term] for term in self.estimate.rank.kept)


def comparisons_of(effects: str, scale: Scale) -> Comparisons:
    return comparisons_for("sender" if effects == "receiver" else effects, len(scale.cutoffs))


def column_names(design: Design, scale: Scale, effects: str) -> tuple[str, ...]:
    return (
        *design.terms,
        *(messages.threshold_name(cutoff) for cutoff in scale.cutoffs[1:] if effects == "additive"),
    )


def solve(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> Solved:
    names = column_names(design, scale, options.effects)
    with naming_bad_dyads(design.structure):
        source, dyads, sampled = source_for(design, scale, options, runner)
        if not sum(source.counts):
            raise NoInformationError(messages.no_tetrads(design, scale))
        control = "dyad" if options.vcov == "naive" else options.vcov
        try:
            fitted = estimate(source, dyads, len(design.terms), control, options.sampling_share if sampled else 0)
        except Unidentified:
            raise NoInformationError(messages.nothing_identified(design.terms)) from None
        except Separated as separated:
            searched = source.describe(source.search_limit) if isinstance(design, SparseDesign) else None
            raise messages.separation(separated, names, len(design.terms), searched) from None
        if options.vcov == "naive":
            covariance = naive_covariance(source, fitted, len(names))
        else:
            covariance = fitted.sandwich.clustered(options.vcov)
    counts = tuple(count // 2 for count in source.counts) if dyads.kind == "undirected" else source.counts
    return Solved(
        names,
        fitted,
        covariance,
        counts,
        source.exact_counts,
        source.describe(fitted.effort) if sampled else None,
    )


def source_for(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> tuple[Source, Dyads, bool]:
    """The source, its dyads in the design's order but perhaps transposed, and whether the fit samples."""
    comparisons, equal_weights = comparisons_of(options.effects, scale), options.estimator == "etle"
    if isinstance(design, SparseDesign):
        network = design.network(scale)
        if network.base and options.effects != "flexible":
            raise DataError(
                f"Sampling ties with {option('effects', options.effects)} needs {option('absent')} to be the lowest "
                f"level. Use {option('effects', 'flexible')}, or {option('method', 'exact')}."
            )
        network = network.transposed() if options.effects == "receiver" else network
        return (
            TieSource(network, comparisons, runner, equal_weights=equal_weights, seed=options.seed),
            network.listed,
            True,
        )

    dyads = design.dyads(scale)
    if options.effects == "receiver":
        dyads = dyads.transposed()
    workload = workload_of(dyads, comparisons)
    # Where the model treats the two sides alike, pairs are formed on the side that has fewer of them.
    if dyads.kind == "bipartite" and options.effects in ("flexible", "additive"):
        turned = workload_of(dyads.transposed(), comparisons)
        if turned.total < workload.total:
            dyads, workload = dyads.transposed(), turned
    sampled = options.method == "sampled" or (options.method == "auto" and workload.total > AUTO_EXACT_WORK)
    seed = options.seed if sampled else None
    return (
        PairSource(dyads, comparisons, workload, runner, equal_weights=equal_weights, seed=seed, route=options.route),
        dyads,
        sampled,
    )
