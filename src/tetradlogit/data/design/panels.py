"""A design as a panel of dyads, for pair effects."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Ints, PairIndex, expand_ranges, factorize, representatives, starts_of
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.core.tetrad.workload import bytes_to_hold
from tetradlogit.data.design.design import Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.network.waves import waves_if_ordered
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.limits import check_memory


def panel_of(design: Design, scale: Scale) -> Panel:
    observed = _ever_listed(design, scale) if isinstance(design, SparseDesign) else design.dyads(scale)
    waves = waves_if_ordered(design.structure)
    return Panel.of(observed, np.arange(design.structure.n_groups) if waves is None else waves.rank)


def _ever_listed(design: SparseDesign, scale: Scale) -> Dyads:
    """Each dyad that is listed in any wave, in all the waves of its series. The others never change."""
    listed = design.dyads(scale)
    senders, receivers = listed.senders, listed.receivers
    series = senders.series[senders.group[listed.sender]]
    _, between_nodes = factorize(listed.keys("dyad", listed.sender, listed.receiver))
    keys, dyad = factorize(series * len(listed) + between_nodes)
    example = representatives(dyad, len(keys))
    first_wave = starts_of(np.bincount(senders.series))
    n_waves = np.diff(first_wave)[series[example]]
    size = bytes_to_hold(float(n_waves.sum()), len(design.terms))
    check_memory(size, f"Following {len(keys):,} dyads through the waves", "Use fewer waves or fewer terms.")
    one, wave = expand_ranges(first_wave[series[example]], n_waves)

    def slots(side: Side, of_listed: Ints) -> Ints:
        return PairIndex(side.group, side.node)(wave, side.node[of_listed[example]][one])

    sender, receiver = slots(senders, listed.sender), slots(receivers, listed.receiver)
    is_there = (sender >= 0) & (receiver >= 0)
    sender, receiver = sender[is_there].astype(np.int32), receiver[is_there].astype(np.int32)
    # The last entry, which the number -1 finds, is for the unlisted pairs.
    level = np.append(listed.level, np.int8(design.base(scale)))[design.structure.places(sender, receiver)]
    with naming_bad_dyads(design.structure):
        covariates, is_known = design.evaluate(sender[level >= 0], receiver[level >= 0])
    in_use = np.flatnonzero(level >= 0)[is_known]
    return Dyads(senders, receivers, listed.kind, sender[in_use], receiver[in_use], level[in_use], covariates[is_known])
