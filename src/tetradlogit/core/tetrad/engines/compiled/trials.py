"""Tiny problems whose answers NumPy gives in a line, for `loading.ensure`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, Engine
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.workload import workload_of
from tetradlogit.progress import Progress

_THETA = np.array([0.4, -0.3])


def sums(maker: Callable[[DenseProblem], Any]) -> tuple[Floats, Floats]:
    """Few receivers take the direct route, and many the expansion. Idle senders make the rows ragged."""
    few = _against_the_plain_sums(*_two_senders(maker, 10, 9))
    many = _against_the_plain_sums(*_two_senders(maker, 202, 2))
    return np.append(few[0], many[0]), np.append(few[1], many[1])


def long_rows(maker: Callable[[DenseProblem], Any]) -> tuple[Floats, Floats]:
    """Sums in single precision are scaled down, for their rounding to pass."""
    general, _ = _two_senders(maker, 202, 2)
    quick = general.quick(Basis(np.eye(2), np.eye(2)))
    assert quick is not None
    one, other = (engine.sums(_THETA, dyad_scores=True) for engine in (quick, general))
    assert one.dyad_scores is not None and other.dyad_scores is not None
    found = [quick.score(_THETA, rough=False), one.information / 1e5, one.dyad_scores.values / 1e3]
    expected = [other.score, other.information / 1e5, other.dyad_scores.values / 1e3]
    return np.concatenate(found, axis=None), np.concatenate(expected, axis=None)


def grids(maker: Callable[[DenseProblem], Any]) -> tuple[Floats, Floats]:
    """Additive effects with 8 cutoffs. The extreme levels make every one of a tetrad's 8**4 variants informative."""
    engine, r = _two_senders(maker, 4, 2, n_cutoffs=8)
    thresholds = np.arange(8) / 4
    gaps = (thresholds[:, None] - thresholds).ravel()
    q = 1 / (1 + np.exp((r @ _THETA)[..., None, None] + gaps[:, None] + gaps))
    result = engine.sums(np.append(_THETA, thresholds[1:]))
    expected = np.einsum("jlmn,jls->s", q, r), np.einsum("jlmn,jls,jlt->st", q * (1 - q), r, r)
    return np.append(result.score[:2], result.information[:2, :2]), np.concatenate(expected, axis=None)


def bits(maker: Callable[[DenseProblem], Any]) -> tuple[Floats, Floats]:
    """The receivers fill more than one word."""
    engine, r = _two_senders(maker, 70, 2, suits_bits=True)
    return _against_the_plain_sums(engine, r)


def violations(maker: Callable[[DenseProblem], Any]) -> tuple[Floats, Floats]:
    engine, r = _two_senders(maker, 10, 2)
    return engine.violations(_THETA, 0.0) @ _THETA, (r @ _THETA).min(keepdims=True).ravel()


def _against_the_plain_sums(engine: Engine, r: Floats) -> tuple[Floats, Floats]:
    q = 1 / (1 + np.exp(r @ _THETA))
    scores = q[..., None] * r
    result = engine.sums(_THETA, dyad_scores=True)
    assert result.dyad_scores is not None
    found = [result.score, result.information, result.dyad_scores.values[: 2 * len(r) : 2]]
    expected = [scores.sum(axis=(0, 1)), np.einsum("jl,jls,jlt->st", 1 - q, scores, r), scores.sum(axis=1)]
    return np.concatenate(found, axis=None), np.concatenate(expected, axis=None)


def _two_senders(
    maker: Callable[[DenseProblem], Any], n_receivers: int, n_senders: int, n_cutoffs: int = 1, suits_bits: bool = False
) -> tuple[Engine, Floats]:
    """Sender 0 likes the even receivers and sender 1 the odd. Also r, by even receiver, odd receiver and term."""
    x = np.sin(np.arange(4.0 * n_receivers) ** 2).reshape(2, n_receivers, 2)
    sender, receiver = np.divmod(np.arange(2 * n_receivers), n_receivers)
    senders, receivers = (Side(np.array([0, size]), np.arange(size)) for size in (n_senders, n_receivers))
    level = np.where((sender + receiver) % 2 == 0, n_cutoffs, 0).astype(np.int8)
    dyads = Dyads(senders, receivers, "bipartite", sender, receiver, level, x.reshape(-1, 2))
    comparisons, d = comparisons_for("flexible" if n_cutoffs == 1 else "additive", n_cutoffs), x[0] - x[1]
    workload = replace(workload_of(dyads, comparisons), suits_bits=suits_bits)
    problem = DenseProblem(dyads, comparisons, workload, Runner(Progress(False), 1), 0)
    return maker(problem).engine(np.ones(1), 1.0, Subsamples.whole(senders)), d[::2, None] - d[1::2]
