"""The words in which a fit is reported."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.errors import DataError, name_nodes, plural
from tetradlogit.markup import Grid, Page, in_order, number, p_value, short_labels
from tetradlogit.results.families import wording_of
from tetradlogit.results.inference import Estimates, equal_slopes, law_of
from tetradlogit.results.record import Record

_COUPLES = " (a couple is a dyad that rose and one that fell)"
_EFFECTS = {
    "flexible": "sender and receiver, both free to differ by cutoff",
    "additive": "sender and receiver, the same at every cutoff",
    "sender": "sender by cutoff; receiver the same at every cutoff",
    "receiver": "receiver by cutoff; sender the same at every cutoff",
    "dummies": "sender and receiver, estimated",
    "none": "none",
}
_EFFECTS_IF_UNDIRECTED = {
    "flexible": "node, free to differ by cutoff",
    "additive": "node, the same at every cutoff",
    "dummies": "node, estimated",
}


def _effects_in_words(record: Record) -> str:
    words = _EFFECTS[record.effects]
    if record.kind == "undirected":
        words = _EFFECTS_IF_UNDIRECTED.get(record.effects, words)
    if not record.group or record.effects == "none":
        return words
    each = " and ".join(filter(None, [record.group, record.wave]))
    if record.absorb == "nodes":
        return f"{words}; separate in each {each}"
    nodes = "node" if record.kind == "undirected" else "sender and receiver"
    others = f"each {each}" if record.absorb == "pairs" else f"each {nodes} in each {each}"
    return f"each dyad, and {others}; all free to differ by cutoff"


def errors_in_words(vcov: str, cluster: str | None) -> str:
    if cluster is None:
        return COVARIANCES[vcov].words
    return f"by {cluster} (allows any dependence between dyads whose nodes share one)"


def estimates_grid(table: pd.DataFrame, corner: str = "", caption: str = "", rules: Sequence[int] = ()) -> Grid:
    """`table` has the columns of `Result.tidy`, and then df, which is shown unless it is infinite."""
    has_df = not np.isinf(table["df"]).all()
    header = [corner, "Estimate", "Std. error", *(["t", "df"] if has_df else ["z"]), "p", "[2.5%", "97.5%]"]
    rows = []
    for term, estimate, error, t, p, low, high, df in table.itertuples(name=None):
        test = ["" if t != t else f"{t:z.2f}", "" if t != t else f"{df:.1f}"][: 1 + has_df]
        interval = number(low), number(high)
        rows.append([str(term), number(estimate), number(error) or "none", *test, p_value(p), *interval])
    return Grid(header, rows, caption, rules)


def equality_grid(record: Record, estimates: Estimates) -> Grid:
    rows = []
    for term in record.varied:
        try:
            test = equal_slopes(record, [term], estimates)
            rows.append([term, f"{test.statistic:.2f}", law_of(test), p_value(test.pvalue)])
        except DataError:
            rows.append([term, "none", "", ""])
    return Grid(["", "Statistic", "Against", "p"], rows, "Wald tests that a slope is the same at all cutoffs")


def result_page(record: Record, table: pd.DataFrame, estimates: Estimates) -> Page:
    cutoffs = short_labels(record.cutoffs)
    scale = " < ".join(short_labels(record.levels)) or f"numeric, split at {', '.join(cutoffs)}"
    network = f"{record.kind}, {name_nodes(record.n_nodes)}"
    if record.group:
        network += f", {record.n_groups:,} groups by {record.group}"
    if record.wave:
        network += f", {record.n_waves:,} waves by {record.wave}"
    dyads = f"{record.nobs:,} used"
    if record.dropped_dyads:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in record.dropped_dyads.items())
        dyads += f"; {sum(record.dropped_dyads.values()):,} dropped ({reasons})"
    if record.unlisted_dyads:
        fate = "unobserved" if record.absent is None else f"counted as {record.absent}"
        dyads += f"; {record.unlisted_dyads:,} unlisted pairs {fate}"
    facts = [("Outcome", f"{record.outcome}: {scale}"), ("Network", network)]
    if record.wave_order:
        facts.append(("Waves", in_order(record.wave_order)))
    if record.subset:
        facts.append(("Subset", record.subset))
    facts += [("Dyads", dyads), ("Fixed effects", _effects_in_words(record))]
    if record.n_changed is not None:
        facts.append(("Changed", f"{plural(record.n_changed, 'dyad')} across a cutoff, between two waves"))
    unit = "couple" if record.absorb == "pairs" else "tetrad"
    if record.n_informative is not None:
        about = "" if record.counts_are_exact else "about "
        facts.append(
            ("Informative", f"{about}{record.n_informative:,} {unit}-cutoff pairs{_COUPLES * (unit == 'couple')}")
        )
    if record.log_likelihood is not None:
        facts.append(("Log likelihood", f"{record.log_likelihood:,.3f}"))
    facts.append(("Std. errors", errors_in_words(record.vcov, record.cluster)))
    if record.method == "sampled":
        noise = f"sampling noise is in the errors, and is at most {record.sampling_share:.1%} of a variance"
        facts.append(("Method", f"sampled with seed {record.seed} ({record.sample}); {noise}"))

    grids = [estimates_grid(table, rules=[record.n_slopes - 1] if len(table) > record.n_slopes else [])]
    if record.varied:
        grids.append(equality_grid(record, estimates))
    if record.informative_by_cutoff:
        rows = []
        for place, cutoff in enumerate(cutoffs):
            below = sum(record.dyads_by_level[: place + 1])
            counts = below, sum(record.dyads_by_level) - below, record.informative_by_cutoff[place]
            rows.append([f"{record.outcome} >= {cutoff}", *(f"{count:,}" for count in counts)])
        grids.append(Grid(["Cutoff", "Dyads below", "At or above", f"Informative {unit}s"], rows))
    return Page(wording_of(record).title, facts, grids, record.notes)
