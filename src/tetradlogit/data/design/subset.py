"""`subset=`: a condition on dyads, and the count of the unlisted pairs that are left in a list of ties."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_values, expand_ranges, pair_keys
from tetradlogit.core.dyads import Side
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Covariates, Pairs
from tetradlogit.data.terms.definitions import define_on, naming_bad_dyads, random_pairs
from tetradlogit.data.terms.inputs import DerivedColumn, DyadColumn, NodeTerm
from tetradlogit.errors import DataError, NoInformationError, option
from tetradlogit.limits import MAX_STREAMED_PAIRS
from tetradlogit.remarks import note

_BATCH = 2**20


def define_condition(structure: Structure, condition: Covariates) -> None:
    """It is fixed on the listed dyads, and must then hold or fail for each pair on its own."""
    text = next(iter(condition.formula.factor_text.values()))
    listed = Pairs(structure.sender, structure.receiver, np.arange(len(structure)))
    if not (known := condition.known(listed)).any():
        raise NoInformationError(
            f"{option('subset', text)} has a blank input for every listed dyad. Check its columns."
        )
    with naming_bad_dyads(structure):
        values = define_on(structure, condition, listed.take(known))
    if condition.names != [text] or not np.isin(values, (0, 1)).all():
        raise DataError(f'{option("subset", text)} is not true or false. Write a condition, such as "wave >= 4".')
    has_unlisted = structure.absent is not None and len(structure) < structure.count_pairs()
    if condition.across_rows or (condition.evaluator.has_statistics and has_unlisted):
        raise DataError(f"{option('subset', text)} makes one dyad depend on the others. Write the bound as a number.")


def count_unlisted(structure: Structure, covariates: Covariates) -> int:
    """The unlisted pairs that have all their inputs and meet the condition, without writing them out.

    Most have the default of every dyad input, and are counted by their nodes. The few that a derived term sets apart
    are looked at one by one.
    """
    senders, receivers = covariates.complete[:2]
    condition, sources = covariates.condition, list(covariates.inputs.values())
    if condition is not None:
        senders, receivers = senders & condition.complete[0], receivers & condition.complete[1]
        sources += condition.inputs.values()
    keys = [pair_keys(one.others.sender, one.others.receiver) for one in sources if isinstance(one, DerivedColumn)]
    ends = np.divmod(distinct_values(np.concatenate([np.zeros(0, dtype=np.int64), *keys])), 2**32)
    number = structure.places(*ends) if keys else ends[0]
    special = Pairs(*ends, number).take(number < 0)

    def by_default(sender: Ints, receiver: Ints) -> Bools:
        holds = senders[sender] & receivers[receiver]
        if condition is not None:
            holds[holds] = _holds_by_default(condition, sender[holds], receiver[holds])
        return holds

    if condition is None:
        count = structure.count_pairs(senders, receivers)
    else:
        loops = np.arange(0 if structure.kind == "bipartite" else len(senders))
        count = _count_ordered(structure, condition, senders, receivers) - int(by_default(loops, loops).sum())
        count //= 2 if structure.kind == "undirected" else 1
    count -= int(by_default(structure.sender, structure.receiver).sum() + by_default(*special[:2]).sum())
    return max(count, 0) + int(covariates.known(special).sum())


def _holds_by_default(condition: Covariates, sender: Ints, receiver: Ints) -> Bools:
    if not len(sender):
        return np.zeros(0, dtype=bool)

    def default_of(source: DyadColumn | NodeTerm) -> Floats:
        if isinstance(source, NodeTerm):
            return source.on(sender, receiver, None)
        default = source.others.default_at(sender) if isinstance(source, DerivedColumn) else source.values[-1]
        return np.full(len(sender), default)

    columns = {name: default_of(source) for name, source in condition.inputs.items()}
    if any(np.isnan(column[0]) for column in columns.values()):
        return np.zeros(len(sender), dtype=bool)
    return np.asarray(condition.encoder.matrix(condition.factors(columns), len(sender))[:, 0] == 1)


def _count_ordered(structure: Structure, condition: Covariates, senders: Bools, receivers: Bools) -> int:
    """Ordered pairs, loops included. Nodes that look alike to the condition are tried once for all."""
    terms = [source for source in condition.inputs.values() if isinstance(source, NodeTerm)]
    rows, n_rows = _alike(structure.senders.side, senders, [term.of_senders for term in terms])
    columns, n_columns = _alike(structure.receivers.side, receivers, [term.of_receivers for term in terms])
    bounds = np.searchsorted(structure.receivers.side.group[columns], np.arange(structure.n_groups + 1))
    group = structure.senders.side.group[rows]
    first, lengths = bounds[group], np.diff(bounds)[group]
    if lengths.sum() > 2 * MAX_STREAMED_PAIRS:
        sender, receiver = random_pairs(structure, np.random.default_rng(0))
        known = senders[sender] & receivers[receiver]
        share = _holds_by_default(condition, sender[known], receiver[known]).sum() / len(sender)
        note(f"The number of dyads in the subset is estimated from {len(sender):,} random pairs.")
        return round(share * float(structure.senders.side.sizes @ structure.receivers.side.sizes))
    count, step = 0, _BATCH // int(lengths.max(initial=1) + 1) + 1
    for at in range(0, len(rows), step):
        row, column = expand_ranges(first[at : at + step], lengths[at : at + step])
        holds = _holds_by_default(condition, rows[at + row], columns[column])
        count += int(n_rows[at + row[holds]] @ n_columns[column[holds]])
    return count


def _alike(side: Side, chosen: Bools, attributes: list[np.ndarray]) -> tuple[Ints, Ints]:
    """One slot for each group and set of attributes among those chosen, in order, and how many it stands for."""
    table = pd.DataFrame(dict(enumerate([side.group, *attributes])))[chosen]
    sort = table.groupby(list(table.columns), sort=False).ngroup().to_numpy()
    _, first, count = np.unique(sort, return_index=True, return_counts=True)
    return np.flatnonzero(chosen)[first], count
