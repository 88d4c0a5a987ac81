"""Intervals and Wald tests from estimates and their covariance."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.numerics.linear import square_root
from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import p_value, plain
from tetradlogit.naming import Term, spelling
from tetradlogit.results.bounds import Bound
from tetradlogit.results.record import Record

COLUMNS = ("Estimate", "Std. Error", "t value", "Pr(>|t|)", "2.5%", "97.5%")
_DRAWS = 50_000
_LEAST_DF = 0.5
_NAME = re.compile(r"(?<![\w.])[^\W\d][\w.]*(\([^=]*?\))?")


@dataclass(frozen=True)
class Estimates:
    """`df` has each term's degrees of freedom, infinite if it is normal. A term with no error has NaN in both.

    With `is_by_group`, the covariance rests on the spread of the groups alone, which a joint test must allow for.
    `bounds` is by the place of each infinite estimate, which has no error either.
    """

    values: Floats
    covariance: Floats
    df: Floats
    is_by_group: bool = False
    bounds: Mapping[int, Bound] = field(default_factory=dict)

    def at(self, places: Sequence[int | None]) -> Estimates:
        """Some of them in any order, with a blank for each None."""
        rows = np.array([-1 if place is None else place for place in places], dtype=np.intp)
        covariance = np.pad(self.covariance, (0, 1), constant_values=np.nan)[np.ix_(rows, rows)]
        df = np.append(self.df, np.inf if self.is_normal else np.nan)[rows]
        bounds = {at: self.bounds[place] for at, place in enumerate(rows.tolist()) if place in self.bounds}
        return Estimates(np.append(self.values, np.nan)[rows], covariance, df, self.is_by_group, bounds)

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_normal(self) -> bool:
        return bool(np.isinf(self.df).all())


@dataclass(frozen=True)
class WaldTest:
    """W = (R b - c)' (R V R')^-1 (R b - c), which is chi-squared with `df` degrees of freedom under the hypothesis.

    With errors by node the statistic is W / df, and is compared with F(df, df_denominator). The denominator has the
    least degrees of freedom d of any term in the restrictions. With errors by group it has d - df + 1, and the
    statistic is scaled by that over d, as in Hotelling's test.

    Attributes:
        hypothesis: The restrictions, in words.
        statistic: W, or W / df.
        df: The number of restrictions.
        pvalue: The chance of so large a statistic under the hypothesis.
        df_denominator: None unless errors are by node or by group.
    """

    hypothesis: str
    statistic: float
    df: int
    pvalue: float
    df_denominator: float | None = None

    def __str__(self) -> str:
        p = p_value(self.pvalue).replace("<", "< ") if self.pvalue < 0.0005 else f"= {p_value(self.pvalue)}"
        return f"Wald test of {plain(self.hypothesis)}: {law_of(self)} = {self.statistic:.3f}, p {p}"


def law_of(test: WaldTest) -> str:
    return f"chi2({test.df})" if test.df_denominator is None else f"F({test.df}, {test.df_denominator:.1f})"


def critical_values(level: float, df: Floats) -> Floats:
    """Two-sided, of Student's t."""
    if not isinstance(level, int | float) or not 0.5 <= level < 1:
        raise DataError(f"level={level!r} must lie between 0.5 and 1. It is the coverage, as in 0.95, and not alpha.")
    normal = np.full(len(df), -NormalDist().inv_cdf((1 - level) / 2))
    if np.isinf(df).all():  # SciPy is slow to import.
        return normal
    from scipy.special import stdtrit

    return np.where(np.isinf(df), normal, -stdtrit(df, (1 - level) / 2))


def simultaneous_margins(estimates: Estimates, chosen: Ints, level: float) -> Floats:
    """Half-widths at which the chosen intervals all cover with this chance: the quantile of the largest |t|.

    It comes from seeded normal draws, and lies between the pointwise and Bonferroni's.
    """
    critical_values(level, estimates.df[chosen])  # Checks the level.
    errors = estimates.errors[chosen]
    if np.isnan(errors).all():
        return errors
    unit = np.where(errors > 0, errors, 1)
    root = square_root(np.nan_to_num(estimates.covariance[np.ix_(chosen, chosen)]) / unit / unit[:, None])
    largest = np.abs(np.random.default_rng(0).standard_normal((_DRAWS, len(chosen))) @ root.T).max(axis=1)
    tail = np.clip(math.erfc(np.quantile(largest, level) / math.sqrt(2)), (1 - level) / len(chosen), 1 - level)
    return critical_values(1 - float(tail), estimates.df[chosen]) * errors


def coefficient_table(estimates: Estimates, index: pd.Index, level: float) -> pd.DataFrame:
    """pyfixest's columns. A term with no variance has no t and no p."""
    values, errors = estimates.values, estimates.errors
    margin, tail = critical_values(level, estimates.df) * errors, 50 * (1 - level)
    t = values / np.where(errors > 0, errors, np.nan)
    if estimates.is_normal:
        p = np.array([math.erfc(abs(value) / math.sqrt(2)) for value in t])
    else:
        from scipy.special import stdtr

        p = 2 * stdtr(estimates.df, -np.abs(t))
    names = *COLUMNS[:4], f"{tail:.6g}%", f"{100 - tail:.6g}%"
    table = np.column_stack([values, errors, t, p, values - margin, values + margin])
    for place, bound in estimates.bounds.items():
        table[place, 3:] = np.nan if bound.pvalue is None else bound.pvalue, *bound.interval(values[place], level)
    return pd.DataFrame(table, index, names)


def parse_restrictions(restrictions: Sequence[str], terms: Sequence[Term]) -> tuple[Floats, Floats]:
    """R and c of R b = c. Terms may be in any spelling."""
    from formulaic.utils.constraints import LinearConstraints

    place_of = {name: place for place, term in enumerate(terms) for name in term.spellings()}
    names = "|".join(map(re.escape, sorted(place_of, key=len, reverse=True)))
    any_term = re.compile(rf"(?<![\w.])({names})(?![\w(\[])")
    equations = []
    for restriction in restrictions:
        if unknown := _NAME.search(any_term.sub(" ", spelling(restriction))):
            raise DataError(
                f"The restriction {restriction!r} names {unknown[0]!r}, which is not a term. "
                f"{suggest(unknown[0], terms)}"
            )
        coded = any_term.sub(lambda found: f" b{place_of[found[0]]} ", spelling(restriction))
        scientific = r"(?<![\w.])[\d.]+[eE][+-]?\d+"
        coded = re.sub(scientific, lambda found: np.format_float_positional(float(found[0]), trim="0"), coded)
        for chain in re.split("[,;]", coded):
            sides = re.split("=+", chain)
            neighbours = itertools.pairwise(sides if len(sides) > 1 else [chain, "0"])
            equations += [f"({_signed(one)}) - ({_signed(other)})" for one, other in neighbours]
    try:
        parsed = LinearConstraints.from_spec(equations, variable_names=[f"b{place}" for place in range(len(terms))])
    except Exception:
        raise DataError(
            f"{'; '.join(restrictions)!r} is not a set of linear restrictions. Write them as in 'a = b' or 'a "
            "+ 2 * b = 1, c = 0'."
        ) from None
    return np.asarray(parsed.constraint_matrix, dtype=float), np.asarray(parsed.constraint_values, dtype=float)


def _signed(expression: str) -> str:
    """formulaic reads "0 - a" reliably, but not "-a" or "2 * -a"."""
    expression = re.sub(r"([*/])\s*-\s*([\w.]+)", r"\1 (-\2)", expression)
    return re.sub(r"(^|\()\s*([-+])", r"\g<1>0 \2", expression)


def equal_slopes(record: Record, varied: Sequence[str], estimates: Estimates) -> WaldTest:
    """Of some terms whose slopes vary, over the cutoffs at which they have estimates."""
    unit = np.eye(len(record.terms))
    # A cutoff just above an empty level repeats the split, and so the slope, of the one before.
    is_distinct = [not at or count > 0 for at, count in enumerate(record.dyads_by_level[:-1])]
    names = (itertools.compress(record.varied[term], is_distinct) for term in varied)
    places = ([record.terms.index(name) for name in own if name in record.terms] for own in names)
    matrix = np.concatenate([np.diff(unit[own], axis=0) for own in places])
    if not len(matrix):
        raise DataError(f"{', '.join(varied)} has an estimate at only one cutoff, so there are no slopes to compare.")
    return wald(f"equal slopes of {', '.join(varied)} at all cutoffs", matrix, np.zeros(len(matrix)), estimates)


def wald(hypothesis: str, matrix: Floats, target: Floats, estimates: Estimates) -> WaldTest:
    """Restrictions that follow from the others are counted once."""
    from scipy.special import chdtrc, fdtrc

    is_used = matrix.any(axis=0)
    if np.isinf(estimates.values[is_used]).any():
        raise DataError(
            f"{hypothesis!r} involves an infinite estimate, which has no Wald test. Use its interval, and test the "
            "others."
        )
    if np.isnan(estimates.errors[is_used]).any():
        raise DataError(
            f"{hypothesis!r} involves a term that has no standard error; the fit's notes say why. Test the others."
        )
    errors, covariance = np.nan_to_num(estimates.errors), np.nan_to_num(estimates.covariance)
    in_errors = matrix * np.where(errors > 0, errors, 1)
    size = np.linalg.norm(in_errors, axis=1)
    size[size == 0] = 1
    basis, singular, _ = np.linalg.svd(in_errors / size[:, None], full_matrices=False)
    basis = basis[:, singular > 1e-10]
    aim = target / size
    if not basis.size or np.linalg.norm(aim - basis @ (basis.T @ aim)) > 1e-8 * np.linalg.norm(aim):
        raise DataError(f"The restrictions {hypothesis!r} contradict each other or restrict nothing. Rewrite them.")
    independent = basis.T / size
    gap = independent @ (matrix[:, is_used] @ estimates.values[is_used] - target)
    spread = independent @ matrix @ covariance @ matrix.T @ independent.T
    if np.linalg.eigvalsh(spread)[0] < 1e-13:
        raise DataError(
            f"The covariance is singular for {hypothesis!r}, as with fewer clusters than restrictions. Test "
            "fewer at a time."
        )
    statistic = float(gap @ np.linalg.solve(spread, gap))
    if estimates.is_normal:
        return WaldTest(hypothesis, statistic, len(gap), float(chdtrc(len(gap), statistic)))
    ratio, denominator = statistic / len(gap), float(estimates.df[is_used].min())
    if estimates.is_by_group:
        if denominator <= len(gap) - 1 + _LEAST_DF:
            raise DataError(
                f"The covariance is nearly singular for {hypothesis!r}: {len(gap)} restrictions rest on in effect "
                f"{denominator:.1f} groups. Test fewer at a time."
            )
        ratio, denominator = ratio * (1 - (len(gap) - 1) / denominator), denominator - len(gap) + 1
    return WaldTest(hypothesis, ratio, len(gap), float(fdtrc(len(gap), denominator, ratio)), denominator)
