"""Interpolation nodes for the expansion of q = y / (x + y), with a proven error.

Interpolate 1 / (x + y) in x at nodes s_1..s_P with the functions 1 / (x + s_p). The relative error is
exactly Z(x) Z(y), where Z(x) is the product of (x - s_p) / (x + s_p). On exp(-R) <= x, y <= exp(R)
Zolotarev's nodes make it as small as it can be: at most 4 exp(-pi^2 P / (2 R + log 4)).
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tetradlogit.core.arrays import Floats

RELATIVE_ERROR = 1e-9
# For a score that only leads Newton's method closer.
ROUGH_ERROR = 1e-6
NODE_STEP = 2
MIN_NODES = 8
MAX_NODES = 176


class Rules(NamedTuple):
    """Rule i has MIN_NODES + i * NODE_STEP nodes, in row i, and holds for |u| <= half_range[i].

    The Lagrange function of node p is Z(x) * residue[p] / (x - node[p]).
    """

    half_range: Floats
    node: Floats
    residue: Floats


def _agm(a: float, b: float) -> float:
    for _ in range(24):
        a, b = (a + b) / 2, (a * b) ** 0.5
    return a


def _nodes(count: int, half_range: float) -> Floats:
    """exp(R) dn((2p - 1) K / 2P). The series of hyperbolic secants stays accurate as the modulus nears 1."""
    ratio = np.exp(-2 * half_range)
    quarter, co_quarter = np.pi / 2 / _agm(1, ratio), np.pi / 2 / _agm(1, np.sqrt(1 - ratio**2))
    at = (np.arange(count) + 0.5) * quarter / count
    angle = np.pi / 2 / co_quarter * (at[:, None] - 2 * quarter * np.arange(-24, 25))
    dn = np.pi / 2 / co_quarter * (1 / np.cosh(np.clip(angle, -700, 700))).sum(axis=1)
    return np.exp(half_range) * dn


@lru_cache(maxsize=2)
def rules(error: float = RELATIVE_ERROR) -> Rules:
    counts = np.arange(MIN_NODES, MAX_NODES + 1, NODE_STEP)
    half_range = (np.pi**2 * counts / np.log(4 / error) - np.log(4)) / 2
    node, residue = np.ones((2, len(counts), MAX_NODES))
    for rule, count in enumerate(counts.tolist()):
        s = node[rule, :count] = _nodes(count, float(half_range[rule]))
        residue[rule, :count] = ((s[:, None] + s) / (s[:, None] - s + np.eye(count))).prod(axis=1)
    return Rules(half_range, node, residue)
