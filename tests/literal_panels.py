"""Pair effects and slopes by cutoff, with every comparison listed. It shares no code with the package.

`schools` has a list of waves for each school, and a wave is the (Y, X) of `literal.py`.
"""

import itertools
from dataclasses import replace

import literal
import numpy as np
from scipy.linalg import eigh


def layers(schools, n_cutoffs):
    """For each school, two of its waves and a cutoff: 1 where a dyad rose, 0 where it fell, and the changes of X."""
    for school, waves in enumerate(schools):
        for (s, (Y0, X0)), (t, (Y1, X1)) in itertools.combinations(enumerate(waves), 2):
            for cutoff in range(1, n_cutoffs + 1):
                crossed = ((cutoff <= Y0) != (cutoff <= Y1)) & ~np.isnan(Y0 + Y1)
                yield school, t - s, cutoff, np.where(crossed, cutoff <= Y1, np.nan), X1 - X0


def rows_of(schools, n_cutoffs, kind, absorb, gaps=None):
    rows = []
    for school, gap, cutoff, rose, change in layers(schools, n_cutoffs):
        if gaps is not None and gap not in gaps:
            continue
        if absorb == "pairs+nodes":
            found = literal.informative_rows([(rose, change)], 1, "flexible", kind)
            rows += [replace(row, group=school, cutoffs=(cutoff,)) for row in found]
            continue
        is_dyad = {"directed": np.not_equal, "undirected": np.less, "bipartite": lambda i, j: True}[kind]
        up, down = ([(i, j) for i, j in np.argwhere(rose == way).tolist() if is_dyad(i, j)] for way in (1, 0))
        rows += [literal.Row(school, (a, b), (cutoff,), 1, change[a] - change[b]) for a in up for b in down]
    return rows


def with_first_slope_by_cutoff(rows, n_cutoffs):
    return [replace(row, r=np.append(row.r[0] * np.eye(n_cutoffs)[row.cutoffs[0] - 1], row.r[1:])) for row in rows]


def covariance(fit, vcov, absorb):
    plain = fit.cov(vcov)
    return plain if vcov in ("group", "naive") else counted_once(fit, plain, absorb)


def counted_once(fit, plain, absorb):
    if absorb != "pairs+nodes":
        return plain
    shares, axes = eigh(3 * fit.bread, plain)
    back = plain @ axes
    return back * np.maximum(1 - shares, 0.25) @ back.T
