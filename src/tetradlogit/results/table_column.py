"""One column of a regression table, in the form that maketables asks of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError
from tetradlogit.results.record import Record, names_a_threshold

FIELDS = ["b", "se", "t", "p", "ci95l", "ci95u"]
# In the order in which they are shown. maketables knows the keys that have no label here.
_STATISTICS = {
    "nodes": "Nodes",
    "senders": "Senders",
    "receivers": "Receivers",
    "n_informative": "Informative tetrads",
    "n_couples": "Informative couples",
    "effects": "Effects",
}
_FEW_GROUPS = 30
STATISTICS_IN_ORDER = ("N", *_STATISTICS, "se_type", "n_clusters")


@dataclass(frozen=True)
class RowName:
    """A row of margins or probabilities.

    Attributes:
        term: The variable; empty for a probability.
        where: The names in `at` and `by`, each with its value.
        change: How the variable moves, in words.
    """

    term: str
    where: tuple[tuple[str, str], ...] = ()
    change: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.term, *(f"{name} = {value}" for name, value in self.where)])) or "All dyads"


class InMaketables(ABC):
    """Something that can stand as one column, and so can go straight into `maketables.ETable`."""

    @abstractmethod
    def _as_column(self) -> TableColumn: ...

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self._as_column().estimates.set_axis(FIELDS, axis=1).rename_axis("Coefficient")

    @property
    def __maketables_depvar__(self) -> str:
        return self._as_column().outcome

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._as_column().fixed_effects) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self._as_column().statistics.get("se_type")}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return [key for key, value in self._as_column().statistics.items() if key != "ll" and value is not None] or [
            "N"
        ]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(_STATISTICS)

    def __maketables_stat__(self, key: str) -> Any:
        return self._as_column().statistics.get(key)


@dataclass(frozen=True, kw_only=True)
class TableColumn(InMaketables):
    """Whatever `tl.table` takes of ours has a method `__table_columns__`, which returns these.

    Attributes:
        estimates: With the columns of `Result.tidy`, by term. It is empty if there is no estimate.
        head_name: The column of the data with which `head` begins, and which may have a label.
        fixed_effects: The rows to tick.
        statistics: By their keys in maketables, in the order in which they are shown.
        caveats: Sentences that belong under the table.
        bases: As in `Record`.
        row_names: For the rows of margins and probabilities, by their label in `estimates`.
    """

    outcome: str
    estimates: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FIELDS, dtype=object))
    head: str = ""
    head_name: str = ""
    fixed_effects: tuple[str, ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()
    bases: dict[str, str] = field(default_factory=dict)
    shows: Literal["slopes", "margins", "probabilities"] = "slopes"
    row_names: dict[str, RowName] = field(default_factory=dict)

    @property
    def is_probability(self) -> bool:
        return self.shows != "slopes"

    @classmethod
    def of(cls, record: Record, estimates: pd.DataFrame) -> TableColumn:
        groups = [column for column in (record.group, record.wave) if column]
        rows = effects_rows(record.kind, record.roles, groups, record.absorb)
        return cls(
            outcome=record.outcome,
            estimates=estimates,
            fixed_effects=rows if record.effects != "none" else (),
            statistics=statistics_of(record),
            bases=record.bases,
            caveats=_caveats(record),
        )

    def derived(self, estimates: pd.DataFrame, head: str = "", n_informative: int | None = None) -> TableColumn:
        """For other estimates from the same fit, with its effects, its dyads and its errors."""
        statistics = {key: value for key, value in self.statistics.items() if key not in ("effects", "ll")}
        for key in {"n_informative", "n_couples"} & statistics.keys():
            statistics[key] = n_informative
        return replace(self, estimates=estimates, head=head, statistics=statistics)

    def as_odds_ratios(self) -> TableColumn:
        """Errors by the delta method, and the tests of the slopes. Thresholds are left out."""
        if self.is_probability:
            raise DataError("Margins are probabilities, and have no odds ratios. Put them in a table of their own.")
        table = self.__maketables_coef_table__
        table = table.loc[[not names_a_threshold(term) for term in table.index]].astype(float)
        with np.errstate(over="ignore"):
            table[["b", "ci95l", "ci95u"]] = np.exp(table[["b", "ci95l", "ci95u"]])
        return replace(self, estimates=table.assign(se=table["se"] * table["b"]))

    def _as_column(self) -> TableColumn:
        return self


def _caveats(record: Record) -> tuple[str, ...]:
    """Errors by group that were saved without degrees of freedom have no allowance for few groups."""
    if record.vcov == "group" and not record.df and record.n_groups < _FEW_GROUPS:
        return (f"Errors clustered on only {record.n_groups} groups are unreliable, and usually too small.",)
    return ()


def statistics_of(record: Record) -> dict[str, Any]:
    """A result that an older release saved counts all the nodes of its network, and no clusters."""
    sides = ("senders", "receivers") if record.kind == "bipartite" else ("nodes",)
    counts = dict(zip(sides, record.n_nodes, strict=True)) | record.in_use
    return {
        "N": record.nobs,
        **{side: counts[side] for side in sides},
        "n_couples" if record.absorb == "pairs" else "n_informative": record.n_informative,
        "effects": record.effects,
        "se_type": record.cluster or record.vcov,
        "n_clusters": counts.get("clusters"),
        "ll": record.log_likelihood,
    }


def effects_rows(kind: str, roles: Sequence[str], groups: Sequence[str], absorb: str = "nodes") -> tuple[str, ...]:
    """Effects that are separate in each group or wave are shown as interactions with it."""
    nodes = [[role, *groups] for role in (["node"] if kind == "undirected" else roles)]
    pairs = [*roles, *groups[:-1]]
    rows = {"nodes": nodes, "pairs": [pairs, list(groups)], "pairs+nodes": [pairs, *nodes]}[absorb]
    return tuple(" \N{MULTIPLICATION SIGN} ".join(row) for row in rows)
