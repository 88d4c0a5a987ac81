import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from support import CLASSROOM, RATINGS, STUDENTS

import tetradlogit as tl

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("TETRADLOGIT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("the real networks are not shipped; set TETRADLOGIT_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def wave5(data):
    return tl.Network(data / "van_de_bunt/wave5.csv", nodes=data / "van_de_bunt/nodes.csv")


@pytest.fixture
def ratings():
    return pd.read_csv(RATINGS)


@pytest.fixture
def students():
    return pd.read_csv(STUDENTS)


@pytest.fixture(scope="session")
def classroom():
    return tl.Network(RATINGS, nodes=STUDENTS)


@pytest.fixture(scope="session")
def clean(classroom):
    return tl.fit(CLASSROOM, classroom)
