"""One task on the kernels for long rows. Both functions add to `totals`, and return the pairs that they leave."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.tetrad.engines.interface import Basis

from ..kernels.long_rows.details import sum_details
from ..kernels.long_rows.records import QUAD, Details, Memberships
from ..kernels.long_rows.score import sum_score
from ..kernels.long_rows.terms import block_rows
from ..kernels.records import Task, Totals
from ..kernels.width import LANES, SINGLE_LANES
from ..kernels.zolotarev import SINGLE_ERROR, rules_by_range
from ..layout import Layout
from . import buffers
from .buffers import kept, scratch


@dataclass(frozen=True)
class Inputs:
    """`spans` are the positions of the task's senders, and `weights` are by comparison."""

    layout: Layout
    spans: Sequence[tuple[int, int]]
    theta: Floats
    weights: Floats

    @property
    def n_positions(self) -> int:
        return sum(end - first for first, end in self.spans)

    def covariates(self) -> Iterator[tuple[slice, Floats]]:
        """For each span, its place among the task's positions and its rows of X."""
        rows, at = self.layout.rows, 0
        for first, end in self.spans:
            values = rows.covariates[1 + first * rows.n_slopes : 1 + end * rows.n_slopes]
            yield slice(at, at + end - first), values.reshape(-1, rows.n_slopes)
            at += end - first

    def index(self) -> Floats:
        index: Floats = scratch(self.layout, "index", self.n_positions)
        for place, covariates in self.covariates():
            np.dot(covariates, self.theta, out=index[place])
        return index

    def members(self) -> Memberships:
        return kept(self.layout, buffers.memberships)._replace(weight=self.weights.copy())


def add_score(inputs: Inputs, task: Task, error: float, totals: Totals) -> Ints:
    layout, rules = inputs.layout, rules_by_range(error, LANES, np.float64)
    g = scratch(layout, "g", inputs.n_positions + LANES)
    g.fill(0)
    space = kept(layout, buffers.classes), kept(layout, buffers.values, rules.stride, np.float64)
    n_left = sum_score(task, layout.rows, inputs.members(), space, rules, inputs.index(), g)
    for place, covariates in inputs.covariates():
        totals.q_cross[1 : 1 + len(inputs.theta)] -= g[place] @ covariates
    return task.pairs[:n_left]


def add_details(inputs: Inputs, task: Task, basis: Basis, totals: Totals) -> Ints:
    layout, rules = inputs.layout, rules_by_range(SINGLE_ERROR, SINGLE_LANES, np.float32)
    n_terms, general_width = len(basis.back), layout.rows.width
    width = -(-n_terms // QUAD) * QUAD
    forth, back = np.zeros((len(basis.forth), width)), np.zeros((width, len(basis.forth)))
    forth[:, :n_terms], back[:n_terms] = basis
    terms, size = _quads(inputs, forth), width + width**2 + 1
    out = Details(
        n_terms=n_terms,
        width=width,
        n_positions=terms.shape[1],
        terms=terms,
        dyad_scores=scratch(layout, "scores", terms.size if task.wants_dyad_scores else 0, np.float32),
        total=np.zeros(size),
        by_sender=np.zeros(len(totals.by_sender) // max(task.sender_size, 1) * size),
        squares=np.zeros(len(totals.squares) // general_width**2 * width**2),
    )
    out.dyad_scores.fill(0)
    values = kept(layout, buffers.values, block_rows(width) * rules.stride, np.float32)
    space = kept(layout, buffers.classes), values, kept(layout, buffers.columns, width, rules.stride)
    n_left = sum_details(task, layout.rows, inputs.members(), space, rules, inputs.index(), out)
    _restore_sums(out, back, general_width, totals)
    if task.wants_dyad_scores:
        _restore_dyad_scores(out, back, totals.dyad_scores[1 : 1 + inputs.n_positions * back.shape[1]])
    return task.pairs[:n_left]


def _quads(inputs: Inputs, forth: Floats) -> Floats:
    """X in the basis: by quad, position and term. The last vector of a row may read beyond it."""
    n_positions = (inputs.n_positions + 2 * SINGLE_LANES) & -SINGLE_LANES
    terms: Floats = scratch(inputs.layout, "terms", forth.shape[1] * n_positions).reshape(-1, n_positions, QUAD)
    for place, covariates in inputs.covariates():
        for at in range(0, len(covariates), tuning.CONVERTED_AT_A_TIME):
            part = slice(at, at + tuning.CONVERTED_AT_A_TIME)
            for of_quad, columns in zip(terms, np.split(forth, len(terms), axis=1), strict=True):
                np.matmul(covariates[part], columns, out=of_quad[place][part])
    return terms


def _restore_sums(out: Details, back: Floats, general_width: int, totals: Totals) -> None:
    def restored(matrices: Floats) -> Floats:
        upper = np.triu(matrices.reshape(-1, out.width, out.width))
        return back.T @ (upper + np.triu(upper, 1).swapaxes(1, 2)) @ back

    used = slice(1, 1 + back.shape[1])
    square = (general_width, general_width)
    information = slice(out.width, -1)
    totals.q_cross[used] -= out.total[: out.width] @ back
    if len(out.by_sender):
        found, by_sender = out.by_sender.reshape(-1, len(out.total)), totals.by_sender.reshape(-1, 2, *square)
        by_sender[:, 0, 0, 0] += found[:, -1]
        by_sender[:, 1, used, used] += restored(found[:, information])
    else:
        totals.h_own.reshape(square)[used, used] += restored(out.total[information])[0]
    if len(out.squares):
        totals.squares.reshape(-1, *square)[:, used, used] += restored(out.squares)


def _restore_dyad_scores(out: Details, back: Floats, target: Floats) -> None:
    scores, by_position = out.dyad_scores.reshape(out.terms.shape), target.reshape(-1, back.shape[1])
    for at in range(0, len(by_position), tuning.CONVERTED_AT_A_TIME):
        part = slice(at, min(at + tuning.CONVERTED_AT_A_TIME, len(by_position)))
        # As one complex number, a quad is moved whole.
        side_by_side = np.ascontiguousarray(scores[:, part].view(np.complex128)[..., 0].T).view(np.float32)
        np.matmul(side_by_side.astype(float), back, out=by_position[part])
