"""The simulated examples. `examples/make_examples.py` writes the files."""

from __future__ import annotations

from importlib import resources
from typing import get_args

import pandas as pd

from tetradlogit.choices import Example
from tetradlogit.data.network.network import Network
from tetradlogit.errors import check_choice

_ANSWERS = ["stranger", "acquaintance", "friend", "close friend"]


def load_example(name: Example) -> Network:
    """Load a simulated network.

    Args:
        name: "classroom" has 30 students with a `gender` and a `grade`, and for each pair a `desk_distance` and a
            `rating` from 0 to 3. "survey" has them in three school terms, with a `closeness` from "stranger" to
            "close friend", as ordered categories. In "nominations", 150 pupils in six rooms, with the attributes
            `girl` and `grade`, name up to five friends.

    Returns:
        The network. A few outcomes are blank.

    Examples:
        >>> tl.load_example("classroom")
        <Network: directed, 30 nodes, 870 listed dyads>
    """
    check_choice("name", name, get_args(Example))
    if name == "classroom":
        return Network(_read("ratings.csv"), nodes=_read("students.csv"))
    if name == "nominations":
        return Network.from_nominations(_read("nominations.csv"), [f"friend{k}" for k in range(1, 6)], group="room")
    dyads = _read("survey.csv")
    # The file's code for no answer stays a category, so that the options which suit the file suit this too.
    given = dyads["closeness"].where(dyads["closeness"].isin(_ANSWERS))
    answers = pd.Categorical(given, [*_ANSWERS, "no answer"], True)
    dyads["closeness"] = answers
    return Network(dyads, sender="respondent", receiver="classmate", nodes=_read("students.csv"), group="term")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
