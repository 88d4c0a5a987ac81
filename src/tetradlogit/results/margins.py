"""`Margins`: average effects in probability, or average probabilities."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.choices import MarginScale
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.covariance.by_node import NodeErrors
from tetradlogit.errors import DataError, option
from tetradlogit.markup import Grid, Page, Summary, short_labels
from tetradlogit.naming import Term
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.differences import Comparison
from tetradlogit.results.estimates_table import EstimatesTable
from tetradlogit.results.inference import Estimates, WaldTest
from tetradlogit.results.record import Label
from tetradlogit.results.summary import errors_in_words, estimates_grid
from tetradlogit.results.table_column import InMaketables, RowName, TableColumn


@dataclass(frozen=True)
class Move:
    """How a variable moves: from the base of a dummy, from 0 to 1, or by a derivative `per` some unit.

    `size` is that of a standard deviation, and `followers` are the other inputs that move with it.
    """

    term: Term
    per: str = ""
    size: float | None = None
    followers: tuple[str, ...] = ()
    is_relative: bool = False

    @property
    def how(self) -> str:
        base = self.term.factors[0].base
        if self.per:
            return f"per {self.per}" if self.size is None else f"per standard deviation ({self.size:,.4g})"
        step = "from 0 to 1" if base is None else f"against {base}"
        return f"{step}, taken as a number" if self.is_relative else step

    def __str__(self) -> str:
        return f"{self.term}, {self.how}" + (f", with {', '.join(self.followers)} following" if self.followers else "")


@dataclass(frozen=True, kw_only=True)
class CumulativeMargins:
    """Averages for P(Y >= cutoff): by change, then by the values in `at`, by cell and by cutoff.

    Attributes:
        changes: For each variable, how it moves. It is empty if these are the probabilities themselves.
        cells: For each, its values of the names in `by`.
        counts: Their dyads.
        logged: The variables that enter only through their logarithm.
        gaps: On the scale "score", those between the levels.
        is_blank: Whether an average cannot be trusted, nor anything that is made from it.
        doubt: Rows whose outer products are the part of the covariance that is due to removing bias.
        by_node: If the errors are by node, in place of `df`.
    """

    changes: dict[str, Move]
    at: dict[str, tuple[Label, ...]]
    by: tuple[str, ...]
    cells: tuple[tuple[Label, ...], ...]
    counts: tuple[int, ...]
    logged: tuple[str, ...]
    cutoffs: tuple[Label, ...]
    levels: tuple[Label, ...]
    vcov: str
    cluster: str | None
    scale: MarginScale
    gaps: tuple[float, ...] = ()
    values: Floats
    is_blank: Bools
    covariance: Floats
    doubt: Floats
    df: Floats
    by_node: NodeErrors | None
    notes: tuple[str, ...]
    caveats: tuple[Caveat, ...]

    @cached_property
    def names(self) -> list[str]:
        """Of what tells one scenario from another. Each differs from the other names of the index."""
        taken = ["variable", "level", "cutoff"]
        for keyword, names in (("at", self.at), ("by", self.by)):
            for name in names:
                taken.append(f"{keyword} {name}" if name in taken else name)
        return taken[3:]

    @cached_property
    def scenarios(self) -> list[tuple[Label, ...]]:
        """Each has a value for each of the `names`."""
        return [(*values, *cell) for values in itertools.product(*self.at.values()) for cell in self.cells]

    @cached_property
    def conditions(self) -> list[tuple[tuple[str, str], ...]]:
        """For each scenario, its names and values as text."""
        texts = [short_labels(values) for values in zip(*self.scenarios, strict=True)]
        by_scenario = zip(*texts, strict=True) if texts else [()]
        return [tuple(zip(self.names, values, strict=True)) for values in by_scenario]


@dataclass(frozen=True, repr=False, eq=False)
class Margins(EstimatesTable, InMaketables):
    """Average effects on the probability of each level, or of reaching each cutoff; or those probabilities themselves.

    The index has the variable of an effect, then those in `at` and `by`, and last the level or the cutoff. 0.05 is
    five percentage points; on the relative scale it is 5% of the probability. Effects on the mean have no level.

    Attributes:
        cumulative: Whether the rows are for reaching each cutoff.
    """

    _source: CumulativeMargins
    cumulative: bool
    _of_fit: TableColumn

    def __post_init__(self) -> None:
        scale = self._source.scale
        if scale != "probability" and self.cumulative != (scale == "relative"):
            rows = "a row for each cutoff" if scale == "relative" else "one row for all the levels"
            raise DataError(f"Margins with {option('scale', scale)} have {rows}. Leave out {option('cumulative')}.")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Give the table of estimates, with the columns that pyfixest has.

        Args:
            level: That of the intervals. Those of probabilities end at 0 and 1.

        Returns:
            Estimate, Std. Error, t value, Pr(>|t|) and the interval, with a row for each estimate.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.margins(scale="score").tidy()["Estimate"].round(2).to_dict()
            {'same(gender)': 0.56, 'desk_distance': -0.11}
        """
        table = super().tidy(level)
        if not self._source.changes:
            table.iloc[:, -2:] = table.iloc[:, -2:].clip(0, 1)
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes under the summary."""
        return self._source.notes

    def wald_test(self, *rows: Any) -> WaldTest:
        """Test that some rows are equal.

        Args:
            *rows: Two or more rows, each as a tuple from the index or as a dict such as `{"year": 1990}`. One that
                leaves parts of the index open stands for all the rows that it fits, each of which is compared with its
                like. One row alone is compared with 0. A name from `at` or `by` compares all its values. Default: the
                last such name; without any, that all the effects are 0.

        Returns:
            The test. If it is of one difference, it also has that `difference` and its `std_error`.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> chances = result.average_probabilities(at={"desk_distance": [1, 4]}, cumulative=True)
            >>> round(chances.wald_test((1, 2), (4, 2)).difference, 2)
            0.13
        """
        comparison = Comparison.of(rows, self._index, self._estimates.errors, self._source.names)
        return comparison.test(
            self._contrasts(comparison.matrix(adds_up=not self.cumulative and not self._source.gaps))
        )

    def summary(self) -> Summary:
        """Give the rows as tables. Effects have one for each variable, which says what change in it is meant.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.margins().summary().splitlines()[0])
            Average effects on probabilities
        """
        source, table = self._source, self._with_df()
        captions = list(map(str, source.changes.values())) or [""]
        length = len(table) // len(captions)
        grids = [self._grid(table.iloc[at * length :][:length], caption) for at, caption in enumerate(captions)]
        dyads = f"{sum(source.counts):,} dyads"
        if source.by:
            sizes = " to ".join(f"{count:,}" for count in sorted({min(source.counts), max(source.counts)}))
            dyads += f", within each value of {' and '.join(source.by)} ({sizes} dyads)"
        facts = [("Averaged over", dyads), ("Std. errors", errors_in_words(source.vcov, source.cluster))]
        titles = {
            "probability": "Average effects on probabilities" if source.changes else "Average probabilities",
            "relative": "Average relative effects on probabilities (0.05 is 5% of the probability)",
            "score": f"Average effects on the mean of {self._of_fit.outcome}",
        }
        title = titles[source.scale]
        return Summary(Page(title, facts, grids, [*source.notes, *map(str, self._of_fit.caveats)]))

    def __table_columns__(self) -> list[TableColumn]:
        """One for each level or cutoff."""
        table, rows = self._for_tables(), {str(row): row for row in self._row_names}
        whole, columns = replace(self._as_column(), rows=rows), []
        for place, event in enumerate(self._events):
            estimates = table.iloc[place :: len(self._steps)].set_axis(list(rows)).dropna(how="all")
            head = "Relative " * (self._source.scale == "relative") + event.replace(">=", "≥")
            columns.append(replace(whole, estimates=estimates, head=head))
        return columns

    def _as_column(self) -> TableColumn:
        source, table = self._source, self._for_tables()
        rows = self._row_names
        names = [f"{row} on {event}" for row in rows for event in self._events]
        column = self._of_fit.derived(table.set_axis(names))
        shows: Any = source.scale if source.scale != "probability" else "margins" if source.changes else "probabilities"
        return replace(column, shows=shows, caveats=self._caveats)

    def _for_tables(self) -> pd.DataFrame:
        table = self.tidy()
        if not self._source.changes:
            table[["t value", "Pr(>|t|)"]] = np.nan  # Nobody asks whether a probability is 0.
        return table

    @property
    def _row_names(self) -> list[RowName]:
        moves, conditions = self._source.changes.values(), self._source.conditions
        of_moves = [RowName(move.term, where, move.per) for move in moves for where in conditions]
        return of_moves or [RowName(None, where) for where in conditions]

    @property
    def _caveats(self) -> tuple[Caveat, ...]:
        return (*self._of_fit.caveats, *self._source.caveats)

    def _grid(self, table: pd.DataFrame, caption: str) -> Grid:
        source, events = self._source, self._events
        grid = estimates_grid(table.set_axis(events * len(source.scenarios)), caption=caption)
        is_test = [not source.changes and head in ("z", "t", "p") for head in grid.header]
        header, *rows = (list(itertools.compress(row, np.logical_not(is_test))) for row in (grid.header, *grid.rows))
        for number, row in enumerate(rows):
            scenario, step = divmod(number, len(events))
            row[:0] = ["" if step else value for _, value in source.conditions[scenario]]
        return Grid([*source.names, *header], rows, caption)

    @property
    def _steps(self) -> tuple[Label, ...]:
        if self._source.gaps:
            return ("mean",)
        return self._source.cutoffs if self.cumulative else self._source.levels

    @property
    def _events(self) -> list[str]:
        if self._source.gaps:
            return ["Mean"]
        return [f"P({'>= ' if self.cumulative else ''}{step})" for step in short_labels(self._steps)]

    @cached_property
    def _index(self) -> pd.Index:
        source = self._source
        step = "cutoff" if self.cumulative else "level"
        if not source.changes and not source.names:
            return pd.Index(self._steps, name=step)
        heads: list[tuple[str, ...]] = [(name,) for name in source.changes] or [()]
        rows = [(*head, *scenario, one) for head in heads for scenario in source.scenarios for one in self._steps]
        # Codes in the order given, which pandas then takes for sorted.
        parts = [pd.factorize(np.array(part, dtype=object)) for part in zip(*rows, strict=True)]
        names = [*["variable"] * bool(source.changes), *source.names, step]
        index = pd.MultiIndex([list(labels) for _, labels in parts], [codes for codes, _ in parts], names=names)
        return index.droplevel(-1) if source.gaps else index

    @property
    def _from_cutoffs(self) -> Floats:
        """A row for each level or cutoff."""
        if self._source.gaps:
            return np.array([self._source.gaps])
        n_cutoffs = len(self._source.cutoffs)
        to_levels = np.eye(n_cutoffs + 1, n_cutoffs, -1) - np.eye(n_cutoffs + 1, n_cutoffs)
        return np.eye(n_cutoffs) if self.cumulative else to_levels

    @cached_property
    def _estimates(self) -> Estimates:
        source, steps = self._source, self._from_cutoffs
        values = _in_runs(source.values, steps)
        covariance = _in_runs(_in_runs(source.covariance, steps).T, steps)
        # A cutoff with no information has no variance, and the two cutoffs of an empty level differ only by rounding.
        is_empty = covariance.diagonal() <= 1e-12 * _in_runs(source.covariance.diagonal(), np.abs(steps))
        covariance[is_empty] = covariance[:, is_empty] = np.nan
        if source.changes:
            values[is_empty] = np.nan
        else:
            values[:: len(steps)] += not self.cumulative  # The lowest level has what no cutoff takes.
            values[is_empty] = values[is_empty].round(7) + 0.0
        is_blank = _in_runs(source.is_blank.astype(float), np.abs(steps)) > 0
        values[is_blank] = covariance[is_blank] = covariance[:, is_blank] = np.nan
        if source.by_node is None:
            df = np.where(steps != 0, source.df.reshape(-1, 1, steps.shape[1]), np.inf).min(axis=2).ravel()
            return Estimates(values, covariance, df)
        jackknife = source.by_node.jackknife
        return Estimates(
            values, covariance, replace(jackknife, steps=_in_runs(jackknife.steps, steps)).degrees_of_freedom()
        )

    def _contrasts(self, matrix: Floats) -> Estimates:
        """Combinations of the rows. Errors by node are put together anew for those that span scenarios."""
        source, rows = self._source, self._estimates
        values = matrix @ np.nan_to_num(rows.values)
        covariance = matrix @ np.nan_to_num(rows.covariance) @ matrix.T
        if source.by_node is None:
            df = np.where(matrix != 0, rows.df, np.inf).min(axis=1)
            return Estimates(values, covariance, df, is_by_group=source.vcov == "group")
        of_cutoffs = _in_runs(matrix, self._from_cutoffs.T)
        by_node, doubt = source.by_node.of(of_cutoffs), of_cutoffs @ source.doubt.T
        if matrix.reshape(-1, len(source.scenarios), len(self._steps)).any(axis=(0, 2)).sum() > 1:
            covariance = by_node.matrix() + doubt @ doubt.T
        return Estimates(values, covariance, by_node.jackknife.degrees_of_freedom())


def _in_runs(values: Floats, weights: Floats) -> Floats:
    """Each run of entries along the last axis, times the weights."""
    runs = values.reshape(*values.shape[:-1], -1, weights.shape[1])
    return (runs @ weights.T).reshape(*values.shape[:-1], -1)
