"""What to say to a formula that names its fixed effects after a bar, as those of fixest do."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, option


def refuse_bar(structure: Structure, after_bar: str) -> DataError:
    effects = [re.findall(r"`([^`]*)`|([\w.]+)", effect) for effect in re.split(r"[+|]", after_bar)]
    kinds = {_kind(structure, ["".join(name) for name in names]) for names in effects if names}
    finding = f"Fixed effects are chosen with {option('absorb')}, not after a bar. Delete | {after_bar.strip()}"
    pairs, three_way = option("absorb", "pairs"), option("absorb", "pairs+nodes")
    waves = "" if structure.groups else f" The network needs {option('wave')} for that."
    if "pair" in kinds and "node in wave" in kinds:
        return DataError(f"{finding}, and pass {three_way}: pairs, and senders and receivers in each wave.{waves}")
    if "pair" in kinds:
        cure = f"pass {pairs} for pairs and waves, or {three_way} for senders and receivers in each wave too"
        return DataError(f"{finding}, and {cure}.{waves}")
    return DataError(
        f"{finding}: sender and receiver effects are removed by default, in each wave. For pair effects, pass {pairs}."
    )


def _kind(structure: Structure, names: list[str]) -> str:
    """Judged by what the effect's columns vary with. A name that is no column counts as a pair's."""
    columns = [structure.table.find(name) for name in names]
    if None in columns:
        return "pair" if all(structure.senders.attribute(name) is None for name in names) else "node"
    rows = structure.table.frame[list(dict.fromkeys(columns))].iloc[structure.row].astype(str)
    effect = pd.MultiIndex.from_frame(rows).factorize()[0]

    def follows(key: Ints) -> bool:
        return len(np.unique(key)) == len(np.unique(key.astype(np.int64) * (effect.max() + 1) + effect))

    ends = (structure.senders.side, structure.sender), (structure.receivers.side, structure.receiver)
    if follows(structure.senders.side.group[structure.sender]):
        return "wave"
    if any(follows(side.node[slots]) for side, slots in ends):
        return "node"
    return "node in wave" if any(follows(slots) for _, slots in ends) else "pair"
