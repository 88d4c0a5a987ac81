"""Helpers that several test modules use."""

import dataclasses
import io
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit, ndtr

import tetradlogit as tl
from tetradlogit.cli.main import main
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.compiled.engine import Compiled
from tetradlogit.core.tetrad.engines.listed.engine import Listed
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification
from tetradlogit.models.estimation import source_of
from tetradlogit.models.fit import fit_with
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress

ROOT = Path(__file__).parents[1]
RATINGS, STUDENTS = ROOT / "examples/ratings.csv", ROOT / "examples/students.csv"
CLASSROOM = "rating ~ same(gender) + absdiff(grade) + desk_distance"
FRIENDSHIP = "rating ~ same(gender) + both(smoker) + same(program)"
PAPER_SCALE = {"levels": range(6), "missing": [1]}
MODELS = [
    (effects, kind)
    for effects in ("flexible", "additive", "sender", "receiver")
    for kind in ("directed", "undirected", "bipartite")
    if kind != "undirected" or effects in ("flexible", "additive")
]


class Direct(Compiled):
    """The compiled engine, meeting every tetrad."""

    takes_shortcuts = False


ENGINES = {"listed": Listed, "direct": Direct, "compiled": Compiled}


def fit_on(engine, formula, network, levels=None, missing=(), cutoffs=None, **options):
    """`tl.fit` on one named engine."""
    with Runner(Progress(False)) as runner:
        return fit_with(
            FitOptions(engine=ENGINES[engine], **options),
            runner,
            Specification(formula, levels, missing, cutoffs),
            network,
        )


def engine_for(engine, formula, network, runner, n_subsamples=1, **options):
    design = design_for(network.structure, spec := Specification(formula))
    source = source_of(design, design.scale(spec), FitOptions(engine=ENGINES[engine], **options), runner)
    return source.engine(Subsamples.cut(source.dyads.senders, n_subsamples), power=1)


def always_by_bits(monkeypatch):
    """For any binary outcome with whole rows."""
    made = Compiled.__init__

    def make(self, problem):
        workload = dataclasses.replace(
            problem.workload, has_long_rows=False, suits_bits=problem.comparisons.n_cutoffs == 1
        )
        made(self, dataclasses.replace(problem, workload=workload))

    monkeypatch.setattr(Compiled, "__init__", make)


def errors_however_few_the_dyads():
    """In a tiny network a term often rests on a few dyads. Within this it keeps the error that the formula gives."""
    return mock.patch("tetradlogit.core.covariance.base.few_dyads", return_value={})


def assert_same_fit(one, other, rtol=1e-9, sign=1):
    np.testing.assert_allclose(sign * one.params, other.params, rtol=rtol, atol=rtol * other.std_errors.min())
    np.testing.assert_allclose(one.std_errors, other.std_errors, rtol=rtol)
    assert (one.nobs, one.n_informative) == (other.nobs, other.n_informative)


def random_arrays(rng, n, kind="directed", n_cutoffs=2, n_terms=2, missing=0.1, discrete=False, low=0.0):
    """Y and X. `low` moves outcomes towards level 0."""
    shape = (n, n + 1 if kind == "bipartite" else n)
    X = rng.integers(2, size=(*shape, n_terms)).astype(float) if discrete else rng.normal(size=(*shape, n_terms))
    latent = 0.4 * X.sum(axis=2) + rng.logistic(size=shape) - low
    Y = (latent[..., None] > np.linspace(-0.8, 1, n_cutoffs)).sum(axis=2).astype(float)
    Y[rng.random(shape) < missing] = np.nan
    if kind == "undirected":
        lower = np.tril_indices(n, -1)
        Y[lower], X[lower] = Y.T[lower], X.transpose(1, 0, 2)[lower]
    return Y, X


def as_network(arrays, kind="directed"):
    """The formula and the network of a list of (Y, X), one a group."""
    frames = []
    for group, (Y, X) in enumerate(arrays):
        sender, receiver = np.indices(Y.shape).reshape(2, -1)
        terms = {f"x{term}": X[..., term].ravel() for term in range(X.shape[2])}
        frames.append(pd.DataFrame({"wave": group, "sender": sender, "receiver": receiver, "y": Y.ravel()} | terms))
    network = tl.Network(pd.concat(frames), kind=kind, group="wave" if len(arrays) > 1 else None)
    return "y ~ " + " + ".join(terms), network


def small_groups(n_groups, n, thresholds, *, kind="directed", group_sd=0.0, lasting=None, seed=0):
    """With the slope 1 on x. Given `lasting`, the groups are waves whose disturbances have that correlation."""
    rng, size = np.random.default_rng(seed), (n_groups, n, n)
    group, sender, receiver = at = np.nonzero(np.broadcast_to(~np.eye(n, dtype=bool) | (kind == "bipartite"), size))
    x, effects = rng.normal(size=len(group)), rng.normal(0, 0.5, (2, n_groups, n))
    index = x + effects[0, group, sender] + effects[1, group, receiver] + rng.normal(0, group_sd, n_groups)[group]
    normal = (lasting or 0) ** 0.5 * rng.normal(size=(n, n)) + (1 - (lasting or 0)) ** 0.5 * rng.normal(size=size)
    y = np.searchsorted(thresholds, index + logit(ndtr(normal[at])))
    first = group * n * (lasting is None)
    dyads = {"sender": first + sender, "receiver": first + receiver, "group": group, "x": x, "y": y}
    return tl.Network(dyads, kind=kind, group="group")


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def capped(*arguments, gigabytes=4, seconds=90, file_size=None, environment=(), stdout=subprocess.PIPE, **options):
    """Run Python under a limit on its address space and its time, as a cluster would."""
    resource = pytest.importorskip("resource", reason="needs the limits of a Unix system")

    def set_limits():
        resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes * 1e9),) * 2)
        if file_size:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size,) * 2)

    # Each thread of a library reserves address space, so their number must not depend on the machine.
    environment = os.environ | {
        "OMP_NUM_THREADS": "2",
        "OPENBLAS_NUM_THREADS": "2",
        "MALLOC_ARENA_MAX": "2",
        **dict(environment),
    }
    options |= {"stdout": stdout, "stderr": subprocess.PIPE, "env": environment, "preexec_fn": set_limits}
    return subprocess.run([sys.executable, *map(str, arguments)], text=True, timeout=seconds, **options)


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["tetradlogit", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def need_programs(*names):
    if missing := [name for name in names if not shutil.which(name)]:
        pytest.skip(f"needs {', '.join(missing)}")


def need_latex(*files):
    """With the packages that every table needs, and these."""
    need_programs("pdflatex", "kpsewhich")
    files = "article.cls", "array.sty", "booktabs.sty", "makecell.sty", "threeparttable.sty", *files
    if missing := [name for name in files if subprocess.run(["kpsewhich", name], capture_output=True).returncode]:
        pytest.skip(f"needs LaTeX's {', '.join(missing)}")
