"""`EstimatesTable`: what the results that consist of estimates have in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import pandas as pd

from tetradlogit.markup import Shown
from tetradlogit.results.inference import Estimates, coefficient_table


class EstimatesTable(Shown):
    """A subclass says what its estimates and their labels are."""

    @property
    @abstractmethod
    def _estimates(self) -> Estimates: ...

    @property
    @abstractmethod
    def _index(self) -> pd.Index: ...

    @property
    def params(self) -> pd.Series:
        """The estimates, labelled as the rows of `tidy` are."""
        return self._shaped(pd.Series(self._estimates.values, self._index, name="Estimate", copy=True))

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors."""
        return self._shaped(pd.Series(self._estimates.errors, self._index, name="Std. Error"))

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance matrix."""
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Give the table of estimates, with the columns that pyfixest has.

        Args:
            level: That of the intervals.

        Returns:
            Estimate, Std. Error, t value, Pr(>|t|) and the interval, with a row for each estimate.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.tidy().round(2)
                           Estimate  Std. Error  t value  Pr(>|t|)  2.5%  97.5%
            Coefficient
            same(gender)       1.06        0.16     6.50       0.0  0.73   1.40
            desk_distance     -0.21        0.06    -3.24       0.0 -0.34  -0.07
        """
        return coefficient_table(self._estimates, self._index, level)

    def _shaped(self, values: pd.Series) -> Any:
        return values

    def _with_df(self) -> pd.DataFrame:
        """As `estimates_grid` takes it."""
        return self.tidy().assign(df=self._estimates.df)


def in_runs(table: pd.DataFrame, length: int) -> list[pd.DataFrame]:
    """The rows of each label of the outer index, which is dropped."""
    return [table.iloc[first : first + length].droplevel(0) for first in range(0, len(table), length)]
