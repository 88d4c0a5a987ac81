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
    """Load a simulated network of 30 students, who have a `gender` and a `grade`. Each pair has a `desk_distance`.

    Args:
        name: "classroom" has a `rating` from 0 to 3. "survey" has three school terms as its groups, and a `closeness`
            from "stranger" to "close friend", as ordered categories.

    Returns:
        The network. A few outcomes are blank.

    Examples:
        >>> tl.load_example("classroom")
        <Network: directed, 30 nodes, 870 listed dyads>
    """
    check_choice("name", name, get_args(Example))
    if name == "classroom":
        return Network(_read("ratings.csv"), nodes=_read("students.csv"))
    dyads = _read("survey.csv")
    # The file's code for no answer stays a category, so that the options which suit the file suit this too.
    given = dyads["closeness"].where(dyads["closeness"].isin(_ANSWERS))
    answers = pd.Categorical(given, [*_ANSWERS, "no answer"], True)
    dyads["closeness"] = answers
    return Network(dyads, sender="respondent", receiver="classmate", nodes=_read("students.csv"), group="term")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
