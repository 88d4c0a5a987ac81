import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from support import CLASSROOM, RATINGS, STUDENTS

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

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


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the slow studies, and compile the kernels anew")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow; run with --slow")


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


@pytest.fixture
def fence_in(monkeypatch):
    """Puts a fence of 77s on both sides of every array in the records that some functions make, and lists them."""
    made = []

    def fenced(array):
        if not isinstance(array, np.ndarray):
            return array
        padded = np.pad(array.ravel(), 64, constant_values=77)
        made.extend([padded[:64], padded[64 + array.size :]])
        return padded[64 : 64 + array.size].reshape(array.shape)

    def guarded(make):
        def build(*arguments, **fields):
            record = make(*arguments, **fields)
            if isinstance(record, np.ndarray):
                return fenced(record)
            copies = {id(array): fenced(array) for array in record}  # Some fields are the same array.
            return record._make(copies[id(array)] for array in record)

        return build

    def patch(*functions):
        for module, name in functions:
            monkeypatch.setattr(module, name, guarded(getattr(module, name)))
        return made

    return patch


@pytest.fixture
def from_ties(monkeypatch):
    """Sample from the ties even in networks small enough to fit exactly."""
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    monkeypatch.setattr(tuning, "FEW_TIES", 1)
