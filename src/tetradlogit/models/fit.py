"""`fit`: the tetrad estimators."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from tetradlogit.choices import DEFAULT_VCOV, Absorb, Effects, Estimator, Method, Separation, Vcov
from tetradlogit.core.blas import serial_blas
from tetradlogit.core.runner import Runner, running
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network, checked
from tetradlogit.errors import first_few, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.models import messages, panel_messages
from tetradlogit.models.columns import varied_terms
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.models.recording import Estimation, describe_data
from tetradlogit.models.result import Result
from tetradlogit.remarks import keeping_remarks, warn


def fit(
    formula: str,
    network: Network,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    quantiles: int | Iterable[float] | None = None,
    subset: str | None = None,
    estimator: Estimator = "ptle",
    effects: Effects = "flexible",
    absorb: Absorb = "nodes",
    vary: Iterable[str] | str = (),
    separation: Separation = "refuse",
    vcov: Vcov = DEFAULT_VCOV,
    cluster: str | None = None,
    method: Method = "auto",
    seed: int = 0,
    sampling_share: float = 0.05,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Fit P(Y_ij >= m) = logistic(X_ij'beta - lambda_im - delta_jm), removing the effects by comparing tetrads.

    Args:
        formula: "outcome ~ terms", with dyad columns and same(x), both(x), absdiff(x), sqdiff(x),
            great_circle(lat, lon), of_sender(x) and of_receiver(x) of node attributes; and lag(x), lead(x), since(x),
            reverse(x) and shared(x) of dyad columns or the outcome. A formula runs Python: use only trusted ones.
        network: The data, as a `Network`.
        levels: The scale from lowest to highest. Each level but the first is a cutoff, even an empty one.
            Default: the observed values in numeric or ordered-categorical order.
        missing: Outcome values that mean "unobserved".
        cutoffs: Use only these splits Y >= c. For a numeric outcome any numbers will do.
        quantiles: In place of `cutoffs`, split at quantiles: 10 for deciles, or shares such as [0.5, 0.9].
        subset: A condition such as "wave >= 4 and same(gender)". Other dyads are left out, after lags are taken.
        estimator: "ptle", the pooled tetrad logit estimator, gives each informative tetrad the same weight; "etle",
            the equally weighted one, gives each cutoff the same weight.
        effects: Which effects differ by cutoff: both ("flexible"), "sender", "receiver" or none ("additive").
        absorb: The fixed effects. "nodes" has those of the senders and the receivers in each wave. "pairs" has one for
            each dyad and one for each wave. "pairs+nodes" has those of the dyads, and of the senders and the receivers
            in each wave.
        vary: Terms that get a slope at each cutoff, named as in `log(km)[>= 3]`: the partial proportional odds model.
        separation: If no tetrad speaks against a term, its estimate is infinite. "bound" reports it so, with a
            one-sided interval, and estimates the others from the tetrads that it does not decide.
        vcov: The standard errors. "node" allows any dependence between dyads that share a node. "dyad" is the
            paper's, "pair" lets the disturbances of i -> j and j -> i be correlated, "group" allows any dependence
            inside a group, and "naive" is for comparison.
        cluster: A node attribute, such as "federation". The nodes that share its value are left out together, so
            that all their dyads may be related.
        method: "exact", "sampled", or "auto", which samples only if an exact fit would take many minutes.
        seed: Of the sample. The same seed gives the same result on any number of threads or workers.
        sampling_share: The most that sampling may add to a variance, as a share of it. Smaller draws more.
        threads: Default: every usable core.
        executor: A `dask.distributed.Client` or a `concurrent.futures` executor, in place of the threads.
        progress: Default: shown for long fits on a terminal or in a notebook.

    Returns:
        The estimates, with their errors and notes.

    Raises:
        DataError: The data or the options cannot be used as given.
        SeparationError: No finite estimate exists, and `separation` is "refuse".

    Examples:
        >>> net = tl.load_example("classroom")
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", net)
        >>> result.tidy().round(2)
                       Estimate  Std. Error  t value  Pr(>|t|)  2.5%  97.5%
        Coefficient
        same(gender)       1.06        0.16     6.50       0.0  0.73   1.40
        desk_distance     -0.21        0.06    -3.24       0.0 -0.34  -0.07
    """
    options = FitOptions(estimator, effects, vcov, method, seed, sampling_share, absorb, vary, cluster, separation)
    with running(threads, executor, progress) as runner:
        return fit_with(options, runner, Specification(formula, levels, missing, cutoffs, quantiles, subset), network)


def read_keywords(formula: str, keywords: Mapping[str, Any]) -> tuple[Specification, FitOptions, dict[str, Any]]:
    """Keywords of `fit`, sorted into what they specify, how it is estimated, and the others with their defaults."""
    if unknown := keywords.keys() - fit.__kwdefaults__.keys():  # type: ignore[union-attr]
        raise TypeError(f"got an unexpected keyword argument {unknown.pop()!r}")
    given = {"formula": formula, **fit.__kwdefaults__, **keywords}  # type: ignore[dict-item]
    spec, options = (
        {field.name: given.pop(field.name) for field in fields(kind) if field.name in given}
        for kind in (Specification, FitOptions)
    )
    return Specification(**spec), FitOptions(**options), given


def fit_with(options: FitOptions, runner: Runner, spec: Specification, network: Network) -> Result:
    return fit_design(options, runner, spec, design_of(options, spec, network))[0]


def design_of(options: FitOptions, spec: Specification, network: Network) -> Design:
    structure = checked(network).structure
    options.check(structure)
    return design_for(structure, spec, on_demand=options.holds_only_ties(structure))


@serial_blas()
def fit_design(options: FitOptions, runner: Runner, spec: Specification, design: Design) -> tuple[Result, TetradFit]:
    with keeping_remarks() as remarks:
        scale = design.scale(spec)
        fitted = fit_tetrads(design, scale, options, runner)
        null = {column: own for column, own in fitted.rank.null.items() if fitted.names[column] not in fitted.infinite}
        null |= fitted.limit.rank.null if fitted.limit else {}
        rank, why = replace(fitted.rank, null=null), partial(_why_absorbed, fitted, options.absorb)
        dropped = messages.dropped_terms(design, fitted.columns, rank, fitted.names, why)
        _warn_of_weak_spots(fitted, options)
        data = describe_data(spec, design, scale)
        messages.note_cutoffs(scale, np.array(data["dyads_by_level"]))
        panel_messages.remark_on(fitted, options.absorb)
        options.note_idle()
    facts = dict(
        **data,
        estimator=options.estimator,
        effects=options.effects,
        n_informative=sum(fitted.informative),
        informative_by_cutoff=fitted.informative if options.effects == "flexible" else (),
        absorb=options.absorb,
        n_changed=fitted.panel.n_changed if fitted.panel else None,
        varied=varied_terms(fitted),
        counts_are_exact=fitted.counts_are_exact,
        dropped_terms=dropped,
        method="sampled" if fitted.sample else "exact",
        seed=int(options.seed) if fitted.sample else None,
        sample=fitted.sample,
        notes=remarks,
    )
    estimation = Estimation(fitted, spec, facts, options, runner.idle().threads)
    return Result(estimation.record(), estimation), fitted


def _why_absorbed(fitted: TetradFit, absorb: str, column: int) -> str:
    if fitted.limit is not None and column in fitted.limit.rank.kept:
        return "it varies only in the tetrads that an infinite slope decides"
    return (
        panel_messages.why_absorbed(fitted.panel, fitted.columns.term[column], absorb)
        if fitted.panel
        else messages.ABSORBED
    )


def _warn_of_weak_spots(fitted: TetradFit, options: FitOptions) -> None:
    counts = fitted.informative
    if options.estimator == "etle" and not all(counts):
        empty = [cutoff for cutoff, count in zip(fitted.scale.shown, counts, strict=True) if not count]
        warn(f"The ETLE skips cutoff {first_few(empty)}, at which no tetrad is informative.")
    if fitted.sample and options.method == "auto":
        warn(
            f"An exact fit would take too long, so tetrads are sampled ({fitted.sample}, seed {options.seed}). The "
            f"standard errors include that noise. Pass {option('method', 'sampled')} to accept this, or "
            f"{option('method', 'exact')}."
        )
