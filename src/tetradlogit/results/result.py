"""`Result`: a finished fit, read-only."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError
from tetradlogit.markup import Shown, Summary
from tetradlogit.output import FilePath
from tetradlogit.results.checks import Checks
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.inference import (
    MAKETABLES_COLUMNS,
    Estimates,
    WaldTest,
    coefficient_table,
    parse_restrictions,
    wald,
)
from tetradlogit.results.margins import CumulativeMargins, Margins
from tetradlogit.results.record import Label, Record
from tetradlogit.results.storage import load_record, save_record
from tetradlogit.results.summary import result_page


class Sizes(Protocol):
    @property
    def margins(self) -> CumulativeMargins: ...

    def predict(self, network: Any, cumulative: bool) -> pd.DataFrame: ...

    def node_effects(self) -> pd.DataFrame: ...


class Diagnostics(Protocol):
    """What needs the data, and so is not saved."""

    @property
    def effect_sizes(self) -> Sizes: ...

    def dyad_scores(self, influence: bool) -> pd.DataFrame: ...

    def node_influence(self) -> pd.DataFrame: ...

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult: ...

    def check(self, threads: int | None, executor: Any, progress: bool | None) -> Checks: ...


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(Shown):
    """Estimates by term: the slopes, then any thresholds. A positive slope makes higher levels more likely.

    Every table that a result hands out is a copy. Critical values are normal, or Student's t with errors by node.
    """

    _record: Record
    _diagnostics: Diagnostics | None = None

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._estimates.values, self._index, name="Estimate")

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(self._estimates.errors, self._index, name="Std. Error")

    @property
    def tstats(self) -> pd.Series:
        return self.tidy()["t value"]

    @property
    def pvalues(self) -> pd.Series:
        return self.tidy()["Pr(>|t|)"]

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.covariance, self._index, self._index)

    @property
    def df(self) -> pd.Series:
        """Each term's degrees of freedom, behind its p-value and its interval. Infinite unless errors are by node."""
        return pd.Series(self._estimates.df, self._index, name="df")

    @property
    def formula(self) -> str:
        return self._record.formula

    @property
    def levels(self) -> tuple[Label, ...]:
        """The outcome's scale from lowest to highest; empty if it has too many values to list."""
        return self._record.levels

    @property
    def cutoffs(self) -> tuple[Label, ...]:
        """The splits, outcome >= cutoff, that the fit used."""
        return self._record.cutoffs

    @property
    def dropped_terms(self) -> dict[str, str]:
        """The terms that have no estimate, each with the reason."""
        return dict(self._record.dropped_terms)

    @property
    def log_likelihood(self) -> float | None:
        """Of an ordered logit. The tetrads overlap and have no joint likelihood, so a tetrad fit has None."""
        return self._record.log_likelihood

    @property
    def nobs(self) -> int:
        """The dyads used. An undirected pair counts once."""
        return self._record.nobs

    @property
    def n_informative(self) -> int | None:
        """The informative tetrad-cutoff pairs, each comparison once; None for an ordered logit."""
        return self._record.n_informative

    @property
    def sampling_share(self) -> float:
        """The largest share of an estimate's variance that is due to sampling tetrads; 0 for an exact fit."""
        return self._record.sampling_share

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes under the summary, the fit's warnings among them."""
        return self._record.notes

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        return self.tidy(level).iloc[:, -2:]

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate, Std. Error, t value, Pr(>|t|) and the interval, as in pyfixest."""
        return coefficient_table(self._estimates, self._index, level)

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """exp(slope) and its interval: the factor by which one unit multiplies the odds of reaching any cutoff."""
        table = self.tidy(level).iloc[: self._record.n_slopes, [0, -2, -1]]
        with np.errstate(over="ignore"):
            return np.exp(table).rename(columns={"Estimate": "Odds ratio"})

    def wald_test(self, restrictions: str | Sequence[str] | None = None) -> WaldTest:
        """Test linear restrictions such as "same(gender) = same(program)" jointly. Default: all slopes are 0."""
        terms = self._record.terms
        if restrictions is None:
            matrix = np.eye(self._record.n_slopes, len(terms))
            return wald("all slopes = 0", matrix, np.zeros(len(matrix)), self._estimates)
        texts = [restrictions] if isinstance(restrictions, str) else list(map(str, restrictions))
        return wald(", ".join(texts), *parse_restrictions(texts, terms), self._estimates)

    def margins(self, *, cumulative: bool = False) -> Margins:
        """The average effect of each variable on P(Y = level), or with `cumulative` on P(Y >= cutoff).

        A variable is a dyad column or a node term, and acts through every term that holds it. A 0/1 variable goes from
        0 to 1, a category is compared with its base, and any other effect is a derivative. The errors follow the
        fit's `vcov`, and include the uncertainty of the node effects.
        """
        return Margins(self._require_data("margins").effect_sizes.margins, bool(cumulative))

    def predict(self, network: Any = None, *, cumulative: bool = False) -> pd.DataFrame:
        """Probabilities: a row a dyad, and a column a level or, with `cumulative`, a cutoff.

        Args:
            network: A `Network` on the nodes of the fit, whose listed dyads are predicted in its order. Its outcome may
                be blank or absent. Without a node table it has the fit's. Default: the dyads of the fit.
        """
        return self._require_data("predict").effect_sizes.predict(network, bool(cumulative))

    def node_effects(self) -> pd.DataFrame:
        """What each node adds to the log odds of reaching each cutoff, by (role, node, cutoff) and any group.

        In each connected `part` the receivers' effects average 0. Firth's penalty keeps an effect finite even where
        the node's outcomes are all on one side of the cutoff; `varies` is False there.
        """
        return self._require_data("node_effects").effect_sizes.node_effects()

    def dyad_scores(self, *, influence: bool = False) -> pd.DataFrame:
        """The paper's v_ij: for each dyad, the summed scores of the tetrads that hold it.

        With `influence`, H^-1 v_ij: about how far each estimate would fall without that dyad.
        """
        return self._require_data("dyad_scores").dyad_scores(influence)

    def node_influence(self) -> pd.DataFrame:
        """A row a node and a column a term: about how far the estimate would fall without that node.

        It is NaN where the term has no estimate without the node. A bipartite network's rows are (role, node). Unless
        the fit has errors by node, this takes about as long as such a fit.
        """
        return self._require_data("node_influence").node_influence()

    def by_cutoff(
        self, *, threads: int | None = None, executor: Any = None, progress: bool | None = None
    ) -> CutoffResult:
        """Fit each cutoff on its own, with the joint covariance and a test of the model's common slope."""
        return self._require_data("by_cutoff").by_cutoff(threads, executor, progress)

    def check(self, *, threads: int | None = None, executor: Any = None, progress: bool | None = None) -> Checks:
        """Test the assumptions: no reciprocity, no transitivity, equal slopes across cutoffs and across groups, and any
        stricter `effects`. A test that does not apply, or would be too large, is listed with the reason.
        """
        return self._require_data("check").check(threads, executor, progress)

    def summary(self) -> Summary:
        return Summary(result_page(self._record, self.tidy().assign(df=self.df)))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `tetradlogit fit --format json` prints them."""
        table = self.tidy().astype(object)
        table = table.where(table.notna(), None)
        by_term = {
            name: table.iloc[:, place].to_dict()
            for place, name in enumerate(("params", "std_errors", "tstats", "pvalues"))
        }
        intervals = {term: [low, high] for term, low, high in table.iloc[:, -2:].itertuples(name=None)}
        details = {name: value for name, value in dataclasses.asdict(self._record).items() if name != "estimates"}
        details["df"] = dict(zip(self._record.terms, self._record.df, strict=True)) if self._record.df else None
        return by_term | {"conf_int": intervals} | details

    def save(self, path: FilePath) -> None:
        """Write the result as JSON, for `tl.load`. It holds no dyad, and no node but those that its notes name."""
        save_record(self._record, path)

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.tidy().set_axis(MAKETABLES_COLUMNS, axis=1)

    @property
    def __maketables_depvar__(self) -> str:
        return self._record.outcome

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._record.roles) if self._record.effects != "none" else None

    @property
    def __maketables_vcov_info__(self) -> dict[str, str]:
        return {"vcov_type": self._record.vcov}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "n_informative", "effects", "se_type"]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"n_informative": "Informative tetrads", "effects": "Effects"}

    def __maketables_stat__(self, key: str) -> Any:
        record = self._record
        return {
            "N": record.nobs,
            "n_informative": record.n_informative,
            "effects": record.effects,
            "se_type": record.vcov,
            "ll": record.log_likelihood,
        }.get(key)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._record.terms, name="Coefficient")

    @property
    def _estimates(self) -> Estimates:
        record = self._record
        df = np.array(record.df or [np.inf] * len(record.terms), dtype=float)
        return Estimates(np.array(record.estimates), np.array(record.covariance, dtype=float), df)

    def _require_data(self, method: str) -> Diagnostics:
        if self._diagnostics is None:
            raise DataError(
                f"{method}() needs the data, which a loaded result lacks. Fit the model again, and call it on that."
            )
        return self._diagnostics


def checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise DataError(f"Expected a result of tl.fit or tl.ordered_logit, not a {type(result).__name__}.")
    return result


def slopes_of(result: Result) -> list[str]:
    """The terms that are not thresholds."""
    return list(checked(result).odds_ratios().index)


def load(path: FilePath) -> Result:
    """Open a file written by `Result.save`, in this release or an earlier one."""
    return Result(load_record(path))
