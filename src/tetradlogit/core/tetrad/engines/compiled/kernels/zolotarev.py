"""Interpolation nodes for the expansion of q = y / (x + y), with a proven error.

Interpolate 1 / (x + y) in x at nodes s_1..s_P with the functions 1 / (x + s_p). The relative error is
exactly Z(x) Z(y), where Z(x) is the product of (x - s_p) / (x + s_p). On exp(-R) <= x, y <= exp(R)
Zolotarev's nodes make it as small as it can be: at most 4 exp(-pi^2 P / (2 R + log 4)).
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tetradlogit.core.arrays import Floats, Ints

RELATIVE_ERROR = 1e-9
# For sums in single precision, and for a score that only leads Newton's method closer. These bound the error of one q,
# whose sign keeps changing with x and with y, so that of a sum is far smaller.
SINGLE_ERROR, ROUGH_ERROR = 1e-5, 1e-3
NODE_STEP = 2
MIN_NODES = 8
MAX_NODES = 176
# Up to a half range of 28, which keeps the kernels for long rows clear of overflow.
RANGE_STEP, N_RANGES = 0.25, 112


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


def _widest(count: int, error: float) -> float:
    """The half range over which so many nodes keep the error."""
    return float(np.pi**2 * count / np.log(4 / error) - np.log(4)) / 2


def _residues(s: Floats) -> Floats:
    return np.asarray(((s[:, None] + s) / (s[:, None] - s + np.eye(len(s)))).prod(axis=1))


@lru_cache(maxsize=1)
def rules() -> Rules:
    counts = np.arange(MIN_NODES, MAX_NODES + 1, NODE_STEP)
    half_range = np.array([_widest(count, RELATIVE_ERROR) for count in counts.tolist()])
    node, residue = np.ones((2, len(counts), MAX_NODES))
    for rule, count in enumerate(counts.tolist()):
        s = node[rule, :count] = _nodes(count, float(half_range[rule]))
        residue[rule, :count] = _residues(s)
    return Rules(half_range, node, residue)


class RulesByRange(NamedTuple):
    """Rule i holds for |u| <= (i + 1) * RANGE_STEP. Its `size[i]` nodes and residues start at i * `stride`."""

    size: Ints
    stride: int
    node: Floats
    residue: Floats


@lru_cache(maxsize=4)
def rules_by_range(error: float, multiple: int, dtype: type[np.floating]) -> RulesByRange:
    """For loops that take a `multiple` of nodes at a time. Nodes to spare then go to a smaller error."""
    half_range = RANGE_STEP * np.arange(1, N_RANGES + 1)
    size = np.ceil((2 * half_range + np.log(4)) * np.log(4 / error) / np.pi**2 / multiple).astype(np.int64) * multiple
    node, residue = np.ones((2, N_RANGES, size[-1]), dtype=dtype)
    for rule, count in enumerate(size.tolist()):
        # Nodes that crowd together would lose their distances to rounding.
        spread = max(float(half_range[rule]), min(count / 8, _widest(count, error)))
        node[rule, :count] = _nodes(count, spread)
        residue[rule, :count] = _residues(node[rule, :count].astype(float))
    return RulesByRange(size, int(size[-1]), node, residue)
