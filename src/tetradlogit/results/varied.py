"""A fit whose slopes vary, as a table by cutoff."""

from __future__ import annotations

import numpy as np

from tetradlogit.errors import NoInformationError
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.inference import Estimates
from tetradlogit.results.record import Record


def by_cutoff_of(record: Record, estimates: Estimates) -> CutoffResult:
    """A term whose slope does not vary has the same estimate at each."""
    term_of = {name: term for term, names in record.varied.items() for name in names}
    terms = tuple(dict.fromkeys(term_of.get(name, name) for name in record.terms))
    places: list[int] = []
    skipped = {}
    for at, cutoff in enumerate(record.cutoffs):
        names = [record.varied[term][at] if term in record.varied else term for term in terms]
        if at and not record.dyads_by_level[at]:
            skipped[cutoff] = f"It makes the same split as cutoff {record.cutoffs[at - 1]}."
        elif lost := [name for name in names if name not in record.terms]:
            skipped[cutoff] = f"{', '.join(lost)} has no estimate."
        else:
            places += map(record.terms.index, names)
    if not places:
        raise NoInformationError(f"No cutoff has all the slopes. {' '.join(skipped.values())}")
    covariance = estimates.covariance[np.ix_(places, places)]
    chosen = Estimates(estimates.values[places], covariance, estimates.df[places], estimates.is_by_group)
    return CutoffResult(record.cutoffs, skipped, record.outcome, terms, chosen)
