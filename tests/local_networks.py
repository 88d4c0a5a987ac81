"""Simulated sparse networks whose ties are local. Each maker gives a network, a formula and the true slopes.

A dyad is a tie if a Poisson process of intensity softplus(index) hits it, which has the chance logistic(index). The
process is thinned from proposals that are easy to draw, so the time is in proportion to the ties.
"""

import numpy as np
import pandas as pd
from scipy import sparse

import tetradlogit as tl

# What same(g) and the two effects add to an index at most.
COMMON = 3


class People:
    def __init__(self, n, seed):
        self.n, self.rng = n, np.random.default_rng(seed)
        self.g = self.rng.integers(2, size=n)
        self.sent, self.received = self.rng.normal(0, 0.4, (2, n)).clip(-1, 1)
        self.order = self.rng.permutation(n)

    def anyone(self, base):
        """Proposals with the intensity exp(base + COMMON) for every dyad."""
        return self.rng.integers(self.n, size=(2, self.rng.poisson(np.exp(base + COMMON) * self.n**2)))

    def index(self, i, j):
        return (self.g[i] == self.g[j]) + self.sent[i] + self.received[j]

    def thinned(self, i, j, index, bound):
        """The keys of the ties, from proposals of the intensity exp(bound + COMMON). `index` lacks the common part."""
        kept = self.rng.random(len(i)) * np.exp(bound + COMMON) < np.logaddexp(0, index + self.index(i, j))
        return np.unique((i * self.n + j)[kept & (i != j)])

    def with_listed(self, base, keys, extra):
        """Ties at the index `base`, but for the dyads `keys`, which have `extra` more."""
        i, j = self.anyone(base)
        others = np.setdiff1d(self.thinned(i, j, base, base), keys, assume_unique=True)
        i, j = np.divmod(keys, self.n)
        is_tie = (base + extra + self.index(i, j) + self.rng.logistic(size=len(keys)) > 0) & (i != j)
        return np.append(others, keys[is_tie])

    def network(self, *waves, **attributes):
        frames = [pd.DataFrame({"sender": keys // self.n, "receiver": keys % self.n, "y": 1}) for keys in waves]
        nodes = pd.DataFrame({"id": np.arange(self.n), "g": self.g, **attributes})
        if len(waves) == 1:
            return tl.Network(frames[0], nodes=nodes, absent=0)
        dyads = pd.concat([frame.assign(wave=wave) for wave, frame in enumerate(frames)], ignore_index=True)
        return tl.Network(dyads, nodes=nodes, absent=0, wave="wave")

    def evenly(self, degree=2.8):
        base = np.log(degree / self.n)
        return self.thinned(*self.anyone(base), base, base)

    def in_schools(self, size, base, slope):
        """The keys of the ties, and each node's school."""
        members = self.order
        school = np.argsort(members) // size
        i, j = self.anyone(base)
        apart = school[i] != school[j]
        between = self.thinned(i[apart], j[apart], base, base)
        i = self.rng.integers(self.n, size=self.rng.poisson(np.exp(base + slope + COMMON) * self.n * size))
        j = members[school[i] * size + self.rng.integers(size, size=len(i))]
        return np.append(between, self.thinned(i, j, base + slope, base + slope)), school

    def in_schools_with_listed(self, size, base, slope, keys, extra):
        """The dyads `keys` have `extra` more."""
        i, j = np.divmod(keys, self.n)
        school = np.argsort(self.order) // size
        index = base + slope * (school[i] == school[j]) + extra + self.index(i, j)
        others = np.setdiff1d(self.in_schools(size, base, slope)[0], keys, assume_unique=True)
        return np.append(others, keys[(index + self.rng.logistic(size=len(keys)) > 0) & (i != j)])

    def on_a_plane(self, index_at):
        """One node lies anywhere in each unit square. `index_at` takes the squared distance, and falls with it."""
        side = int(np.ceil(self.n**0.5))
        square = self.order
        owner = np.full(side**2, -1)
        owner[square] = np.arange(self.n)
        corner = np.array(np.divmod(square, side))
        at = corner + self.rng.random((2, self.n))
        steps = np.indices((2 * side - 1, 2 * side - 1)).reshape(2, -1) - (side - 1)
        bounds = index_at((np.maximum(np.abs(steps) - 1, 0) ** 2).sum(axis=0))
        keys = []
        for _ in range(10):  # In parts, to spare memory.
            step = np.repeat(np.arange(len(bounds)), self.rng.poisson(np.exp(bounds + COMMON) * self.n / 10))
            i = self.rng.integers(self.n, size=len(step))
            to = corner[:, i] + steps[:, step]
            j = np.where(((to >= 0) & (to < side)).all(axis=0), owner[(to[0] * side + to[1]) % side**2], -1)
            i, j, step = i[j >= 0], j[j >= 0], step[j >= 0]
            keys.append(self.thinned(i, j, index_at(((at[:, i] - at[:, j]) ** 2).sum(axis=0)), bounds[step]))
        return np.unique(np.concatenate(keys)), {"east": at[0], "north": at[1]}


def even(n, seed=0):
    people = People(n, seed)
    return people.network(people.evenly()), "y ~ same(g)", [1]


def schools(n, seed=0):
    """Of 100 pupils. Four ties in five are within one."""
    people, slope = People(n, seed), np.log(n / 25)
    keys, school = people.in_schools(100, np.log(0.6 / n), slope)
    return people.network(keys, school=school), "y ~ same(school) + same(g)", [slope, 1]


def overlapping(n, seed=0):
    """Streets of 20 and teams of 10, which have nothing to do with each other."""
    people, slopes = People(n, seed), np.log([n / 16, n / 8])
    street, team = people.order // 20, people.rng.permutation(n) // 10
    members = [sparse.csr_array((np.ones(n), (np.arange(n), category))) for category in (street, team)]
    extra = sum(slope * (one @ one.T) for slope, one in zip(slopes, members, strict=True))
    keys = people.with_listed(np.log(0.8 / n), *keys_and_values(extra))
    return people.network(keys, street=street, team=team), "y ~ same(street) + same(team) + same(g)", [*slopes, 1]


def keys_and_values(matrix):
    entries = matrix.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[1] + entries.col, entries.data


def road(n, seed=0):
    """One node lies anywhere in each kilometre. A tie spans about ten, and other pairs a third of the road."""
    people = People(n, seed)
    km, owner = people.order + people.rng.random(n), np.argsort(people.order)
    steps = np.arange(-400, 401)
    bounds = -2 - 0.1 * np.maximum(np.abs(steps) - 1, 0)
    step = np.repeat(np.arange(len(steps)), people.rng.poisson(np.exp(bounds + COMMON) * n))
    i = people.rng.integers(n, size=len(step))
    to = people.order[i] + steps[step]
    is_inside = (to >= 0) & (to < n)
    i, j, step = i[is_inside], owner[to[is_inside]], step[is_inside]
    keys = people.thinned(i, j, -2 - 0.1 * np.abs(km[i] - km[j]), bounds[step])
    return people.network(keys, km=km), "y ~ absdiff(km) + same(g)", [-0.1, 1]


def plane(n, seed=0):
    """The odds fall with the square of distance. The level is set for about five ties a node at any size."""
    people, level = People(n, seed), np.log(1 / np.log(n))
    keys, places = people.on_a_plane(lambda squared: level - np.log1p(squared))
    return people.network(keys, **places), "y ~ log(1 + sqdiff(east) + sqdiff(north)) + same(g)", [-1, 1]


def neighbours(n, seed=0):
    """The log odds fall in proportion to distance, so that no tie is long."""
    people = People(n, seed)
    keys, places = people.on_a_plane(lambda squared: -2 - 0.5 * np.sqrt(squared))
    return people.network(keys, **places), "y ~ sqrt(sqdiff(east) + sqdiff(north)) + same(g)", [-0.5, 1]


def towns(n, seed=0):
    """Towns of skewed sizes, around a few centres on the globe. Their people share their coordinates."""
    people, n_towns = People(n, seed), min(n // 50, 2500)
    rng = people.rng
    centres = rng.uniform([-40, -180], [60, 180], (12, 2))[rng.integers(12, size=n_towns)]
    lat, lon = (centres + rng.normal(0, 4, (n_towns, 2))).clip([-90, -180], [90, 180]).T
    weights = rng.lognormal(size=n_towns)
    town = rng.choice(n_towns, n, p=weights / weights.sum())
    sizes, members = np.bincount(town, minlength=n_towns), np.argsort(town)
    index = -1.5 * np.log(20 + haversine(lat[:, None], lon[:, None], lat, lon))
    index += np.log(2.8 * n / (sizes @ np.exp(index) @ sizes))
    counts = rng.poisson(np.exp(index + COMMON) * np.outer(sizes, sizes))
    ends = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), n_towns)
    i, j = (members[(np.cumsum(sizes) - sizes)[end] + rng.integers(sizes[end])] for end in ends)
    keys = people.thinned(i, j, index[ends], index[ends])
    return (
        people.network(keys, lat=lat[town], lon=lon[town]),
        "y ~ log(20 + great_circle(lat, lon)) + same(g)",
        [-1.5, 1],
    )


def haversine(lat, lon, other_lat, other_lon):
    lat, lon, other_lat, other_lon = map(np.radians, (lat, lon, other_lat, other_lon))
    half = np.sin((lat - other_lat) / 2) ** 2 + np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


def lasting(n, seed=0):
    """Two waves. About half of the ties last."""
    people, slope = People(n, seed), np.log(n / 2.8)
    first = people.evenly()
    return people.network(first, people.with_listed(-slope - 0.8, first, slope)), "y ~ lag(y) + same(g)", [slope, 1]


def returned(n, seed=0):
    """Two waves. About a third of the ties are returned in the second."""
    people, slope = People(n, seed), np.log(n / 6)
    first = people.evenly()
    second = people.with_listed(np.log(1.8 / n), first % n * n + first // n, slope)
    return people.network(first, second), "y ~ reverse(lag(y)) + same(g)", [slope, 1]


def closing(n, seed=0):
    """Two waves. About half of the second's ties go to friends of friends."""
    people, slope = People(n, seed), np.log(n / 12)
    first = people.evenly(1.6)
    ties = sparse.csr_array((np.ones(len(first)), np.divmod(first, n)), shape=(n, n))
    second = people.with_listed(np.log(1.4 / n), *keys_and_values(slope * (ties @ ties)))
    return people.network(first, second), "y ~ shared(lag(y)) + same(g)", [slope, 1]


def lasting_in_schools(n, seed=0):
    """Two waves, in schools of 100. A past tie and a shared school each make a tie likelier."""
    people, base, slope = People(n, seed), np.log(0.4 / n), np.log(n / 25)
    first, school = people.in_schools(100, base, slope)
    second = people.in_schools_with_listed(100, base, slope, first, 3)
    return people.network(first, second, school=school), "y ~ same(school) + lag(y) + same(g)", [slope, 3, 1]


def together(n, seed=0):
    """Two waves, in schools of 100. Ties last, are returned, and go to friends of friends."""
    people, base, slope = People(n, seed), np.log(0.3 / n), np.log(n / 25)
    first, school = people.in_schools(100, base, slope)
    ties = sparse.csr_array((np.ones(len(first)), np.divmod(first, n)), shape=(n, n))
    extra = 3 * ties + 1.5 * ties.T + 0.5 * (ties @ ties)
    second = people.in_schools_with_listed(100, base, slope, *keys_and_values(extra))
    formula = "y ~ same(school) + lag(y) + reverse(lag(y)) + shared(lag(y)) + same(g)"
    return people.network(first, second, school=school), formula, [slope, 3, 1.5, 0.5, 1]


LOCAL = [schools, overlapping, road, plane, neighbours, towns, lasting, returned, closing, lasting_in_schools, together]
