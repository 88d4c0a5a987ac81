"""Fits on other people's workers give the threaded result."""

import json
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import local_networks
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import assert_same_fit, capped, python

import tetradlogit as tl
from tetradlogit.core import workers
from tetradlogit.core.runner import Runner
from tetradlogit.data.design.specification import Specification
from tetradlogit.models.fit import fit_with
from tetradlogit.models.options import FitOptions

# Counts the layouts, buffers and ties that a process still holds.
HELD = "sum(type(one).__name__ in ('Layout', 'ItemSpace', 'Ties') for one in __import__('gc').get_objects())"
DENSE = {"n_nodes": 160}
SPARSE = {"n_nodes": 1200, "slopes": {"same(g)": 1, "np.log1p(absdiff(z))": -1}, "ties_per_node": 5}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


class Recording(ProcessPoolExecutor):
    def __init__(self):
        super().__init__(2, multiprocessing.get_context("spawn"))
        self.sizes = []

    def submit(self, *task):
        self.sizes.append(len(pickle.dumps(task)))
        return super().submit(*task)


@pytest.fixture(scope="module")
def processes():
    with Recording() as pool:
        yield pool


@pytest.mark.parametrize(("design", "method"), [(DENSE, "exact"), (DENSE, "sampled"), (SPARSE, "sampled")])
@pytest.mark.parametrize("vcov", ["dyad", "node"])
@pytest.mark.slow
def test_every_executor_gives_the_threaded_result(client, processes, design, method, vcov):
    network, truth = tl.simulate(**design)
    options = {"method": method, "vcov": vcov}
    expected = tl.fit(truth.formula, network, **options)
    with ThreadPoolExecutor(3) as threads:
        for executor in (threads, processes, client):
            assert_same_fit(tl.fit(truth.formula, network, **options, executor=executor), expected, rtol=1e-10)
    assert 0 < max(processes.sizes) < 5000, "a task must not carry the data"


class Killer:
    """A progress monitor that kills workers when the first exact pass is under way."""

    def __init__(self, victims):
        self.victims, self.label = victims, ""

    def start(self, label, total):
        self.label = label

    def advance(self):
        while self.label == "Summing tetrads" and self.victims:
            os.kill(self.victims.pop(), signal.SIGKILL)

    def announce(self, message):
        pass

    def close(self):
        pass


@pytest.mark.parametrize("n_killed", [1, 2])
@pytest.mark.slow
def test_killed_workers_change_nothing(client, monkeypatch, n_killed):
    client.wait_for_workers(2)
    scattered, scatter = [], client.scatter
    monkeypatch.setattr(client, "scatter", lambda *given, **options: scattered.append(1) or scatter(*given, **options))
    network, truth = tl.simulate(300)
    killer = Killer(list(client.run(os.getpid).values())[:n_killed])
    with Runner(killer, executor=client) as runner:
        result = fit_with(FitOptions(), runner, Specification(truth.formula), network)
    assert killer.victims == []
    assert 1 <= len(scattered) <= 1 + n_killed
    assert_same_fit(result, tl.fit(truth.formula, network), rtol=1e-10)


@pytest.mark.slow
def test_monte_carlo_is_the_same_on_any_executor(client, processes):
    client.wait_for_workers(2)
    tables = [
        tl.monte_carlo({"n_nodes": 14}, replications=45, executor=executor) for executor in (None, processes, client)
    ]
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], check_exact=True)


@pytest.mark.slow
def test_the_command_line_takes_a_scheduler(client, tmp_path):
    network, _ = tl.simulate(90, slopes={"x": 1})
    network.dyads.to_csv(tmp_path / "dyads.csv", index=False)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    done = python(
        "-m",
        "tetradlogit",
        "fit",
        tmp_path / "dyads.csv",
        "--formula",
        "y ~ x",
        "--format",
        "json",
        "--scheduler",
        client.scheduler.address,
    )
    assert json.loads(done.stdout)["params"]["x"] == pytest.approx(tl.fit("y ~ x", network).params["x"], rel=1e-10)
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before


@pytest.mark.slow
def test_a_cluster_with_no_worker_is_scaled_up_and_says_so():
    code = """
import tetradlogit as tl
from distributed import Client, LocalCluster
options = dict(n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
with LocalCluster(**options, threads_per_worker=1) as cluster, Client(cluster) as client:
    cluster.adapt(minimum=0, maximum=1, interval="100ms")
    network, truth = tl.simulate(90)
    print(tl.fit(truth.formula, network, executor=client).nobs)"""
    done = capped("-c", code, gigabytes=8)
    assert done.stdout == "8010\n"
    assert "has no worker yet" in done.stderr


def test_workers_on_another_release_are_refused_by_name(client, processes, monkeypatch):
    def claim(version):
        tl.__version__ = version

    client.wait_for_workers(2)
    (network, truth), address = tl.simulate(90), min(client.nthreads())
    client.run(claim, "0.0.9", workers=[address])
    try:
        with pytest.raises(tl.TetradLogitError, match=f"the worker {address} has 0.0.9. Install the same"):
            tl.fit(truth.formula, network, executor=client)
    finally:
        client.run(claim, tl.__version__)
    monkeypatch.setattr(workers, "__version__", "9.9")
    with pytest.raises(
        tl.TetradLogitError, match=rf"is tetradlogit 9.9, but the worker process \d+ has {tl.__version__}"
    ):
        tl.fit(truth.formula, network, executor=processes)


@pytest.mark.parametrize("design", [DENSE, SPARSE], ids=["pairs of senders", "ties"])
@pytest.mark.slow
def test_workers_let_go_of_the_data(client, processes, design):
    def on_dask():
        return sum(client.run(eval, HELD).values()) + sum(map(len, client.has_what().values()))

    def in_pool():
        return sum(processes.map(eval, [HELD] * 4))

    client.wait_for_workers(2)
    network, truth = tl.simulate(**design)
    for executor, count in ((client, on_dask), (processes, in_pool)):
        tl.fit(truth.formula, network, method="sampled", executor=executor)
        assert any(count() == 0 or time.sleep(0.2) for _ in range(50))


def test_local_ties_give_the_same_on_every_executor(client, processes):
    network, formula, _ = local_networks.lasting_in_schools(2000)
    options = {"method": "sampled", "sampling_share": 0.2}
    expected = tl.fit(formula, network, **options)
    for executor in (client, processes):
        np.testing.assert_allclose(tl.fit(formula, network, executor=executor, **options).tidy(), expected.tidy())
