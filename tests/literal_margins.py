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


def margin(D, y, X, beta, moved, width):
    """The margin at one cutoff, its G, and each dyad's own influence and partial effect.

    `moved` has X at two values of the variable, which are `width` apart if it is continuous.
    """
    N, kept = len(y), without_extremes(D, y)
    D, y, X, (X0, X1) = D[kept][:, D[kept].any(axis=0)], y[kept], X[kept], (one[kept] for one in moved)

    def d(e, slopes=beta):
        return (expit(e + (X1 - X) @ slopes) - expit(e + (X0 - X) @ slopes)) / width

    e, h = index_at(D, y, X @ beta), 1e-2
    w = expit(e) * expit(-e)
    first = (8 * (d(e + h) - d(e - h)) - d(e + 2 * h) + d(e - 2 * h)) / (12 * h)
    second = (16 * (d(e + h) + d(e - h)) - d(e + 2 * h) - d(e - 2 * h) - 30 * d(e)) / (12 * h**2)
    psi = D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ D.T @ first
    value = (d(e) - D @ (1 / (w @ D)) * (second - psi * w * (1 - 2 * expit(e))) / 2).sum() / N
    leverage = np.minimum(w * (D @ (1 / (w @ D))), 0.5)
    phi = D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ D.T @ ((1 + leverage) * first)
    refitted = [
        [(1 + leverage) @ d(index_at(D, y, X @ b), b) for b in (beta + step, beta - step)]
        for step in 1e-4 * np.eye(len(beta))
    ]
    own, effect = np.zeros((2, N))
    own[kept], effect[kept] = phi * (y - expit(e)) / (1 - leverage) / N, d(e)
    return value, np.subtract(*np.transpose(refitted)) / 2e-4 / N, own, effect
