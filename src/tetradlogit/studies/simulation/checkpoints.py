"""The finished cells of a Monte Carlo study, one JSON file each, named after all that determines them."""

from __future__ import annotations

import hashlib
import itertools
import json
import pickle
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tetradlogit.errors import DataError
from tetradlogit.output import write_file
from tetradlogit.remarks import warn
from tetradlogit.studies.simulation.spellings import Recipe, is_opaque, spellings

FORMAT_VERSION = 1
_MOST_SPELLINGS = 2**10
_FIRST_HOMES = {
    "degrees": "tetradlogit.studies.paper_simulations",
    "fit": "tetradlogit.models.tetrad",
    "ordered_logit": "tetradlogit.models.ordered",
}
# Two short strings, each after its length and before the opcode that remembers it.
_OUR_FUNCTION = re.compile(rb"\x8c.(?P<module>tetradlogit\.[\w.]+)(?P<rest>\x94\x8c.(?P<name>\w+)\x94)", re.DOTALL)
# One draw: for each estimator, each term's estimate, standard error, true value and any finite df.
Draw = dict[str, dict[str, list[float]]]


def _as_first_released(pickled: bytes) -> bytes:
    """A pickle names a function by its module. Ours keep the name that they had, so that their cells are found."""

    def renamed(found: re.Match[bytes]) -> bytes:
        home = _FIRST_HOMES.get(found["name"].decode(), found["module"].decode()).encode()
        return b"\x8c" + bytes([len(home)]) + home + found["rest"]

    result = _OUR_FUNCTION.sub(renamed, pickled)
    if len(result) == len(pickled):
        return result
    # Bytes 3 to 10 hold the length of what follows.
    length = int.from_bytes(pickled[3:11], "little") + len(result) - len(pickled)
    return result[:3] + length.to_bytes(8, "little") + result[11:]


def _identify(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | range):
        return np.asarray(value).tolist()
    try:
        return hashlib.sha256(_as_first_released(pickle.dumps(value, protocol=4))).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        raise DataError(
            f"checkpoint= cannot recognise {value!r} in a later run. Use a function defined at the top of a module."
        ) from None


class Cell:
    """The file of one design. If an estimator is opaque, its name also says that the errors are by node by default."""

    def __init__(
        self, folder: Path, name: str, design: Any, estimators: Mapping[str, Recipe], replications: int, seed: int
    ) -> None:
        self._replications = replications
        self._opaque = [label for label, recipe in estimators.items() if is_opaque(recipe)]
        spelt = itertools.islice(itertools.product(*map(spellings, estimators.values())), _MOST_SPELLINGS)
        settings = [[name, design, dict(zip(estimators, one, strict=True)), replications, seed] for one in spelt]
        self._others = [_path(folder, one) for one in settings]
        self._own = _path(folder, [*settings[0], "by node"]) if self._opaque else self._others.pop(0)

    def save(self, draws: list[Draw]) -> None:
        write_file(self._own, json.dumps({"format_version": FORMAT_VERSION, "draws": draws}))

    def load(self, draw_again: Callable[[int], Draw]) -> list[Draw] | None:
        if draws := _read(self._own, self._replications):
            return draws
        found = filter(None, (_read(path, self._replications) for path in self._others))
        return next((draws for draws in found if self._is_reproduced(draws, draw_again)), None)

    def _is_reproduced(self, draws: list[Draw], draw_again: Callable[[int], Draw]) -> bool:
        """Whether each opaque estimator still gives what it gave in its first draw with an estimate."""
        for label in self._opaque:
            has_estimate = [any(np.isfinite(row[0]) for row in draw[label].values()) for draw in draws]
            number = int(np.argmax(has_estimate))
            saved, again = draws[number][label], draw_again(number)[label]
            if saved.keys() != again.keys():
                return False
            if not all(np.allclose(saved[term][:2], again[term][:2], atol=1e-10, equal_nan=True) for term in saved):
                return False
        return True


def _path(folder: Path, settings: Any) -> Path:
    return folder / f"cell-{hashlib.sha256(json.dumps(settings, default=_identify).encode()).hexdigest()[:20]}.json"


def _read(path: Path, replications: int) -> list[Draw] | None:
    if not path.exists():
        return None
    try:
        saved = json.loads(path.read_bytes())
        version, draws = saved["format_version"], saved["draws"]
        if version == FORMAT_VERSION and len(draws) == replications:
            return list(draws)
        is_newer = version > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        is_newer = False
    if is_newer:
        raise DataError(f"{path} was written by a newer tetradlogit. Upgrade, or use another checkpoint folder.")
    warn(f"{path} is damaged, so that cell is drawn again.")
    return None
