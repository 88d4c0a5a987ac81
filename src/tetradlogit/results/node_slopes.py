"""`NodeSlopes`: the slopes of attributes of single nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.markup import Page, Summary
from tetradlogit.naming import Term
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.estimates_table import EstimatesTable
from tetradlogit.results.inference import Estimates, WaldTest, parse_restrictions, wald
from tetradlogit.results.summary import errors_in_words, estimates_grid
from tetradlogit.results.table_column import InMaketables, RowName, TableColumn


@dataclass(frozen=True, repr=False, eq=False)
class NodeSlopes(EstimatesTable, InMaketables):
    """What an attribute of a node adds to the log odds of a higher level, with the fit's terms held fixed.

    Attributes:
        notes: The notes under the summary.
    """

    _parts: tuple[Term, ...]
    _found: Estimates
    _counts: dict[str, int]
    _vcov: str
    _cluster: str | None
    notes: tuple[str, ...]
    _of_fit: TableColumn

    def wald_test(self, restrictions: str | Sequence[str] | None = None) -> WaldTest:
        """Test linear restrictions jointly.

        Args:
            restrictions: Equations such as "of_sender(age) = of_receiver(age)", or a list of them. Default: all the
                node slopes are 0.

        Returns:
            The test.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.node_slopes("gender").wald_test().df
            2
        """
        if restrictions is None:
            return wald("all node slopes = 0", np.eye(len(self._parts)), np.zeros(len(self._parts)), self._found)
        texts = [restrictions] if isinstance(restrictions, str) else list(map(str, restrictions))
        return wald(", ".join(texts), *parse_restrictions(texts, self._parts), self._found)

    def summary(self) -> Summary:
        """Give the slopes, and what they assume.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.node_slopes("gender").summary().splitlines()[0])
            Slopes of node attributes
        """
        counts = ", ".join(f"{count:,} {'dyads' if name == 'N' else name}" for name, count in self._counts.items())
        errors = errors_in_words(self._vcov, self._cluster)
        facts = [("Outcome", self._of_fit.outcome), ("Used", counts), ("Std. errors", errors)]
        notes = [*self.notes, *map(str, self._as_column().caveats)]
        return Summary(Page("Slopes of node attributes", facts, [estimates_grid(self._with_df())], notes))

    def __table_columns__(self) -> list[TableColumn]:
        return [self._as_column()]

    def _as_column(self) -> TableColumn:
        """Of the fixed effects, only those of the groups and waves are left."""
        of_fit = self._of_fit
        groups = of_fit.fixed_effects[0][1:]
        return replace(
            of_fit,
            estimates=self.tidy(),
            head="Node slope",
            fixed_effects=(groups,) if groups else (),
            statistics={**self._counts, "se_type": self._cluster or self._vcov},
            caveats=(Caveat("node slopes"), *(one for one in of_fit.caveats if one.code == "sampled")),
            rows={str(part): RowName(part) for part in self._parts},
        )

    @property
    def _estimates(self) -> Estimates:
        return self._found

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(map(str, self._parts)), name="Coefficient")
