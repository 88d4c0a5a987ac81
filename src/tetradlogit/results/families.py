"""The families of estimators, and the words in which each is reported."""

from __future__ import annotations

from typing import NamedTuple

from tetradlogit.markup import short_labels
from tetradlogit.results.record import Record

_TETRADS = (
    "Following Muris, Pakel and Zhang, the effects are removed by comparing two senders' ties to two receivers, and "
    "the slopes maximise the conditional likelihood of the {n_informative:,} informative tetrad-cutoff pairs, "
)
_LIKELIHOOD = "It is estimated by maximum likelihood, "
# By estimator: its title, its short name, and a sentence for a paper.
_WORDS = {
    "ptle": ("Pooled tetrad logit (PTLE)", "PTLE", _TETRADS + "pooled over the cutoffs."),
    "etle": ("Equally weighted tetrad logit (ETLE)", "ETLE", _TETRADS + "giving each cutoff the same weight."),
    "ordered_logit": (
        "Ordered logit",
        "Ordered logit",
        _LIKELIHOOD + "as in the comparison columns of Muris, Pakel and Zhang.",
    ),
    "corrected_ordered_logit": (
        "Ordered logit with fixed effects, bias-corrected",
        "Ordered logit, FE, corrected",
        _LIKELIHOOD + "with the bias correction of Fernandez-Val and Weidner (2016).",
    ),
}
_PAIR_EFFECTS = {
    "pairs": "The effects are removed by comparing a dyad that rose across a cutoff between two waves with one that "
    "fell, and the slopes maximise the conditional likelihood of the {n_informative:,} such couples. This assumes "
    "disturbances that are independent over time.",
    "pairs+nodes": "The pair effects are removed by keeping the dyads that crossed a cutoff between two waves, and the "
    "others by comparing tetrads of those, as in Muris, Pakel and Zhang. The slopes maximise the conditional "
    "likelihood of the {n_informative:,} informative tetrads. Disturbances must be independent over time.",
}


class Wording(NamedTuple):
    title: str
    short_name: str
    method: str


def wording_of(record: Record) -> Wording:
    title, name, method = _WORDS[record.estimator]
    if record.n_informative is not None and len(cutoffs := short_labels(record.cutoffs)) == 1:
        title, name = f"Binary tetrad logit at {record.outcome} >= {cutoffs[0]}", f"Binary ({cutoffs[0]})"
    elif record.n_informative is not None and record.effects != "flexible":
        name += f", {record.effects}"
    elif (record.estimator, record.effects) == ("ordered_logit", "dummies"):
        title, name = f"{title} with fixed effects", f"{name}, FE"
    if record.absorb != "nodes":
        title, name, method = f"{title} with pair effects", f"{name}, {record.absorb}", _PAIR_EFFECTS[record.absorb]
    return Wording(title, name, method.format(n_informative=record.n_informative))
