"""How far the estimates would fall without each cluster: d_c = (H - H_c)^-1 s_c, one Newton step from the estimate.

s_c and H_c are the score and the information of the terms of the likelihood that touch cluster c. A cluster is a node,
some nodes, or a group.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.numerics.linear import combine, square_root


@dataclass(frozen=True)
class SharedInformation:
    """For each of some slots or clusters, the information of the terms that touch it, and whether there is any."""

    matrices: Floats
    is_informative: Bools

    def __add__(self, other: SharedInformation) -> SharedInformation:
        return SharedInformation(self.matrices + other.matrices, self.is_informative | other.is_informative)

    def of_terms(self, kept: Ints) -> SharedInformation:
        return replace(self, matrices=self.matrices[:, kept[:, None], kept])

    def shares(self, inverse: Floats, combinations: Floats | None = None) -> Floats:
        """By cluster, its share in the information on each estimate, or on each row of `combinations`."""
        rows = inverse if combinations is None else combinations @ inverse
        whole = inverse.diagonal() if combinations is None else (rows * combinations).sum(axis=1)
        return np.asarray(((rows @ self.matrices) * rows).sum(axis=2) / np.where(whole > 0, whole, np.inf))


@dataclass(frozen=True)
class Jackknife:
    """With a row a cluster and a column an estimate.

    Attributes:
        steps: The d_c, in the directions that have information left without the cluster.
        is_informative: Whether the cluster is in any term of the likelihood.
        is_lost: Where there is no estimate without the cluster. None is nowhere.
        information: The H_c, if every one was summed and none approximated.
    """

    steps: Floats
    is_informative: Bools
    is_lost: Bools | None = None
    information: SharedInformation | None = None

    @classmethod
    def of(cls, scores: Floats, information: SharedInformation, inverse: Floats) -> Jackknife:
        """From the s_c, the H_c and H^-1."""
        left, directions = what_is_left(information.matrices, inverse)
        is_flat = left < tuning.NOTHING_LEFT
        lengths = np.einsum("ctd,ct->cd", directions, scores) / np.where(is_flat, np.inf, left)
        steps = np.einsum("ctd,cd->ct", directions, lengths)
        steps[~information.is_informative] = 0
        lost_variance = np.einsum("ctd,cd->ct", directions**2, is_flat.astype(float))
        return cls(steps, information.is_informative, lost_variance > 1e-8 * inverse.diagonal(), information)

    def with_rows(self, chosen: Ints, other: Jackknife) -> Jackknife:
        """With those of `other` for the chosen clusters."""
        steps, is_informative = self.steps.copy(), self.is_informative.copy()
        is_lost = np.zeros(steps.shape, dtype=bool) if self.is_lost is None else self.is_lost.copy()
        steps[chosen] = other.steps
        is_informative[chosen] = other.is_informative
        is_lost[chosen] = other.is_lost
        return Jackknife(steps, is_informative, is_lost)

    def combined(self, combinations: Floats) -> Jackknife:
        """For other estimates, each a row of `combinations`."""
        is_lost = None if self.is_lost is None else self.is_lost @ (combinations.T != 0)
        return Jackknife(combine(self.steps, combinations), self.is_informative, is_lost)

    @property
    def influence(self) -> Floats:
        """The steps, with NaN where there is no estimate."""
        return self.steps if self.is_lost is None else np.where(self.is_lost, np.nan, self.steps)

    @property
    def has_error(self) -> Bools:
        """By estimate, whether it has one without each of the clusters."""
        if self.is_lost is None:
            return np.ones(self.steps.shape[1], dtype=bool)
        return np.asarray(~self.is_lost.any(axis=0))

    @property
    def centred(self) -> Floats:
        """The steps of the informative clusters, less their mean."""
        rows = self.steps[self.is_informative]
        return rows - rows.mean(axis=0) if len(rows) else rows

    @property
    def scaled(self) -> Floats:
        """Those, such that their outer products add up to J = (n - 1) / n * (sum of d d')."""
        centred = self.centred
        return np.asarray(centred * np.sqrt(1 - 1 / max(len(centred), 1)))

    def scores(self, whole: Floats) -> Floats:
        """The s_c, given H."""
        assert self.information is not None
        return np.asarray(np.einsum("cij,cj->ci", whole - self.information.matrices, self.steps))

    def degrees_of_freedom(self) -> Floats:
        """min(n - 1, 2n / (kurtosis of d - 1)): those of a chi-squared with the mean and the variance of J."""
        centred = self.centred
        largest = np.abs(centred).max(axis=0)
        squares = (centred / np.where(largest > 0, largest, 1)) ** 2
        kurtosis = (squares**2).mean(axis=0) / np.maximum(squares.mean(axis=0) ** 2, 1e-300)
        return np.minimum(len(centred) - 1, 2 * len(centred) / np.maximum(kurtosis - 1, 1))


def what_is_left(matrices: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """For each H_c, the shares of H that H - H_c keeps in some directions; and those, as columns with H^-1 = D D'."""
    root = square_root(inverse)
    left, axes = np.linalg.eigh(np.eye(len(root)) - root.T @ matrices @ root)
    return left, root @ axes


def dominant(information: SharedInformation, inverse: Floats, share: float) -> Ints:
    """The clusters that take over this share of the information with them, in some direction."""
    # The sum of the shares bounds the largest, and takes no decomposition.
    candidates = np.flatnonzero(np.einsum("cij,ij->c", information.matrices, inverse) > share)
    if not len(candidates):
        return candidates
    return candidates[what_is_left(information.matrices[candidates], inverse)[0][:, 0] < 1 - share]
