"""What must be said wherever a result's numbers are shown. A caveat names no node and no dyad."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tetradlogit.core import tuning
from tetradlogit.errors import first_few
from tetradlogit.results.record import Record

_FEW_GROUPS = 30
_WORDS = {
    "no error": "No standard error, for lack of information: {}.",
    "infinite": (
        "Infinite (separation), with a one-sided interval: {}. Other figures are of the dyads that this leaves open."
    ),
    "driven": "Over half of the variance is due to one node or a few dyads: {}.",
    "dropped": "Not identified, and left out: {}.",
    "sampled": "Estimated from a sample of the tetrads, whose noise is in the standard errors.",
    "uncorrected": "Estimates with node dummies are not corrected for incidental-parameter bias.",
    "few groups": "Standard errors clustered on only {} groups are unreliable, and usually too small.",
    "few tetrads": "Only {} tetrads of changes are informative.",
    "few dyads": "Blank where it rests on cutoff {}, at which nodes have too few dyads.",
    "node slopes": (
        "Node slopes assume, beyond the fit, that the rest of a node's effect is unrelated to these attributes, and "
        "the same at all cutoffs."
    ),
    "extrapolated": "Set outside the range of the data: {}.",
    "tied": "Moved one at a time, though they go together in the data: {}.",
}


class Caveat(NamedTuple):
    code: str
    figures: tuple[object, ...] = ()

    def __str__(self) -> str:
        return _WORDS[self.code].format(first_few(self.figures))


def caveats_of(record: Record) -> Iterator[Caveat]:
    if record.bounds:
        yield Caveat("infinite", tuple(record.bounds))
    lacking = (term for place, term in enumerate(record.terms) if record.covariance[place][place] is None)
    if blank := tuple(term for term in lacking if term not in record.bounds):
        yield Caveat("no error", blank)
    if record.driven:
        yield Caveat("driven", record.driven)
    if record.dropped_terms:
        yield Caveat("dropped", tuple(record.dropped_terms))
    if record.method == "sampled":
        yield Caveat("sampled")
    if (record.estimator, record.effects) == ("ordered_logit", "dummies"):
        yield Caveat("uncorrected")
    # Errors by group that were saved without degrees of freedom have no allowance for few groups.
    if record.vcov == "group" and not record.df and record.n_groups < _FEW_GROUPS:
        yield Caveat("few groups", (record.n_groups,))
    if record.absorb == "pairs+nodes" and (record.n_informative or 0) < tuning.FEW_TETRADS:
        yield Caveat("few tetrads", (record.n_informative,))


def in_sentences(named: Iterable[tuple[str, Iterable[Caveat]]]) -> list[str]:
    """Those of several results, each once. One that does not hold for all of them starts with their names."""
    holders: dict[Caveat, list[str]] = {}
    named = list(named)
    for name, caveats in named:
        for caveat in caveats:
            holders.setdefault(caveat, []).append(name)
    return [
        str(caveat) if len(names) == len(named) else f"{first_few(names)}: {caveat}"
        for caveat, names in holders.items()
    ]
