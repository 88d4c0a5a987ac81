"""How a checkpoint's name spells an estimator, so that it says which standard errors the draws have.

A name leaves out what were the defaults when the format was made, and spells out all else. So `{"vcov": "dyad"}` is
named `{}`, as it always was, and `{}` is named `{"vcov": "node"}`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tetradlogit.choices import DEFAULT_VCOV
from tetradlogit.data.network.network import Network
from tetradlogit.models.fit import fit
from tetradlogit.models.ordered_logit import ordered_logit

Recipe = Mapping[str, Any] | Callable[[str, Network], Any]

_UNSPOKEN: dict[Any, dict[str, Any]] = {
    fit: {"vcov": "dyad"},
    ordered_logit: {"vcov": "hessian", "bias_correction": False},
}


class WithoutErrors(dict[str, Any]):
    """Keywords of an exact fit whose standard errors nobody will look at."""


class WithEveryError(dict[str, Any]):
    """Keywords of a fit that has the formula's errors even where they rest on a few dyads, as in the paper."""


def is_opaque(recipe: Recipe) -> bool:
    """A user's own function may fit with any errors, and its name does not say which."""
    if not callable(recipe):
        return False
    function = recipe.func if isinstance(recipe, partial) else recipe
    return not getattr(function, "__module__", "").startswith("tetradlogit.")


def spellings(recipe: Recipe) -> list[Recipe]:
    """All that mean this estimator in a checkpoint's name. The first is the one that is written."""
    if not callable(recipe):
        return [recipe] if isinstance(recipe, WithoutErrors) else [*_keywords(fit, recipe)]
    function, given = (recipe.func, recipe.keywords) if isinstance(recipe, partial) else (recipe, {})
    if function is not fit and function is not ordered_logit:
        return [recipe]
    return [partial(function, **keywords) if keywords else function for keywords in _keywords(function, given)]


def _keywords(function: Any, given: Mapping[str, Any]) -> list[dict[str, Any]]:
    meant = dict(given)
    meant.setdefault("vcov", DEFAULT_VCOV)
    if meant["vcov"] == "group":
        meant["vcov"] = "group, by jackknife"  # "group" stands for a sandwich with no leverage.
    if function is ordered_logit and meant.get("bias_correction") is None:
        meant["bias_correction"] = bool(meant.get("fixed_effects"))
    optional = [key for key, value in _UNSPOKEN[function].items() if meant[key] == value]
    left_out = (keys for count in range(len(optional), -1, -1) for keys in itertools.combinations(optional, count))
    return [{key: value for key, value in meant.items() if key not in keys} for keys in left_out]
