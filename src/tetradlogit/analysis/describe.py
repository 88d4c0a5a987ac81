"""What was read, and what an outcome offers a fit."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, PairIndex
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.runner import running
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.counts import count_informative
from tetradlogit.core.tetrad.engines.ties.draws import count_by_sampling
from tetradlogit.core.tetrad.engines.ties.locality import local_families
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.ties import Sorting
from tetradlogit.data.design.binding import outcome_design
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.waves import labels_in_order
from tetradlogit.errors import DataError, first_few, plural
from tetradlogit.markup import Grid, Page, Shown, Summary, in_order, short_labels
from tetradlogit.remarks import collecting_warnings, only_looking, private

_QUANTILES = {"q25": 0.25, "q50": 0.5, "q75": 0.75, "min": 0.0, "max": 1.0}


@dataclass(frozen=True, repr=False)
class Description(Shown):
    """What `Network.describe` found. It prints as a report.

    Attributes:
        notes: The notes under the report.
        outcome: The column described; None if no column can be ordered.
        frequencies: Dyads and their share, by level.
        cutoffs: By cutoff, the informative tetrads, and the mean and quantiles over senders of the share
            of their dyads that reach it.
        reciprocity: The correlation between the levels of i -> j and j -> i; None unless directed.
        uninformative_nodes: Ids of nodes in no informative tetrad, by "senders" and "receivers".
    """

    _facts: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]
    outcome: str | None = None
    frequencies: pd.DataFrame = field(default_factory=pd.DataFrame)
    cutoffs: pd.DataFrame = field(default_factory=pd.DataFrame)
    reciprocity: float | None = None
    uninformative_nodes: dict[str, list[Any]] = field(default_factory=dict)

    def summary(self) -> Summary:
        """Give the report that printing shows.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> print(tl.load_example("classroom").describe().summary().splitlines()[0])
            Network
        """
        grids = []
        if self.outcome is not None:
            levels = [[level, f"{row.dyads:,.0f}", f"{row.share:.3f}"] for level, row in self.frequencies.iterrows()]
            grids.append(Grid([self.outcome, "dyads", "share"], levels))
            rows = zip(short_labels(self.cutoffs.index), self.cutoffs.itertuples(index=False), strict=True)
            cutoffs = [[f">= {cutoff}", f"{row[0]:,}", *(f"{share:.3f}" for share in row[1:])] for cutoff, row in rows]
            title = "Informative tetrads, and each sender's share of dyads at or above the cutoff"
            grids.append(Grid(["cutoff", "informative", "mean", *_QUANTILES], cutoffs, title))
        return Summary(Page("Network", self._facts, grids, self.notes))


def describe(structure: Structure, outcome: str | None, **options: Any) -> Description:
    spec = Specification("", **options)
    facts = [("Source", structure.table.source), ("Network", f"{structure.kind}, {structure.count_nodes()}")]
    for title, (column, labels) in zip(("Groups", "Waves"), structure.groups.items(), strict=False):
        facts.append((title, f"{len(set(labels)):,} by {column}"))
    if (structure.has_only_waves or structure.has_clusters) and (waves := labels_in_order(structure)):
        facts.append(("Order", in_order(waves)))
    unlisted = structure.count_pairs() - len(structure)
    absent = structure.absent
    if isinstance(absent, dict):
        absent = ", ".join(f"{value} in {column}" for column, value in absent.items())
    fate = "unobserved" if absent is None else f"counted as {absent}"
    facts.append(("Dyads", f"{len(structure):,} listed" + f"; {unlisted:,} unlisted, {fate}" * bool(unlisted)))
    facts.append(("Dyad columns", ", ".join(structure.variable_names)))
    sides = {"Node": structure.senders}
    if structure.kind == "bipartite":
        sides = {"Sender": structure.senders, "Receiver": structure.receivers}
    facts += [(f"{side} columns", ", ".join(nodes.attribute_names)) for side, nodes in sides.items() if nodes.table]

    refusals: list[str] = []
    names = structure.variable_names if outcome is None else [outcome]
    # A column with a few levels is the likelier outcome, so a continuous one waits for the second round.
    for takes_any, name in itertools.product((False, True), names):
        try:
            with collecting_warnings(and_notes=True) as remarks, only_looking():
                design = outcome_design(structure, replace(spec, formula=name))
                scale = design.scale_to_show(spec) if takes_any or outcome else design.scale(spec)
        except DataError as error:
            if outcome is not None:
                raise
            refusals.append(str(error))
        else:
            notes = [*remarks, *([] if takes_any else refusals[:1])]
            return _with_outcome(design, scale, facts, notes)
    return Description(tuple(facts), (*structure.notes, *refusals[:1]))


def _with_outcome(design: Design, scale: Scale, facts: list[tuple[str, str]], notes: list[str]) -> Description:
    structure, variable = design.structure, design.outcome.variable
    layers = Layers.of(design.dyads(scale))
    dyads = layers.dyads
    dropped = "".join(f"; {count:,} dropped: {reason}" for reason, count in design.dropped.items())
    facts.append(("Outcome", f"{variable.name}, observed for {plural(design.nobs, 'dyad')}{dropped}"))

    counts = design.frequencies(scale)
    levels = pd.Index(scale.bins, dtype=object, name="level")
    frequencies = pd.DataFrame({"dyads": counts, "share": counts / design.nobs}, levels)

    comparisons = comparisons_for("flexible", len(scale.cutoffs))
    base = None if not isinstance(design, SparseDesign) else design.base(scale)
    sides = dyads, dyads.transposed()
    by_side = [_degree_shares(side, len(scale.cutoffs), base) for side in sides]
    useful = [np.asarray(((shares > 0) & (shares < 1)).any(axis=0)) for shares in by_side]
    if isinstance(design, SparseDesign):
        with running(progress=False) as runner:
            ties = Ties(design.network(scale, layers), comparisons, seed=0)
            sorting = Sorting(ties, local_families(ties, design.nearness(layers)))
            counted = [count_by_sampling(sorting.ties, runner)]
    else:
        counted = [count_informative(side, comparisons, may_estimate=True) for side in sides]
        pairs = zip(counted, useful, strict=True)
        useful = [flags if side.informative_sender is None else side.informative_sender for side, flags in pairs]
    informative = layers.informative(next((side for side in counted if side.exact), counted[0]), len(scale.cutoffs))
    if not all(side.exact for side in counted):
        notes.append(
            "In a network this large, tetrads may be counted from a sample, and only nodes whose outcomes never vary "
            "are called uninformative."
        )
    if base is not None and design.covariates.condition:
        notes.append("The senders' shares and the reciprocity count all unlisted pairs, even those outside the subset.")
    shares = by_side[0][:, ~np.isnan(by_side[0][0])]
    table = {"mean": shares.mean(axis=1)} | {name: np.quantile(shares, at, axis=1) for name, at in _QUANTILES.items()}
    cutoffs = pd.DataFrame({"informative": informative} | table, pd.Index(scale.cutoffs, dtype=object, name="cutoff"))

    n_observed = structure.count_pairs() - int((dyads.level < 0).sum())
    reciprocity = _reciprocity(dyads, base, n_observed) if structure.kind == "directed" else None
    if reciprocity is not None:
        facts.append(("Reciprocity", f"{reciprocity:.3f} (correlation of the levels of i -> j and j -> i)"))
    unused = _uninformative_nodes(structure, useful)
    nouns = ["node"] if structure.kind == "undirected" else ["sender", "receiver"]
    roles = dict(zip(nouns, unused.values(), strict=False))
    if named := [plural(len(ids), role) + private(f" (id {first_few(ids)})") for role, ids in roles.items() if ids]:
        both = named[0] + " and " + named[1] if len(named) > 1 else named[0]
        facts.append(("Uninformative", both + ", with outcomes that vary too little to affect the slopes"))
    return Description(tuple(facts), tuple(notes), variable.name, frequencies, cutoffs, reciprocity, unused)


def _degree_shares(dyads: Dyads, n_cutoffs: int, base: int | None) -> Floats:
    """By cutoff and sender; NaN for a sender with no observed dyad. Unlisted pairs have the level `base`."""
    n_senders = len(dyads.senders)
    cells = (dyads.level.astype(np.intp) + 1) * n_senders + dyads.sender
    by_level = np.bincount(cells, minlength=(n_cutoffs + 2) * n_senders).reshape(-1, n_senders)
    if base is not None:
        n_partners = dyads.receivers.sizes[dyads.senders.group] - (dyads.kind != "bipartite")
        by_level[base + 1] += n_partners - by_level.sum(axis=0)
    reaching = by_level[:0:-1].cumsum(axis=0)[::-1]
    return reaching[1:] / np.where(reaching[0] > 0, reaching[0], np.nan)


def _reciprocity(dyads: Dyads, base: int | None, nobs: int) -> float | None:
    which, place = PairIndex(dyads.sender, dyads.receiver).find(dyads.receiver, dyads.sender)
    one, other = dyads.level[which].astype(float), dyads.level[place].astype(float)
    n_zero_pairs = 0
    if base is not None:
        alone = np.delete(dyads.level, which).astype(float)
        one = np.concatenate([one, alone, np.full(len(alone), base)])
        other = np.concatenate([other, np.full(len(alone), base), alone])
        n_zero_pairs = nobs - int((one >= 0).sum())
    both = (one >= 0) & (other >= 0)
    one = one[both] - (base or 0)
    other = other[both] - (base or 0)
    count = int(both.sum()) + n_zero_pairs
    spread = one @ one - one.sum() ** 2 / max(count, 1)
    return float((one @ other - one.sum() ** 2 / count) / spread) if spread > 0 else None


def _uninformative_nodes(structure: Structure, useful: list[Bools]) -> dict[str, list[Any]]:
    sides = zip(("senders", "receivers"), (structure.senders, structure.receivers), useful, strict=True)
    return {role: nodes.ids[np.setdiff1d(nodes.side.node, nodes.side.node[has])].tolist() for role, nodes, has in sides}
