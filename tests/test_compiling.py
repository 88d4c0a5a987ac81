"""The kernels are compiled once, and a Numba that breaks them never gives a number."""

import sys

import numpy as np
import pytest
from support import CLASSROOM, RATINGS, STUDENTS, capped, fit_on

import tetradlogit as tl
from tetradlogit.core.tetrad.engines.compiled import loading, tasks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")
FIT = "import tetradlogit as tl; n, t = tl.simulate(80); print(tl.fit(t.formula, n, threads=2).nobs)"
# One small kernel, which compiles in a moment and is cached like the others.
SMALL = """
import numpy as np
from tetradlogit.core.tetrad.engines.compiled.loading import blaming_numba
from tetradlogit.core.tetrad.engines.compiled.kernels.pairs import list_pairs
none = np.zeros(0, dtype=np.int64)
with blaming_numba():
    count = list_pairs(np.zeros((9, 2), dtype=np.int64), (0, 4, 0, 4), np.full(4, 4), (none, none))
print(count, "loaded" if list_pairs.stats.cache_hits else "compiled")"""


def small(cache, before=""):
    return capped("-c", before + SMALL, environment={"NUMBA_CACHE_DIR": str(cache)})


@pytest.mark.slow
def test_a_damaged_cache_is_named_with_its_cure(tmp_path):
    assert [small(tmp_path).stdout, small(tmp_path).stdout] == ["6 compiled\n", "6 loaded\n"]
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:1000])
    assert "set NUMBA_CACHE_DIR to a new folder" in small(tmp_path).stderr


def test_without_a_writable_folder_the_kernels_are_compiled_all_the_same(tmp_path):
    nowhere = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse"""
    assert small(tmp_path, nowhere).stdout == "6 compiled\n"


@pytest.mark.slow
def test_compiling_is_announced_and_cached(tmp_path):
    first, second = (capped("-c", FIT, environment={"NUMBA_CACHE_DIR": str(tmp_path)}, seconds=200) for _ in range(2))
    assert first.stdout == second.stdout == "6320\n"
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_a_classroom_never_loads_numba():
    code = f"""
import sys, tetradlogit as tl
network = tl.Network({str(RATINGS)!r}, nodes={str(STUDENTS)!r})
for effects in ("flexible", "additive", "sender"):
    tl.fit({CLASSROOM!r}, network, effects=effects)
print("numba" in sys.modules)"""
    assert capped("-c", code).stdout.strip() == "False"


def test_without_the_compiler_the_message_is_clear_and_small_fits_still_work():
    code = f"try:\n    {FIT}\nexcept tl.TetradLogitError as error:\n    print(error)\n{FIT.replace('80', '20')}"
    said = capped("-c", code, environment={"NUMBA_DISABLE_JIT": "1"}).stdout.splitlines()
    assert said[0].startswith("NUMBA_DISABLE_JIT is set")
    assert said[1] == "380"


def test_a_numba_without_our_internals_is_named():
    done = capped("-c", f"import numba.extending; del numba.extending.lower_builtin; {FIT}")
    assert "does not work with Numba" in done.stderr.splitlines()[-1]


def slightly_wrong(kernel):
    def run(*arguments):
        kernel(*arguments)
        arguments[-1].h_own[:] *= 1 + 1e-4

    return run


def failing(kernel):
    def run(*arguments):
        raise TypeError("no matching definition")

    return run


@pytest.mark.parametrize(
    ("fault", "message"), [(slightly_wrong, "gets a known sum wrong"), (failing, "no matching definition")]
)
def test_a_kernel_that_adds_wrongly_or_fails_gives_no_estimate(monkeypatch, fault, message):
    network, truth = tl.simulate(12)
    with monkeypatch.context() as patch:
        patch.setattr(loading, "_trusted", set())
        patch.setattr(tasks, "sum_pairs", fault(tasks.sum_pairs))
        for _ in range(2):
            with pytest.raises(tl.TetradLogitError, match=f"does not work with Numba.*{message}"):
                fit_on("compiled", truth.formula, network)
    assert np.isfinite(fit_on("compiled", truth.formula, network).params).all()
