"""What a fit with pair effects tells its user."""

from __future__ import annotations

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.counts import count_informative
from tetradlogit.core.tetrad.panel.couples import couples_of
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.data.design.design import Design
from tetradlogit.data.network.waves import waves_if_ordered
from tetradlogit.errors import DataError, NoInformationError, option, plural
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.remarks import note, warn

_NEVER_CHANGES = "it never changes within a dyad that crosses a cutoff, so the pair effects absorb it"
_CHANGES_ALIKE = {
    "pairs": "it changes alike in all the dyads that are compared, so the wave effects absorb it",
    "pairs+nodes": "its changes are a sender's plus a receiver's, or else do not vary within any informative tetrad",
}


def refuse_outcome_terms(design: Design, absorb: str) -> None:
    for use in design.outcome_uses:
        where = f"{option('subset')} uses {use.term}, which" if use.selects else use.term
        raise DataError(
            f"{where} is made from the outcome, and {option('absorb', absorb)} compares each wave's outcome with the "
            f"others': the slopes would be biased however large the network. Leave it out, or keep it and use "
            f"{option('absorb', 'nodes')}."
        )


def why_no_effects(absorb: str) -> str:
    return (
        f"Under {option('absorb', absorb)} probabilities would need each dyad's own effect, which a few waves cannot "
        "give. So there are no predictions, node effects or margins in probability. Report odds_ratios(), or the "
        f"margins with {option('scale', 'relative')}."
    )


def no_comparisons(panel: Panel, design: Design, absorb: str) -> NoInformationError:
    default = option("absorb", "nodes")
    if not panel.n_changed:
        finding = "No dyad crosses a cutoff between two waves, and pair effects leave only such changes to compare."
        return NoInformationError(finding).with_cure(
            f"Check that the waves have the same ids. Otherwise use other cutoffs, or {default}."
        )
    rose = panel.crossings(panel.pairs_of_waves(adjacent=True)).rose
    if len(rose) and (rose.all() or not rose.any()) and waves_if_ordered(design.structure):
        variable = design.outcome.variable
        start = variable.name_of(design.observed[0 if rose.all() else -1])
        finding = (
            f"Ties only ever {'form' if rose.all() else 'end'}: no dyad {'falls' if rose.all() else 'rises'}. With "
            "pair effects, the information is in comparing a dyad that rose with one that fell."
        )
        subset = option("subset", f"lag({variable.name}) == {start!r}")
        return NoInformationError(finding).with_cure(f"To study when dyads change, use {default} with {subset}.")
    changed = f"{plural(panel.n_changed, 'dyad')} cross a cutoff"
    if absorb == "pairs+nodes" and (count := _count_couples(panel)):
        finding = f"{changed}, but no four of them make an informative tetrad: two senders with the same two receivers."
        return NoInformationError(finding).with_cure(f"{option('absorb', 'pairs')} has {plural(count, 'couple')}.")
    finding = f"{changed}, but between no two waves does one rise across a cutoff while another falls across it."
    return NoInformationError(finding).with_cure(f"Use other cutoffs, more waves, or {default}.")


def nothing_identified(panel: Panel, design: Design, absorb: str) -> NoInformationError:
    reasons = (f"{name} ({why_absorbed(panel, term, absorb)})" for term, name in enumerate(design.terms))
    cure = f"A term must change over time, and not alike for all dyads. Otherwise use {option('absorb', 'nodes')}."
    if absorb == "pairs+nodes":
        cure += f" A node's own attribute has one under {option('absorb', 'pairs')}."
    return NoInformationError(f"Nothing is left to estimate: {'; '.join(reasons)}.").with_cure(cure)


def remark_on(fit: TetradFit, absorb: str) -> None:
    if (panel := fit.panel) is None:
        return
    if absorb == "pairs+nodes" and (count := sum(fit.informative)) < tuning.FEW_TETRADS:
        warn(
            f"Only {plural(count, 'tetrad')} of changes are informative, so this fit says little. "
            f"{option('absorb', 'pairs')} has {plural(_count_couples(panel), 'couple')}, but no effects for the nodes "
            "in each wave."
        )
    note(
        "Pair effects assume that a dyad's disturbances are independent from wave to wave. If they last, all the "
        "slopes are too large by about one factor; check() tests that."
    )


def why_absorbed(panel: Panel, term: int, absorb: str) -> str:
    return _NEVER_CHANGES if not len(panel.changing(panel.rows.covariates[:, term])) else _CHANGES_ALIKE[absorb]


def _count_couples(panel: Panel) -> int:
    return count_informative(couples_of(panel).dyads, comparisons_for("flexible", int(np.max(panel.rows.level)))).total
