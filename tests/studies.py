"""A model for each of the real networks."""

import json
from pathlib import Path

import tetradlogit as tl

STUDIES = json.loads((Path(__file__).parent / "fixtures/studies.json").read_text())


def network_of(data, name, dyads=None):
    """With other `dyads`, if they are given."""
    study = STUDIES[name]
    nodes = study["nodes"]
    nodes = tuple(data / path for path in nodes) if isinstance(nodes, list) else nodes and data / nodes
    if not study["dyads"].endswith(".csv"):
        return tl.read_network(data / study["dyads"])
    return tl.Network(data / study["dyads"] if dyads is None else dyads, nodes=nodes, **study["network"])
