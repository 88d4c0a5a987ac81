"""One tetrad fit on a design: choosing the source of tetrads, and putting names to what goes wrong."""

from __future__ import annotations

from typing import Any

import numpy as np

from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.core.tetrad.comparisons import Comparisons, comparisons_for
from tetradlogit.core.tetrad.engines.interface import DenseProblem
from tetradlogit.core.tetrad.engines.ties.families import Family
from tetradlogit.core.tetrad.engines.ties.locality import local_families
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.couples import couples_of
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.core.tetrad.sampling.arrangements import Changes, Cutoffs
from tetradlogit.core.tetrad.sampling.held import local_ties
from tetradlogit.core.tetrad.sampling.parts import PartSource
from tetradlogit.core.tetrad.sampling.sources import PairSource, Source
from tetradlogit.core.tetrad.sampling.ties import TieSource
from tetradlogit.core.tetrad.solving.limit import Limit, beyond
from tetradlogit.core.tetrad.solving.solver import Unidentified, estimate_exactly, estimate_from_sample
from tetradlogit.core.tetrad.workload import Workload, bytes_to_hold, workload_of
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.panels import panel_of
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.errors import DataError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import check_memory
from tetradlogit.models import messages, panel_messages
from tetradlogit.models.columns import column_terms, columns_of
from tetradlogit.models.options import FitOptions
from tetradlogit.models.separation import with_infinite

# The last tetrads that were listed, with their design and their cutoffs, under all else that determines them.
Listed = dict[tuple[Any, ...], tuple[Design, tuple[Any, ...], PairSource]]


def layers_of(design: Design, scale: Scale, options: FitOptions) -> tuple[Layers, Comparisons]:
    """With all the cutoffs in one layer."""
    options.check_cutoffs(len(scale.cutoffs))
    layers = Layers.of(design.dyads(scale))
    if options.effects == "receiver":
        return layers.transposed(), comparisons_for("sender", len(scale.cutoffs))
    return layers, comparisons_for(options.effects, len(scale.cutoffs))


def _by_cutoff(
    layers: Layers, comparisons: Comparisons, columns: SlopeColumns, options: FitOptions
) -> tuple[Layers, Comparisons]:
    if not (options.stacks_cutoffs or options.vary):
        return layers, comparisons
    n_dyads, n_columns = len(layers.dyads) * comparisons.n_cutoffs, len(columns) if layers.dyads.covariates.size else 0
    way_out = f"Let fewer terms vary, or choose fewer {option('cutoffs')}."
    check_memory(bytes_to_hold(n_dyads, n_columns), "Holding the dyads once for each cutoff", way_out)
    return layers.stacked(comparisons.n_cutoffs, columns), comparisons_for("flexible", 1)


def panel_source(
    panel: Panel, design: Design, scale: Scale, options: FitOptions, runner: Runner, *, adjacent: bool = False
) -> Source:
    """Of the comparisons between any two waves, or only between `adjacent` ones."""
    pairs = panel.pairs_of_waves(adjacent=adjacent)
    if not len(pairs):
        raise panel_messages.no_comparisons(panel, design, options.absorb)
    columns, n_cutoffs = columns_of(design, scale, options.vary), len(scale.cutoffs)
    if options.absorb == "pairs":
        couples = couples_of(panel, pairs if adjacent else None)
        return _varied_source(couples, comparisons_for("flexible", n_cutoffs), columns, options, runner)
    changes = Changes(columns, n_cutoffs, panel)
    if len(parts := changes.parts(pairs)) > 1:
        return PartSource(changes, parts, runner)
    if not len((layers := changes.layers(parts[0])).dyads):
        raise panel_messages.no_comparisons(panel, design, options.absorb)
    return _held_source(layers, comparisons_for("flexible", 1), options, runner)


def _shared_source(design: Design, scale: Scale, options: FitOptions, runner: Runner, earlier: Listed) -> Source:
    """Tetrads serve any estimator and any errors; and under flexible effects, any of their cutoffs."""
    key, is_etle = (id(design), options.effects, options.method, options.seed), options.estimator == "etle"
    cutoffs = earlier[key][1] if key in earlier else ()
    if scale.cutoffs == cutoffs:
        return earlier[key][2].reweighted(equal_weights=is_etle)
    is_kept = np.array([one in scale.cutoffs for one in cutoffs])
    is_part = options.effects == "flexible" and is_kept.sum() == len(scale.cutoffs)
    if is_part and (part := earlier[key][2].only(is_kept, equal_weights=is_etle)):
        return part
    earlier.clear()  # It may be large.
    source = source_of(design, scale, options, runner)
    if isinstance(source, PairSource):
        earlier[key] = design, scale.cutoffs, source
    return source


def source_of(design: Design, scale: Scale, options: FitOptions, runner: Runner) -> Source:
    layers, comparisons = layers_of(design, scale, options)
    columns = columns_of(design, scale, options.vary)
    if not isinstance(design, SparseDesign):
        return _varied_source(layers, comparisons, columns, options, runner)
    layers, comparisons = _by_cutoff(layers, comparisons, columns, options)
    if design.base(scale) and options.effects != "flexible":
        raise DataError(
            f"Sampling ties with {option('effects', options.effects)} needs {option('absent')} to be the lowest level. "
            f"Use {option('effects', 'flexible')}, or {option('method', 'exact')}."
        )
    if design.base(scale) and options.vary:
        raise DataError(
            f"Sampling ties with {option('vary')} needs {option('absent')} to be the lowest level. Use "
            f"{option('method', 'exact')}."
        )
    with naming_bad_dyads(design.structure):
        ties = Ties(design.network(scale, layers), comparisons, options.seed)
        return _tie_source(layers, ties, local_families(ties, design.nearness(layers)), options, runner)


def fit_tetrads(
    design: Design, scale: Scale, options: FitOptions, runner: Runner, earlier: Listed | None = None
) -> TetradFit:
    """A study fits one network several times. It passes the same `earlier` to each, which lets them share tetrads."""
    panel = None
    if options.has_pair_effects:
        panel_messages.refuse_outcome_terms(design, options.absorb)
        design.doubt_silent_senders("pair effects")
        panel = panel_of(design, scale)
        source = panel_source(panel, design, scale, options, runner)
    else:
        source = _shared_source(design, scale, options, runner, {} if earlier is None or options.vary else earlier)
    columns = columns_of(design, scale, options.vary)
    parts = column_terms(design, scale, columns, options.effects)
    names = tuple(map(str, parts))
    preference = [int(column) for term in design.preference for column in np.flatnonzero(columns.term == term)]
    make_covariance = options.errors.maker(design, compares_waves=panel is not None)

    def noise_shares(sandwich: FitSandwich) -> Floats:
        return make_covariance(sandwich, 0).sampling_shares()

    with naming_bad_dyads(design.structure):
        if not source.counts.total:
            raise (
                panel_messages.no_comparisons(panel, design, options.absorb)
                if panel
                else messages.no_tetrads(design, scale)
            )
        limit: Limit | None = None
        solution = None
        while solution is None:
            offset = None if limit is None else limit.offset
            try:
                if source.may_sample:
                    solution = estimate_from_sample(source, preference, offset, noise_shares, options.sampling_share)
                else:
                    solution = estimate_exactly(source, preference, offset, details=options.has_errors)
            except Unidentified:
                if panel:
                    raise panel_messages.nothing_identified(panel, design, options.absorb) from None
                raise messages.nothing_identified(design.terms) from None
            except Separated as separated:
                # Each round takes at least one column away.
                can_go_on = max(separated.signs) < len(columns) and (not limit or len(limit.directions) < len(columns))
                if options.separation != "bound" or not can_go_on:
                    searched = (
                        f"{source.conclusive_draws:,.0f} pairs of ties" if isinstance(source, TieSource) else None
                    )
                    raise messages.separation(separated, names, len(columns), searched, can_bound=can_go_on) from None
                limit = beyond(source, limit, separated)
        n_slopes = int((solution.rank.kept < len(columns)).sum())
        covariance = make_covariance(solution.sandwich, n_slopes if options.minds_few_dyads else 0)
        if options.has_errors:
            _ = covariance.matrix  # While the engines are prepared, and the executor is open.
    solution.sandwich.let_go(runner)
    fitted = TetradFit(
        limit=limit,
        rank=solution.rank,
        theta=solution.theta,
        sample=solution.sample,
        covariance=covariance,
        cluster=options.cluster,
        design=design,
        scale=scale,
        columns=columns,
        names=names,
        parts=tuple(parts[term] for term in solution.rank.kept),
        comparisons=source.comparisons,
        layers=source.layers,
        informative=source.layers.informative(source.counts, len(scale.cutoffs)),
        counts_are_exact=source.counts.exact,
        panel=panel,
        why_no_effects=panel_messages.why_no_effects(options.absorb) if panel else None,
    )
    return fitted if limit is None else with_infinite(fitted, parts)


def _tie_source(layers: Layers, ties: Ties, families: list[Family], options: FitOptions, runner: Runner) -> TieSource:
    is_etle = options.estimator == "etle"
    return TieSource(layers, ties, families, runner, equal_weights=is_etle, max_share=options.sampling_share)


def _varied_source(
    layers: Layers, comparisons: Comparisons, columns: SlopeColumns, options: FitOptions, runner: Runner
) -> Source:
    """For layers that have a column a term."""
    if columns.are_many and options.engine is None:
        flat, workload = _quicker_way(layers, comparisons, options)
        if not _may_sample(workload, options):
            turned = workload_of(flat.dyads.transposed(), comparisons)
            is_affordable = turned.total <= max(tuning.AFFORDABLE_WORK, tuning.AFFORDABLE_RATIO * workload.total)
            has_room = flat.data.n_nodes * len(columns) ** 2 <= tuning.MOST_SENDER_VALUES
            cutoffs = Cutoffs(columns, comparisons.n_cutoffs, flat)
            credits_nodes = flat.has_nodes and is_affordable and has_room
            return PartSource(cutoffs, cutoffs.parts(), runner, credits_nodes=credits_nodes)
    return _held_source(*_by_cutoff(layers, comparisons, columns, options), options, runner)


def _may_sample(workload: Workload, options: FitOptions) -> bool:
    is_long = options.method == "auto" and workload.total > tuning.AUTO_EXACT_WORK
    return (options.method == "sampled" or is_long) and not options.has_pair_effects


def _quicker_way(layers: Layers, comparisons: Comparisons, options: FitOptions) -> tuple[Layers, Workload]:
    """Where the model treats the two sides alike, pairs are formed on the side that has fewer of them."""
    workload = workload_of(layers.dyads, comparisons)
    if layers.data.kind == "bipartite" and layers.has_nodes and options.effects in ("flexible", "additive"):
        turned = workload_of(layers.dyads.transposed(), comparisons)
        if turned.total < workload.total:
            return layers.transposed(), turned
    return layers, workload


def _held_source(layers: Layers, comparisons: Comparisons, options: FitOptions, runner: Runner) -> Source:
    layers, workload = _quicker_way(layers, comparisons, options)
    may_sample = _may_sample(workload, options)
    is_large = may_sample and len(layers.dyads) > limits.SAMPLED_FROM_TIES and options.engine is None
    # For very little noise it is quicker to take all the pairs of senders.
    if (
        is_large
        and options.sampling_share >= tuning.USUAL_SHARE / 10
        and (local := local_ties(layers, comparisons, options.seed))
    ):
        return _tie_source(layers, *local, options, runner)
    problem = DenseProblem(layers.dyads, comparisons, workload, runner, options.seed if may_sample else 0)
    is_etle = options.estimator == "etle"
    return PairSource(layers, problem, equal_weights=is_etle, may_sample=may_sample, engine=options.engine)
