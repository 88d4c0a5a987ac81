"""The friendship data of van de Bunt (1999), from the archive in which they are published."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from tetradlogit.data.network.network import Network
from tetradlogit.errors import DataError
from tetradlogit.output import FilePath, protect

ARCHIVE = "https://www.stats.ox.ac.uk/~snijders/siena/vdBunt_data.zip"
WHERE_TO_GET = f"The data are published as {ARCHIVE}. Download the archive and give its path, or that of its folder."
_WAVES = {wave: f"VRND32T{wave - 1}.DAT" for wave in range(1, 8)}
_ATTRIBUTES = "VARS.DAT"
_STUDENTS = 32
_LARGEST_FILE = 10**6
# The archive counts from 1, best friend, to 5, troubled; 0 is unknown, and 6 and 9 are no response.
_RATING_BY_CODE = {0: 1, 1: 5, 2: 4, 3: 3, 4: 2, 5: 0, 6: np.nan, 9: np.nan}


def load_friendship(path: FilePath, wave: int | None = None) -> Network:
    """Read the friendship network of the paper's application, which van de Bunt collected.

    Args:
        path: `vdBunt_data.zip`, or its folder.
        wave: 1 to 7; the paper's is 5. Default: all, as the groups of one network.

    Returns:
        A network whose `rating` is 0 troubled, 1 unknown person, 2 neutral, 3 friendly, 4 friend or 5 best friend. The
            nodes have gender, program and smoker.

    Examples:
        >>> net = tl.load_friendship("vdBunt_data.zip", wave=5)
        >>> formula = "rating ~ same(gender) + both(smoker) + same(program)"
        >>> tl.fit(formula, net, levels=range(6), missing=[1]).params.round(2)
        Coefficient
        same(gender)     0.72
        both(smoker)     2.43
        same(program)    0.73
        Name: Estimate, dtype: float64
    """
    if wave is not None and wave not in _WAVES:
        raise DataError(f"wave={wave!r} must be a number from 1 to 7.")
    waves = list(_WAVES) if wave is None else [int(wave)]
    files = _read_files(Path(path).expanduser(), [_ATTRIBUTES, *(_WAVES[number] for number in waves)])
    gender, program, smoking = _numbers(files, _ATTRIBUTES, 3, {1, 2, 3, 4}).T
    students = np.arange(_STUDENTS) + 1
    sex = np.where(gender == 1, "F", "M")
    nodes = pd.DataFrame({"node": students, "gender": sex, "program": program, "smoker": 1 * (smoking == 1)})
    sender, receiver = np.nonzero(~np.eye(_STUDENTS, dtype=bool))
    parts = []
    for number in waves:
        codes = _numbers(files, _WAVES[number], _STUDENTS, set(_RATING_BY_CODE))[sender, receiver]
        ends = {"wave": number, "sender": sender + 1, "receiver": receiver + 1}
        parts.append(pd.DataFrame(ends | {"rating": pd.Series(codes).map(_RATING_BY_CODE)}))
    if wave is None:
        return Network(pd.concat(parts), nodes=nodes, absent=None, group="wave")
    return Network(parts[0].drop(columns="wave"), nodes=nodes, absent=None)


def _read_files(path: Path, names: list[str]) -> dict[str, bytes]:
    try:
        if path.is_dir():
            found = {file.name.upper(): file for file in [*path.glob("*/*"), *path.iterdir()]}
            for name in found.keys() & names:
                protect(found[name])
            files = {name: found[name].read_bytes() for name in names if name in found}
        else:
            protect(path)
            with zipfile.ZipFile(path) as archive:
                members = {PurePosixPath(member).name.upper(): member for member in archive.namelist()}
                files = {name: archive.open(members[name]).read(_LARGEST_FILE) for name in names if name in members}
    except (OSError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise DataError(f"{path} cannot be read as a folder or a zip archive ({error}). {WHERE_TO_GET}") from None
    if lacking := [name for name in names if name not in files]:
        raise DataError(f"{path} lacks {', '.join(lacking)}. {WHERE_TO_GET}")
    return files


def _numbers(files: dict[str, bytes], name: str, n_columns: int, allowed: set[int]) -> np.ndarray:
    words = files[name].replace(b"\x1a", b"").split()
    if len(words) != _STUDENTS * n_columns or not all(word.isdigit() and int(word) in allowed for word in words):
        raise DataError(
            f"{name} should have {_STUDENTS} rows of {n_columns} codes out of {sorted(allowed)}. {WHERE_TO_GET}"
        )
    return np.array(list(map(int, words))).reshape(_STUDENTS, n_columns)
