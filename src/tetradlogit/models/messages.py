"""What a fit tells its user about the terms and the cutoffs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Ints
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.terms.covariates import TermOrigin
from tetradlogit.errors import NoInformationError, SeparationError, first_few, option, plural
from tetradlogit.remarks import note, warn

CONSTANT = "it is constant"
ABSORBED = (
    "the fixed effects absorb it: it is a sender's value plus a receiver's, or else does not vary within any "
    "informative tetrad"
)
_OF_ONE_NODE = "For an attribute of one node, use node_slopes() on the result."


def dropped_terms(
    design: Design,
    columns: SlopeColumns,
    rank: Rank,
    names: Sequence[str],
    why_absorbed: Callable[[int], str],
    context: str = "after differencing",
) -> dict[str, str]:
    """The reason for each. The user is warned once for the absorbed columns of a term.

    The groups' own effect, as in C(wave) * same(g), is always absorbed, and gets only a note.
    """
    reasons, on_groups = {}, []
    by_term: dict[tuple[TermOrigin | str, str], list[str]] = defaultdict(list)
    origins: list[TermOrigin | None] = [design.covariates.origins[design.terms[term]] for term in columns.term]
    origins += [None] * (len(names) - len(columns))
    for column in rank.null:
        name = names[column]
        origin = origins[column]
        partners = rank.partners(column)
        if not partners:
            reasons[name] = why_absorbed(column)
            by_term[origin or name, reasons[name]].append(name)
            continue
        reasons[name] = f"it is collinear with {', '.join(names[other] for other in partners)} {context}".strip()
        siblings = [other for other in rank.kept if origins[other] == origin]
        if origin and origin.has_group and siblings and set(siblings) <= set(partners) and column < min(siblings):
            on_groups.append(f"In {origin.text} the first group has no information, so the base is {name}.")
        else:
            warn(f"{name} is dropped because {reasons[name]}.")
    for (term, absorbed), lost in by_term.items():
        if isinstance(term, TermOrigin) and term.is_of_group and absorbed != CONSTANT:
            on_groups.insert(0, f"{term.text} has no estimate of its own, since each group has its own fixed effects.")
        else:
            subject = lost[0] if len(lost) == 1 else f"Each of {first_few(lost)}"
            warn(f"{subject} is dropped because {absorbed}." + f" {_OF_ONE_NODE}" * (absorbed == ABSORBED))
    if on_groups:
        note(" ".join(on_groups))
    return reasons


def nothing_identified(terms: Sequence[str]) -> NoInformationError:
    return NoInformationError(f"Nothing is left to estimate: the fixed effects absorb {first_few(terms)}.").with_cure(
        "A term must depend on both nodes and vary within informative tetrads, as same(x), absdiff(x) or "
        f"of_sender(x):of_receiver(x) can. {_OF_ONE_NODE}"
    )


def no_tetrads(design: Design, scale: Scale) -> NoInformationError:
    structure, cure = design.structure, "Use other cutoffs or more data."
    if structure.absent is None and len(structure) < structure.count_pairs():
        cure += f" If only ties are listed, pass {option('absent', 0)}."
    return NoInformationError(
        f"No tetrad is informative at cutoff {first_few(scale.shown)}: no two senders rank two receivers in opposite "
        "ways across it."
    ).with_cure(cure)


def separation(
    separated: Separated, names: Sequence[str], n_slopes: int, searched: str | None = None, *, can_bound: bool = False
) -> SeparationError:
    signs = {names[term]: sign for term, sign in separated.signs.items()}
    paths = ", ".join(f"{name} goes to {'+' if sign > 0 else '-'}infinity" for name, sign in signs.items())
    cure = "Drop or coarsen the term, or use more cutoffs or more data."
    if can_bound:
        cure = f"For a one-sided interval, and the other slopes, fit with {option('separation', 'bound')}. {cure}"
    if not any(term < n_slopes for term in separated.signs):
        cure = f"Leave empty or very rare levels out of {option('levels')} or {option('cutoffs')}."
    if searched:
        cure = f"That holds in a sample of {searched}; the network is too large to check every tetrad. {cure}"
    finding = f"No finite estimate exists (separation): the fit improves without end as {paths}."
    return SeparationError(finding, signs).with_cure(cure)


def note_cutoffs(scale: Scale, dyads_by_level: Ints) -> None:
    below = np.cumsum(dyads_by_level)[:-1]
    smaller_side = np.minimum(below, dyads_by_level.sum() - below)
    sides = zip(scale.shown, smaller_side.tolist(), strict=True)
    thin = [f"{cutoff} ({plural(count, 'dyad')})" for cutoff, count in sides if count < tuning.FEW_DYADS]
    if thin:
        note(f"Very few dyads lie on one side of cutoff {first_few(thin)}.")
    for place in np.flatnonzero((np.diff(below) == 0) & (smaller_side[1:] > 0)):
        note(
            f"Cutoffs {scale.shown[place]} and {scale.shown[place + 1]} make the same split, which counts twice. "
            f"To count it once, leave the empty level out of {option('levels')} or {option('cutoffs')}."
        )
