"""`Result`: a finished fit, read-only."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.checks.checker import check_fit
from tetradlogit.analysis.checks.panel import check_panel_fit
from tetradlogit.analysis.checks.refits import Refits
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.analysis.node_effects import effects_table
from tetradlogit.analysis.node_slopes import node_slopes
from tetradlogit.analysis.predict import predict
from tetradlogit.choices import DEFAULT_VCOV, MarginScale, OrderedVcov, Vcov
from tetradlogit.core.blas import serial_blas
from tetradlogit.data.network.network import checked as checked_network
from tetradlogit.errors import DataError, flag
from tetradlogit.markup import Summary
from tetradlogit.models.estimation import panel_source
from tetradlogit.models.recording import Estimation
from tetradlogit.naming import spelling
from tetradlogit.output import FilePath
from tetradlogit.results.checks import Checks
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.estimates_table import EstimatesTable
from tetradlogit.results.inference import Estimates, WaldTest, equal_slopes, parse_restrictions, wald
from tetradlogit.results.margins import Margins
from tetradlogit.results.node_slopes import NodeSlopes
from tetradlogit.results.record import Label, Record
from tetradlogit.results.storage import load_record, save_record
from tetradlogit.results.summary import result_page
from tetradlogit.results.table_column import InMaketables, TableColumn


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(EstimatesTable, InMaketables):
    """Estimates by term: the slopes, then any thresholds. A positive slope makes higher levels more likely.

    Every table that a result hands out is a copy. Critical values are Student's t with errors by node or by
    group, and otherwise normal.
    """

    _record: Record
    _estimation: Estimation | None = None

    @property
    def tstats(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.tidy()["t value"]

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values against 0, by term."""
        return self.tidy()["Pr(>|t|)"]

    @property
    def df(self) -> pd.Series:
        """Each term's degrees of freedom, behind its p-value and its interval. Infinite for the normal."""
        return pd.Series(self._estimates.df, self._index, name="df")

    @property
    def formula(self) -> str:
        """The formula as it was given."""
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
        return tuple(map(str, self._record.notes))

    @serial_blas()
    def with_vcov(self, kind: Vcov | OrderedVcov = DEFAULT_VCOV, *, cluster: str | None = None) -> Result:
        """Give the same fit with other standard errors, without solving again.

        Args:
            kind: As `vcov` in `fit`, or in `ordered_logit`.
            cluster: As in `fit`.

        Returns:
            A new result, whose margins, tests and tables have those errors.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.with_vcov("dyad").std_errors.round(3)
            Coefficient
            same(gender)     0.151
            desk_distance    0.063
            Name: Std. Error, dtype: float64
        """
        estimation = self._with_data("with_vcov").with_vcov(kind, cluster)
        return Result(estimation.record(), estimation)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Give the confidence intervals.

        Args:
            level: That of the intervals.

        Returns:
            The lower and the upper end, by term.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.conf_int(0.9).round(2)
                             5%   95%
            Coefficient
            same(gender)   0.78  1.34
            desk_distance -0.32 -0.10
        """
        return self.tidy(level).iloc[:, -2:]

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Give exp(slope): the factor by which one unit multiplies the odds of reaching any cutoff.

        Args:
            level: That of the intervals.

        Returns:
            The odds ratio and its interval, by slope.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.odds_ratios().round(2)
                           Odds ratio  2.5%  97.5%
            Coefficient
            same(gender)         2.89  2.07   4.04
            desk_distance        0.81  0.71   0.93
        """
        table = self.tidy(level).iloc[: self._record.n_slopes, [0, -2, -1]]
        with np.errstate(over="ignore"):
            return np.exp(table).rename(columns={"Estimate": "Odds ratio"})

    def wald_test(self, restrictions: str | Sequence[str] | None = None) -> WaldTest:
        """Test linear restrictions jointly.

        Args:
            restrictions: Equations such as "a = b, c = 0", or a list of them. Default: all slopes are 0.
                The bare name of a term in `vary` tests that its slope is the same at all cutoffs.

        Returns:
            The test. With errors by node or by group it is an F test.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.wald_test("same(gender) = 1"))
            Wald test of same(gender) = 1: F(1, 29.0) = 0.144, p = 0.707
        """
        terms = self._record.terms
        if restrictions is None:
            matrix = np.eye(self._record.n_slopes, len(terms))
            return wald("all slopes = 0", matrix, np.zeros(len(matrix)), self._estimates)
        texts = [restrictions] if isinstance(restrictions, str) else list(map(str, restrictions))
        varied = {spelling(name): name for name in self._record.varied}
        if texts and all(spelling(text) in varied for text in texts):
            return equal_slopes(self._record, [varied[spelling(text)] for text in texts], self._estimates)
        return wald(", ".join(texts), *parse_restrictions(texts, self._record.parts), self._estimates)

    @serial_blas()
    def margins(
        self,
        *,
        at: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        per: Mapping[str, str | float] | str | None = None,
        cumulative: bool = False,
        scale: MarginScale = "probability",
    ) -> Margins:
        """Give the average effect of each variable on the probabilities, or on the mean outcome.

        A variable is a dyad column or a node term, and acts through every term that holds it. A 0/1 variable goes from
        0 to 1, a category is compared with its base, and any other effect is a derivative. The errors follow the
        fit's `vcov`, and include the uncertainty of the node effects.

        Args:
            at: As in `average_probabilities`.
            by: As in `average_probabilities`.
            per: The unit of a derivative, by variable: "log" for a log point, "sd" for a standard deviation over the
                dyads, or a number of units. One word alone holds for all of them.
            cumulative: Effects on P(Y >= cutoff), in place of P(Y = level).
            scale: "score" gives the effect on the mean of a numeric outcome. "relative" gives the mean change in
                P(Y >= cutoff) in proportion to itself, with every variable taken as a number. It needs no node effects,
                and so holds under pair effects, in tiny groups and at any size. It takes no `at`.

        Returns:
            The effects and their errors. Rows run over the variables, then `at`, then `by`, then the level or cutoff.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.margins(cumulative=True).params.round(3)
            variable       cutoff
            same(gender)   1         0.160
                           2         0.233
                           3         0.166
            desk_distance  1        -0.032
                           2        -0.044
                           3        -0.032
            Name: Estimate, dtype: float64
        """
        found = self._with_data("margins").margins(at, by, per, scale)
        return Margins(found, flag("cumulative", cumulative) or scale == "relative", self._as_column())

    @serial_blas()
    def average_probabilities(
        self, *, at: Mapping[str, Any] | None = None, by: str | Sequence[str] | None = None, cumulative: bool = False
    ) -> Margins:
        """Give the mean probability of each level, with some variables set to chosen values.

        Every dyad keeps its other variables and its nodes' effects. The means are corrected for bias as margins are,
        and have errors of the same kind.

        Args:
            at: A value or a list of them by variable, such as `{"km": [1, 10]}`. Variables are named as `margins`
                names them, and every combination is taken.
            by: A column, a term or a condition, or a list of them. The mean is taken within each of its values.
            cumulative: Give P(Y >= cutoff), in place of P(Y = level).

        Returns:
            The probabilities and their errors. Rows run over `at`, then `by`, then the level or cutoff.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.average_probabilities(at={"same(gender)": [0, 1]}, cumulative=True).params.round(2)
            same(gender)  cutoff
            0             1         0.72
                          2         0.39
                          3         0.17
            1             1         0.88
                          2         0.63
                          3         0.34
            Name: Estimate, dtype: float64
        """
        found = self._with_data("average_probabilities").averager.probabilities(at, by)
        return Margins(found, flag("cumulative", cumulative), self._as_column())

    @serial_blas()
    def predict(self, network: Any = None, *, cumulative: bool = False) -> pd.DataFrame:
        """Predict the probabilities of the levels, with each node's effects shrunk towards those of the others.

        Args:
            network: A `Network` on the nodes of the fit, whose listed dyads are predicted in its order. Its outcome may
                be blank or absent. Without a node table it has the fit's. Default: the dyads of the fit.
            cumulative: Give P(Y >= cutoff), in place of P(Y = level).

        Returns:
            A row a dyad, and a column a level or a cutoff.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.predict().head(2).round(2)
            level               0     1     2     3
            sender receiver
            S01    S02       0.23  0.34  0.26  0.17
                   S04       0.15  0.29  0.28  0.28
        """
        new = None if network is None else checked_network(network).structure
        return predict(self._with_data("predict").finite_fit, new, cumulative=flag("cumulative", cumulative))

    @serial_blas()
    def node_effects(self) -> pd.DataFrame:
        """Estimate what each node adds to the log odds of reaching each cutoff.

        In each connected `part` the receivers' effects average 0. Firth's penalty keeps an effect finite even where
        the node's outcomes are all on one side of the cutoff; `varies` is False there.

        Returns:
            The effects and their errors, by (role, node, cutoff) and any group.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.node_effects().head(3).round(2)
                                Estimate  Std. Error  varies  part
            role   node cutoff
            sender S01  1           1.66        0.52    True     1
                        2           1.09        0.46    True     1
                        3          -0.27        0.45    True     1
        """
        return effects_table(self._with_data("node_effects").finite_fit)

    @serial_blas()
    def node_slopes(self, attributes: str) -> NodeSlopes:
        """Estimate slopes for attributes of single nodes, which the fixed effects absorb.

        They assume what the fit does not: that the rest of a node's effect is unrelated to the attributes. Each group
        and wave has an intercept, so nodes are compared within those.

        Args:
            attributes: Terms in columns of the node table, as in "girl + log(age)". Each gets a slope for senders and
                one for receivers; `of_sender(girl)` has only the first.

        Returns:
            The slopes, with errors by node, or by the fit's clusters or groups.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> list(result.node_slopes("grade").params.index)
            ['of_sender(grade)', 'of_receiver(grade)']
        """
        return node_slopes(self._with_data("node_slopes").finite_fit, attributes, self._as_column())

    @serial_blas()
    def dyad_scores(self, *, influence: bool = False) -> pd.DataFrame:
        """Give the paper's v_ij: for each dyad, the summed scores of the tetrads that hold it.

        Args:
            influence: Give H^-1 v_ij, which is about how far each estimate would fall without that dyad.

        Returns:
            A row a dyad, and a column a term.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.dyad_scores(influence=True).head(2).round(3)
                             same(gender)  desk_distance
            sender receiver
            S01    S02              0.005          0.001
                   S04             -0.001          0.001
        """
        return dyad_scores(
            self._with_data("dyad_scores").tetrads("dyad_scores"), influence=flag("influence", influence)
        )

    @serial_blas()
    def node_influence(self) -> pd.DataFrame:
        """Give about how far each estimate would fall without each node.

        Returns:
            A row a node, or a (role, node) if the network is bipartite, and a column a term. It is NaN where the term
                has no estimate without the node.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.node_influence().head(2).round(3)
                  same(gender)  desk_distance
            node
            S01         -0.010          0.010
            S02          0.059          0.015
        """
        fit = self._with_data("node_influence").fit
        return node_table(fit.design.structure, fit.node_influence(), fit.terms)[fit.finite]

    @serial_blas()
    def by_cutoff(
        self, *, threads: int | None = None, executor: Any = None, progress: bool | None = None
    ) -> CutoffResult:
        """Fit each cutoff on its own. The model says that the slopes are the same at all of them.

        Args:
            threads: Default: those of the fit.
            executor: As in `fit`.
            progress: As in `fit`.

        Returns:
            The slopes by cutoff, with their joint covariance and a test that they are equal.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.by_cutoff().params.round(2)
                    same(gender)  desk_distance
            cutoff
            1               1.15          -0.36
            2               1.12          -0.24
            3               0.89          -0.03
        """
        estimation = self._with_data("by_cutoff")
        with estimation.running(threads, executor, progress) as runner:
            fits = fit_each_cutoff(estimation.tetrads("by_cutoff"), partial(estimation.refit, runner))
        return dataclasses.replace(fits, _record=self._record)

    @serial_blas()
    def check(self, *, threads: int | None = None, executor: Any = None, progress: bool | None = None) -> Checks:
        """Test the model's assumptions.

        They are no reciprocity, no transitivity, equal slopes across cutoffs and across groups, any stricter
        `effects`, and disturbances that do not last from wave to wave. `by_term` tests each slope for a trend. With
        pair effects they are equal slopes across cutoffs, and between near and distant waves.

        Args:
            threads: Default: those of the fit.
            executor: As in `fit`.
            progress: As in `fit`.

        Returns:
            The tests. One that does not apply, or would be too large, is listed with the reason.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.check().tidy().round(2)
                           statistic  df  pvalue
            check
            reciprocity         3.94   1    0.00
            transitivity        2.43   1    0.02
            equal_cutoffs       2.81   4    0.03
        """
        estimation = self._with_data("check")
        fit, options = dataclasses.replace(estimation, fit=estimation.finite_fit).tetrads("check"), estimation.options
        with estimation.running(threads, executor, progress) as runner:
            refit = partial(estimation.refit, runner)
            refits = Refits(fit, partial(fit_each_cutoff, fit, refit), partial(estimation.with_terms, runner))
            if fit.panel is None:
                return check_fit(
                    refits, options.effects, lambda: refit(fit.design.with_terms(fit.kept_terms), fit.scale)
                )
            adjacent = partial(panel_source, fit.panel, fit.design, fit.scale, options, runner, adjacent=True)
            return check_panel_fit(refits, adjacent)

    def summary(self) -> Summary:
        """Give the estimates with the counts and the notes, as printing a result does.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.summary().splitlines()[0])
            Pooled tetrad logit (PTLE)
        """
        return Summary(result_page(self._record, self._with_df(), self._estimates))

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What `tetradlogit fit --format json` prints.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.to_dict()["dyads_by_level"]
            (175, 241, 217, 213)
        """
        table = self.tidy().astype(object)
        table = table.where(table.notna(), None)
        names = ("params", "std_errors", "tstats", "pvalues")
        by_term = {name: table.iloc[:, place].to_dict() for place, name in enumerate(names)}
        intervals = {term: [low, high] for term, low, high in table.iloc[:, -2:].itertuples(name=None)}
        details = dataclasses.asdict(self._record) | {"notes": self.notes}
        del details["estimates"], details["parts"], details["driven"], details["bounds"]
        details["df"] = dict(zip(self._record.terms, self._record.df, strict=True)) if self._record.df else None
        return by_term | {"conf_int": intervals} | details

    def save(self, path: FilePath) -> None:
        """Write the result as JSON, for `tl.load`. It names no node and no dyad: its notes only count them.

        Args:
            path: The file. It is replaced whole or not at all.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.save("fit.json")
        """
        save_record(self._record, path)

    def __table_columns__(self) -> list[TableColumn]:
        return [self._as_column()]

    def _as_column(self) -> TableColumn:
        return TableColumn.of(self._record, self.tidy())

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self._record.terms, name="Coefficient")

    @property
    def _estimates(self) -> Estimates:
        record = self._record
        df = np.array(record.df or [np.inf] * len(record.terms), dtype=float)
        covariance = np.array(record.covariance, dtype=float)
        bounds = {record.terms.index(term): bound for term, bound in record.bounds.items()}
        return Estimates(np.array(record.estimates), covariance, df, record.vcov == "group", bounds)

    def _with_data(self, method: str) -> Estimation:
        if self._estimation is None:
            raise DataError(
                f"{method}() needs the data, which a loaded result lacks. Fit the model again, and call it on that."
            )
        return self._estimation


def checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise DataError(f"Expected a result of tl.fit or tl.ordered_logit, not a {type(result).__name__}.")
    return result


def record_of(result: Result) -> Record:
    return checked(result)._record


def load(path: FilePath) -> Result:
    """Open a saved result, of this release or an earlier one.

    Args:
        path: A file written by `Result.save`.

    Returns:
        The result. The methods that need the data, such as `margins` and `check`, say so.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> result.save("fit.json")
        >>> tl.load("fit.json").params.equals(result.params)
        True
    """
    return Result(load_record(path))
