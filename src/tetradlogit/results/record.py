"""Everything that is reported of a fit, as plain data. The saved format has these fields."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from tetradlogit.naming import Term
from tetradlogit.results.bounds import Bound

Label = int | float | str


@dataclass(frozen=True, kw_only=True)
class Record:
    """`terms` has the slopes, of which there are `n_slopes`, and then the thresholds. `parts` says what each is.

    `driven` has the terms whose variance is mostly due to one node or a few dyads.
    `estimator` is one of those in `families.py`. An ordered logit has the `effects` "none" or "dummies".
    `dyads_by_level` counts dyads by the number of cutoffs that they reach.
    `covariance` is None for a term that has no standard error. `df` has each term's degrees of freedom, or is empty if
    inference is normal.
    `bounds` has the terms whose estimate is infinite.
    `cluster` is the column of the nodes that errors by node leave out together.
    `wave` is set only beside a `group`. `n_changed` counts the dyads that cross a cutoff, under pair effects.
    `wave_order` has the waves from first to last, if the groups were given or used as waves.
    `varied` has, for each term whose slope varies, its name at each cutoff, whether or not it has an estimate there.
    `in_use` counts the "nodes", or the "senders" and the "receivers", that have a dyad in the fit, and the "clusters"
    that have information; it lacks what is not known. `bases` has, for each factor, the category that its dummies
    are against.
    """

    formula: str
    subset: str | None = None
    outcome: str
    estimator: str
    effects: str
    absorb: str = "nodes"
    varied: dict[str, tuple[str, ...]] = field(default_factory=dict)
    vcov: str
    cluster: str | None = None
    terms: tuple[str, ...]
    parts: tuple[Term, ...]
    n_slopes: int
    estimates: tuple[float, ...]
    covariance: tuple[tuple[float | None, ...], ...]
    df: tuple[float | None, ...] = ()
    bounds: dict[str, Bound] = field(default_factory=dict)
    nobs: int
    in_use: dict[str, int] = field(default_factory=dict)
    bases: dict[str, str] = field(default_factory=dict)
    n_informative: int | None = None
    informative_by_cutoff: tuple[int, ...] = ()
    n_changed: int | None = None
    counts_are_exact: bool = True
    levels: tuple[Label, ...]
    cutoffs: tuple[Label, ...]
    dyads_by_level: tuple[int, ...]
    kind: str
    roles: tuple[str, ...]
    n_nodes: tuple[int, ...]
    group: str | None
    n_groups: int
    wave: str | None = None
    n_waves: int | None = None
    wave_order: tuple[Label, ...] = ()
    unlisted_dyads: int
    absent: Label | None
    dropped_dyads: dict[str, int]
    dropped_terms: dict[str, str] = field(default_factory=dict)
    driven: tuple[str, ...] = ()
    method: str = "exact"
    seed: int | None = None
    sample: str | None = None
    sampling_share: float = 0.0
    log_likelihood: float | None = None
    notes: tuple[str, ...] = ()


def as_label(value: Any) -> Label:
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, int | float | str) and not isinstance(value, bool) else str(value)
