"""A job's own limits on memory and cores, and input that is refused before it takes either."""

import gzip
import sys
import threading
import time

import formulaic
import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font
from support import CLASSROOM, STUDENTS, assert_same_fit, capped

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import runner
from tetradlogit.data.formula.parsing import parse_formula
from tetradlogit.progress import Progress

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")
GB = 10**9


@pytest.fixture
def cgroups(monkeypatch, tmp_path):
    def mount(membership, files):
        for name, content in (files | {"self": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "self")
        monkeypatch.setattr(limits, "_CGROUPS", tmp_path)

    return mount


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/step/memory.max": "max", "slurm/memory.max": 900 * GB, "slurm/job/memory.max": 50 * GB}
            | {
                "slurm/job/memory.current": 50 * GB,
                "slurm/job/memory.stat": f"anon 1\ninactive_file {GB // 4}\nactive_file {GB // 4}",
            },
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job",
            {"memory/slurm/job/memory.limit_in_bytes": 50 * GB, "memory/slurm/job/memory.usage_in_bytes": 50 * GB}
            | {"memory/slurm/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB // 2}"},
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_memory_is_what_the_tightest_cgroup_has_left(cgroups, membership, files):
    cgroups(membership, files)
    assert limits.available_memory() == GB // 2
    with pytest.raises(tl.TooLargeError, match=r"0\.5 GB is free"):
        tl.simulate(5000)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/user/job", {"user/cpu.max": "250000 100000", "user/job/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": 50000, "cpu/job/cpu.cfs_period_us": 100000}, 1),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": -1, "cpu/job/cpu.cfs_period_us": 100000}, 64),
    ],
)
def test_cores_follow_a_nested_quota(cgroups, monkeypatch, membership, files, cores):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    cgroups(membership, files)
    assert limits.usable_cores() == cores


def test_a_limit_on_the_address_space_is_known():
    done = capped("-c", "from tetradlogit.limits import available_memory; print(available_memory())", gigabytes=1)
    assert 0.5 * GB < int(done.stdout) < GB


@pytest.mark.slow
def test_the_buffers_of_the_kernels_count():
    code = """
import numpy as np, tetradlogit as tl
network, truth = tl.simulate(4, n_receivers=30_000, kind="bipartite", thresholds=np.linspace(-3, 3, 20))
tl.fit("y ~ x", network, effects="additive")"""
    assert "TooLargeError: Summing tetrads needs about" in capped("-c", code).stderr


def test_fewer_tasks_run_at_once_where_memory_is_short(monkeypatch):
    monkeypatch.setattr(runner, "available_memory", lambda: 10 * GB)
    monkeypatch.setattr(limits, "available_memory", lambda: 10 * GB)
    running, most, lock = [0], [0], threading.Lock()

    def work(shared, task, stop):
        with lock:
            running[0] += 1
            most[0] = max(most[0], running[0])
        time.sleep(0.02)
        with lock:
            running[0] -= 1
        return task

    with runner.Runner(Progress(False), threads=8) as pool:
        assert list(pool.map(work, None, range(12), "Working", runner.Footprint(2 * GB, GB, 3 * GB))) == list(range(12))
        assert most[0] <= 2
        with pytest.raises(tl.TooLargeError, match=r"Working needs about 11\.0 GB"):
            list(pool.map(work, None, range(12), "Working", runner.Footprint(4 * GB, 4 * GB, 3 * GB)))


def refusals(*calls):
    """What each call raises, all in one process under the caps."""
    code = f"""
import tetradlogit as tl
for call in {list(calls)!r}:
    try:
        print("returned", type(eval(call)).__name__)
    except tl.DataError as error:
        print(error)"""
    done = capped("-c", code)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_formula_that_would_explode_is_refused_with_its_size(tmp_path):
    dyads = tl.simulate(101, slopes={"x": 1}).network.dyads
    dyads.assign(a=dyads.index % 150, b=dyads.index // 7 % 150).to_csv(path := tmp_path / "dyads.csv", index=False)
    many = [f"I(x + {shift})" for shift in range(40)]
    sizes = {
        "*".join(many): "at least 1,023 terms",
        f"({'+'.join(many)})**30": "terms, and at most 200",
        ":".join([f"({'+'.join(many)})"] * 9): "terms, and at most 200",
        "C(a, contr.sum):C(b, contr.sum)": "22,201 terms",
        "C(x, contr.helmert)": "10,099 terms",
        "bs(x, df=150):bs(a, df=150)": "22,500 terms",
        "bs(x, df=100000)": "100,000 terms",
        "poly(x, 50000)": "50,000 terms",
        "(x + a + b)**99999": "returned Result",
    }
    said = refusals(
        *(
            f"tl.fit('y ~ {formula}', tl.Network({str(path)!r}), subset='sender < 12' if '**9' in '{formula}' else "
            "None)"
            for formula in sizes
        )
    )
    assert [size for size, line in zip(sizes.values(), said, strict=True) if size not in line] == []


@pytest.mark.parametrize(
    "terms", ["(c + a + b)**3", "(a + b:c + d + e)^4 - a:d", "(d + log(a) + b + c)**5:f + ((a + b)**3 + g)**3"]
)
def test_a_power_has_the_terms_that_formulaic_gives_it(terms):
    formula = parse_formula(f"y ~ {terms}")
    ours = [":".join(formula.factor_text[code] for code in term) for term in formula.terms]
    assert ours == [str(term) for term in formulaic.Formula(terms)][1:]


def workbook(path, ratings, change):
    book = openpyxl.Workbook()
    for row in [list(ratings), *ratings.to_numpy().tolist()]:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


@pytest.mark.slow
def test_a_stray_far_cell_is_named_and_a_packed_giant_is_sized(ratings, tmp_path):
    paths = [
        workbook(tmp_path / f"{cell}.xlsx", ratings, lambda book, cell=cell: book.active.__setitem__(cell, "x"))
        for cell in ("XFD1048576", "B1000000", "XFD3")
    ]
    lines = ["sender,receiver,y", *(f"{row},{row + 1},1" for row in range(100_000))]
    (wide := tmp_path / "wide.csv").write_text("\n".join([*lines, "1,5,1" + "," * 16_000 + "x"]))
    (giant := tmp_path / "giant.csv.gz").write_bytes(gzip.compress(b"1,2,0\n" * 2**23, 1) * 100)
    said = refusals(*(f"tl.read_network({str(path)!r})" for path in (*paths, wide, giant)))
    assert "reaches row 1,048,576 and column 16,384" in said[0]
    assert "row 1000000" in said[1]
    assert "column 16,384" in said[2]
    assert "the 16,003 columns of wide.csv" in said[3]
    assert "Unpacking giant.csv.gz needs about" in said[4]


def test_far_formatting_and_a_sheet_of_notes_do_no_harm(ratings, clean, tmp_path):
    def change(book):
        book.active["XFD1048576"].font = Font(bold=True)
        book.create_sheet("notes")["A1"] = "About"

    assert_same_fit(
        tl.fit(CLASSROOM, tl.Network(workbook(tmp_path / "r.xlsx", ratings, change), nodes=STUDENTS)), clean
    )


def test_counting_in_blocks_gives_the_listed_tetrads(monkeypatch):
    rng = np.random.default_rng(0)
    sender = np.repeat(np.arange(700), 8)
    dyads = pd.DataFrame(
        {"sender": sender, "receiver": (sender + rng.integers(1, 20, len(sender))) % 700}
    ).drop_duplicates()
    network = tl.Network(dyads.assign(y=rng.integers(3, size=len(dyads)), x=rng.normal(size=len(dyads))))
    monkeypatch.setattr("tetradlogit.core.tuning.COUNTED_AT_A_TIME", 3000)
    for effects in ("flexible", "additive", "sender"):
        assert tl.fit("y ~ x", network, effects=effects).n_informative == len(
            tl.tetrads("y ~ x", network, effects=effects)
        )


def test_many_nodes_with_few_dyads_fit_under_the_caps():
    code = """
import numpy as np, pandas as pd, tetradlogit as tl
rng, sender = np.random.default_rng(0), np.repeat(np.arange(150_000), 4)
dyads = pd.DataFrame({"sender": sender, "receiver": (sender + np.tile([1, 2, 3, 5], 150_000)) % 150_000})
dyads["x"] = rng.normal(size=len(dyads))
dyads["y"] = np.digitize(dyads["x"] + rng.logistic(size=len(dyads)), [-1, 1])
print(tl.fit("y ~ x", tl.Network(dyads), threads=2).params["x"])"""
    assert float(capped("-c", code).stdout) == pytest.approx(1, abs=0.05)
