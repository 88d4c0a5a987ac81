"""`fit_by_group`: one fit for each group, in which every name means what it means in the others."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.analysis.influence import why_no_error
from tetradlogit.core.runner import running
from tetradlogit.data.design.binding import Binding
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.formula.parsing import parse_formula
from tetradlogit.data.network.network import Network, checked
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, NoInformationError, SeparationError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.models.fit import fit_design, read_keywords
from tetradlogit.models.options import FitOptions
from tetradlogit.models.result import Result
from tetradlogit.remarks import collecting_warnings, warn
from tetradlogit.results.groups import GroupFits
from tetradlogit.results.inference import COLUMNS

_COUNTS = ("nobs", "n_informative")


@dataclass
class _GroupFit:
    """A group's result, or else the reason why it has none. `withheld` has the terms that mean something else here."""

    result: Result | None
    problem: str = "The group lacks this term."
    withheld: dict[str, str] = field(default_factory=dict)
    no_error: dict[str, str] = field(default_factory=dict)
    # For each dropped term, the kept ones with which it is collinear.
    partners: dict[str, list[str]] = field(default_factory=dict)

    def rows(self) -> dict[str, dict[str, Any]]:
        if self.result is None:
            return {}
        table = self.result.tidy().assign(df=self.result.df)
        rows = {term: row | {"problem": ""} for term, row in table.to_dict("index").items()}
        for term in table.index[table["Std. Error"].isna()]:
            why = f"It has no standard error, because it {self.no_error.get(term)}."
            rows[term]["problem"] = why if term in self.no_error else "It is infinite (separation)."
        problems = {term: f"Dropped because {why}." for term, why in self.result.dropped_terms.items()}
        return rows | {term: {"problem": problem} for term, problem in (problems | self.withheld).items()}


def fit_by_group(formula: str, network: Network, **options: Any) -> pd.DataFrame:
    """Fit each group of a network on its own.

    Base categories, quantiles and statistics such as the mean in scale() are those of the whole network, so that a
    term means the same in every group.

    Args:
        formula: As in `fit`.
        network: A `Network` with a `group` or a `wave`. If it has both, each group is fitted over all its waves.
        **options: The keywords of `fit`.

    Returns:
        A row for each group and term, with the group's column, the columns of `Result.tidy`, `nobs`, `n_informative`
            and `problem`. Where an estimate does not exist it is NaN, and `problem` says why. With errors by node,
            the default, there is also `df`.

    Examples:
        >>> fits = tl.fit_by_group("closeness ~ same(gender)", tl.load_example("survey"))
        >>> fits[["term", "Estimate", "Std. Error"]].round(2)
           term  Estimate  Std. Error
        0     1      1.11        0.16
        1     2      0.45        0.20
        2     3      0.32        0.16
    """
    structure = checked(network).structure
    if structure.group_column is None:
        raise DataError(
            f"fit_by_group needs groups. Pass {option('group')} to Network, naming the column of waves or schools."
        )
    if options.get("vcov") == "group":
        raise DataError(
            f"{option('vcov', 'group')} clusters several groups, and each of these fits has one. Use "
            f"{option('vcov', 'node')}, {option('vcov', 'pair')} or {option('vcov', 'dyad')}."
        )
    spec, chosen, resources = read_keywords(formula, options)
    by_place = dict(_fit_groups(structure, spec, chosen, resources))
    fits, labels = list(by_place.values()), _labels(structure)[list(by_place)]
    _withhold_stand_ins(fits)
    by_group = [one.rows() for one in fits]
    terms = list(dict.fromkeys(term for rows in by_group for term in rows)) or [""]
    records = [
        {"Coefficient": term, **{count: one.result and getattr(one.result, count) for count in _COUNTS}}
        | rows.get(term, {"problem": one.problem})
        for one, rows in zip(fits, by_group, strict=True)
        for term in terms
    ]
    columns = ["Coefficient", *COLUMNS, *_COUNTS, *(["df"] if chosen.vcov == "node" else []), "problem"]
    table = pd.DataFrame(records, columns=columns).astype(dict.fromkeys(_COUNTS, "Int64"))
    table.insert(0, structure.group_column, labels.repeat(len(terms)), allow_duplicates=True)
    table = GroupFits(table)
    recorded = {str(label): one.result._record for label, one in zip(labels.tolist(), fits, strict=True) if one.result}
    table.attrs["records"] = json.dumps({label: asdict(replace(one, notes=())) for label, one in recorded.items()})
    return table


def _labels(structure: Structure) -> np.ndarray:
    return structure.groups[str(structure.group_column)][[span.start for span in structure.spans]]


def _fit_groups(
    structure: Structure, spec: Specification, options: FitOptions, resources: dict[str, Any]
) -> Iterator[tuple[int, _GroupFit]]:
    """By the place of the group. One that lies wholly outside the subset is passed over."""
    options.check(structure)
    if options.absorb != "nodes" and not structure.has_clusters:
        raise DataError(
            f"{option('absorb', options.absorb)} compares waves, and each of these fits has one. For a fit of each "
            f"school, say, give the network both {option('group')} and {option('wave')}."
        )
    names = [f"{structure.group_column} {label}" for label in _labels(structure).tolist()]
    try:
        with collecting_warnings() as shared:
            whole = Binding.of(structure, parse_formula(spec.formula), spec)
            design = whole.defined_for_groups()
        with collecting_warnings(and_notes=True) as on_scale:
            scale = design.scale(spec)
    except NoInformationError as error:
        yield from enumerate(_GroupFit(None, str(error)) for _ in names)
        return
    # A table has no notes, so those on its cutoffs are warnings.
    shared += map(str, on_scale)
    for message in shared:
        warn(message)
    if scale.are_quantiles:
        spec = replace(spec, cutoffs=scale.cutoffs, quantiles=None)
    with running(**resources) as runner:
        for group, (name, span) in enumerate(zip(names, structure.spans, strict=True)):
            if not (part := whole.within(span)).has_dyads_in_subset():
                continue
            with collecting_warnings() as warnings:
                try:
                    design = part.design(on_demand=options.holds_only_ties(part.structure))
                    one = _group_fit(*fit_design(options, runner, spec, design), scale.cutoffs[0])
                except (SeparationError, NoInformationError) as error:
                    one = _GroupFit(None, str(error))
            for message in warnings:
                if message not in shared:
                    warn(f"{name}: {message}")
            yield group, one


def _group_fit(result: Result, fitted: TetradFit, first_cutoff: Any) -> _GroupFit:
    rank, names = fitted.rank, fitted.names
    dropped = (term for term in rank.null if names[term] not in fitted.infinite)
    one = _GroupFit(result, partners={names[term]: [names[at] for at in rank.partners(term)] for term in dropped})
    one.no_error = why_no_error(fitted)
    if fitted.scale.cutoffs[0] != first_cutoff:
        why = f"Thresholds are measured from cutoff {first_cutoff}, which the group lacks."
        one.withheld = dict.fromkeys(fitted.terms[len(fitted.kept_slopes) :], why)
    return one


def _withhold_stand_ins(fits: list[_GroupFit]) -> None:
    """A term that is collinear with a dropped one takes over its effect.

    In a group without the base category a, k[T.b] would be b against c. That is harmless only if every group drops
    the same term for the same reason.
    """
    for one in fits:
        for dropped, partners in one.partners.items():
            if not all(other.partners.get(dropped) == partners for other in fits if other.result):
                why = f"The group cannot tell it from {dropped}, as when it lacks the base category."
                one.withheld |= dict.fromkeys(partners, why)
