"""Margins with dense dummies and finite differences throughout. It shares no code with the package."""

import numpy as np
from scipy.special import expit


def dummies(dyads, kind):
    group = dyads["wave"] if "wave" in dyads else [0] * len(dyads)
    ends = [
        [(g, role if kind != "undirected" else "", n) for g, n in zip(group, dyads[role], strict=True)]
        for role in ("sender", "receiver")
    ]
    names = sorted({*ends[0], *ends[1]})
    return names, np.array([[name in pair for name in names] for pair in zip(*ends, strict=True)], dtype=float)


def without_extremes(D, y):
    kept = np.ones(len(y), dtype=bool)
    while True:
        ones, count = y[kept] @ D[kept], D[kept].sum(axis=0)
        extreme = (count > 0) & ((ones == 0) | (ones == count))
        if not extreme.any():
            return kept
        kept &= ~D[:, extreme].any(axis=1)


def index_at(D, y, offset, firth=False):
    effects = np.zeros(D.shape[1])
    for _ in range(300 if firth else 25):
        p = expit(offset + D @ effects)
        w = p * (1 - p)
        h = w * (D @ (1 / (w @ D))) if firth else 0
        effects += np.clip(np.linalg.pinv((D.T * w * (1 + h)) @ D, 1e-12) @ (D.T @ (y - p + h * (0.5 - p))), -1, 1)
    return offset + D @ effects


def margin(D, y, X, beta, moved, width, cell=None, *, alone=False):
    """The margin at one cutoff, its G, and each dyad's own influence, partial effect and corrected one.

    `moved` has X at two values of the variable, which are `width` apart if it is continuous; or at one, for the
    probability itself. The average is over the dyads in `cell`. It may be asked for `alone`.
    """
    N, kept = len(y), without_extremes(D, y)
    share = np.ones(N) if cell is None else cell / cell.mean()
    effect, corrected = np.tile(share * y * (len(moved) == 1), (2, 1))
    D, y, X, share, moved = D[kept][:, D[kept].any(axis=0)], y[kept], X[kept], share[kept], [x[kept] for x in moved]

    def d(e, slopes=beta):
        chances = [expit(e + (changed - X) @ slopes) for changed in moved]
        return share * (chances[1] - chances[0] if len(moved) == 2 else chances[0]) / width

    def c(e, slopes=beta):
        return (1 + leverage) * d(e, slopes) - leverage * share * expit(e) * (len(moved) == 1)

    e, h = index_at(D, y, X @ beta), 1e-2
    w = expit(e) * expit(-e)
    first = (8 * (d(e + h) - d(e - h)) - d(e + 2 * h) + d(e - 2 * h)) / (12 * h)
    second = (16 * (d(e + h) + d(e - h)) - d(e + 2 * h) - d(e - 2 * h) - 30 * d(e)) / (12 * h**2)
    psi = D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ D.T @ first
    own = np.zeros(N)
    corrected[kept] = d(e) - D @ (1 / (w @ D)) * (second - psi * w * (1 - 2 * expit(e))) / 2
    if alone:
        return corrected.mean()
    leverage = np.minimum(w * (D @ (1 / (w @ D))), 0.5)
    phi = D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ D.T @ (c(e + 1e-5) - c(e - 1e-5)) / 2e-5
    refitted = [
        [c(index_at(D, y, X @ b), b).sum() for b in (beta + step, beta - step)] for step in 1e-4 * np.eye(len(beta))
    ]
    fitted = D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ D.T @ (share * w) * (len(moved) == 1)
    own[kept] = ((phi - fitted) / (1 - leverage) + fitted / np.sqrt(1 - leverage)) * (y - expit(e)) / N
    effect[kept] = d(e)
    return corrected.mean(), np.subtract(*np.transpose(refitted)) / 2e-4 / N, own, effect, corrected


def shrunk_index(D, roles, groups, y, offset):
    """One stage of the shrinkage: the index and the thresholds of an ordered logit, y = 0, 1, ..., under the prior.

    Its parameters are the thresholds, a part for each group and a part for each effect, all written out.
    """
    n_cutoffs, in_group = y.max(), np.equal.outer(groups, np.unique(groups)) * 1.0
    Z, kinds = np.hstack([D @ in_group, D]), np.append(np.full(in_group.shape[1], 2), roles)
    lower, upper = (np.hstack([-1.0 * np.equal.outer(y + shift, range(1, n_cutoffs + 1)), Z]) for shift in (0, 1))
    theta, variances = np.append(np.linspace(-1, 1, n_cutoffs), np.zeros(Z.shape[1])), np.ones(3)
    for _ in range(3000):
        a = np.where(y > 0, expit(offset + lower @ theta), 1)
        b = np.where(y < n_cutoffs, expit(offset + upper @ theta), 0)
        scores = (lower.T * a * (1 - a) - upper.T * b * (1 - b)) / (a - b)
        precision = np.append(np.zeros(n_cutoffs), 1 / variances[kinds])
        bends = (lower.T * a * (1 - a) * (1 - 2 * a) / (a - b)) @ lower
        bends -= (upper.T * b * (1 - b) * (1 - 2 * b) / (a - b)) @ upper
        step = np.linalg.solve(scores @ scores.T - bends + np.diag(precision), scores.sum(axis=1) - precision * theta)
        theta += np.clip(step, -1, 1)
        W = (a * (1 - a) + b * (1 - b)) @ D
        W = np.append(1 / (variances[roles] + 0.5 / W) @ in_group, W)
        for kind in np.unique(kinds):
            shares = W[kinds == kind] / (W[kinds == kind] + 1 / variances[kind])
            variances[kind] = max((theta[n_cutoffs:][kinds == kind] ** 2).sum() / shares.sum(), 1e-4)
        if np.abs(step).max() < 1e-9:
            break
    return offset + Z @ theta[n_cutoffs:], theta[:n_cutoffs]
