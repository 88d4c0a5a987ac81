"""One column of a regression table, in the form that maketables asks of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError
from tetradlogit.naming import Term
from tetradlogit.results.caveats import Caveat, caveats_of
from tetradlogit.results.record import Record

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
STATISTICS_IN_ORDER = ("N", *_STATISTICS, "se_type", "n_clusters")


@dataclass(frozen=True)
class RowName:
    """What a row of estimates is.

    Attributes:
        term: None for a probability.
        where: The names in `at` and `by`, each with its value.
        per: For a margin, the unit of a derivative, or "" for a step.
    """

    term: Term | None
    where: tuple[tuple[str, str], ...] = ()
    per: str | None = None

    def __str__(self) -> str:
        parts = [str(self.term)] if self.term else []
        return ", ".join([*parts, *(f"{name} = {value}" for name, value in self.where)]) or "All dyads"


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
        return "+".join(map(" \N{MULTIPLICATION SIGN} ".join, self._as_column().fixed_effects)) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self._as_column().statistics.get("se_type")}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        known = self._as_column().statistics
        return [key for key, value in known.items() if key != "ll" and value is not None] or ["N"]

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
        head_name: The column of the data of which `head` is a value, if it is one.
        fixed_effects: The rows to tick, each as the columns that it interacts.
        statistics: By their keys in maketables, in the order in which they are shown.
        rows: What the estimates are, by their label. Those of another package are known only by that label.
    """

    outcome: str
    estimates: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FIELDS, dtype=object))
    head: str = ""
    head_name: str = ""
    fixed_effects: tuple[tuple[str, ...], ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()
    shows: Literal["slopes", "margins", "relative", "score", "probabilities"] = "slopes"
    rows: dict[str, RowName] = field(default_factory=dict)

    @property
    def row_names(self) -> dict[str, RowName]:
        return {name: self.rows.get(name) or RowName(Term.parse(name)) for name in map(str, self.estimates.index)}

    @classmethod
    def of(cls, record: Record, estimates: pd.DataFrame) -> TableColumn:
        return cls(
            outcome=record.outcome,
            estimates=estimates,
            fixed_effects=_effects_rows(record),
            statistics=_statistics_of(record),
            caveats=tuple(caveats_of(record)),
            rows={str(part): RowName(part) for part in record.parts},
        )

    def derived(self, estimates: pd.DataFrame, head: str = "", n_informative: int | None = None) -> TableColumn:
        """For other estimates from the same fit, with its effects, its dyads and its errors."""
        statistics = {key: value for key, value in self.statistics.items() if key not in ("effects", "ll")}
        for key in {"n_informative", "n_couples"} & statistics.keys():
            statistics[key] = n_informative
        return replace(self, estimates=estimates, head=head, statistics=statistics)

    def as_odds_ratios(self) -> TableColumn:
        """Errors by the delta method, and the tests of the slopes. Thresholds are left out."""
        if self.shows != "slopes":
            raise DataError("Margins are probabilities, and have no odds ratios. Put them in a table of their own.")
        table = self.__maketables_coef_table__
        table = table.loc[[not (row.term and row.term.is_threshold) for row in self.row_names.values()]].astype(float)
        with np.errstate(over="ignore"):
            table[["b", "ci95l", "ci95u"]] = np.exp(table[["b", "ci95l", "ci95u"]])
        return replace(self, estimates=table.assign(se=table["se"] * table["b"]))

    def _as_column(self) -> TableColumn:
        return self


def _statistics_of(record: Record) -> dict[str, Any]:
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


def _effects_rows(record: Record) -> tuple[tuple[str, ...], ...]:
    """Effects that are separate in each group or wave are shown as interactions with it."""
    groups = tuple(column for column in (record.group, record.wave) if column)
    nodes = tuple((role, *groups) for role in (["node"] if record.kind == "undirected" else record.roles))
    pairs = (*record.roles, *groups[:-1])
    rows = {"nodes": nodes, "pairs": (pairs, groups), "pairs+nodes": (pairs, *nodes)}[record.absorb]
    return () if record.effects == "none" else rows
