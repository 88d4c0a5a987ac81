"""This checkout against the last release and against pyfixest and polyads, timed in turns.

python benchmarks/versus.py [name ...]

Each side has a warm process of its own. The release is installed from this repository into a temporary folder.
polyads is under the AGPL, and no dependency of ours. Its cases run after `pip install polyads==0.0.2`.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import hardware, print_table

RELEASE, HERE = "9b05437", Path(__file__).parent


@dataclass(frozen=True)
class Case:
    """`job` is a call in `jobs.py`. With a `rival`, the other side runs that instead of the release.

    `target` is how many times faster the checkout should be. Against the release, it may also take 5% more memory.
    """

    label: str
    job: str
    turns: int = 5
    rival: str | None = None
    target: float = 1 / 1.05


CASES = {
    "exact": Case("Exact, 1,000 dense nodes", "dense(1000)"),
    "terms": Case("Exact, 600 nodes, 10 normal terms", "dense(600, n_terms=10)"),
    "dyad": Case("Exact, 600 nodes, by dyad", "dense(600, vcov='dyad')"),
    "undirected": Case("Exact, 600 nodes, undirected", "dense(600, kind='undirected')"),
    "sampled": Case("Sampled, 2,000 dense nodes", "dense(2000, method='sampled')"),
    "ties": Case("Sampled, 200,000 nodes, 5 ties a node", "ties(200_000)", turns=3),
    "million": Case("Sampled, a million nodes, 5 ties a node", "ties(1_000_000)", turns=1),
    "small": Case("60 nodes, compiled engine loaded", "dense(60)", turns=101),
    "tables": Case("The paper's nine tables, 200 replications", "nine_tables(200)", turns=1),
    "additive": Case("Additive, 20 levels, 6,000 nodes with 6 dyads each", "ratings(0)", turns=7),
    "hubs": Case("The same, with skewed degrees", "ratings(0.85)", turns=1),
    "study": Case("A fit of 400 nodes, its margins and its checks", "study(400)"),
    "dummies": Case("Fixed-effects logit, 1,000 nodes", "logit(1000)", turns=9),
    "logit": Case("The same, against pyfixest", "logit(1000)", 7, "feglm(1000)", target=2),
    "corrected": Case("Corrected and by node, against the release", "logit(1000, 'node', True)"),
}
BINARY = {
    "polyads-dense": ("Dense, 50 by 50", "((50, 50), 0.5)"),
    "polyads-sparse": ("300 by 300, 0.7% ties", "((300, 300), 0.007)"),
    "polyads-three-way": ("50 by 50 by 5, three-way effects", "((50, 50, 5), 0.5)"),
}
if importlib.util.find_spec("polyads"):
    for name, (label, arguments) in BINARY.items():
        CASES[name] = Case(f"{label}, against polyads", f"binary{arguments}", 3, f"polyads{arguments}", target=150)


def install_release(folder: Path) -> Path:
    subprocess.run(["git", "archive", "--output", folder / "release.tar.gz", RELEASE], cwd=HERE.parent, check=True)
    install = ["pip", "install", "-q", "--no-deps", "--target", folder / "release", folder / "release.tar.gz"]
    subprocess.run([sys.executable, "-m", *install], check=True)
    return folder / "release"


def in_turns(case: Case, release: Path) -> np.ndarray:
    """By side, the medians of seconds, peak gigabytes and what the job returns."""
    theirs = (case.rival, {}) if case.rival else (case.job, {"PYTHONPATH": str(release)})
    with ExitStack() as stack:
        sides = []
        for job, environment in (theirs, (case.job, {})):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
            side = subprocess.Popen([sys.executable, HERE / "jobs.py", job], env=os.environ | environment, **pipes)
            sides.append(stack.enter_context(side))
            assert side.stdout.readline() == "ready\n"
        turns = []
        for _ in range(case.turns):
            for side in sides:
                side.stdin.write("\n")
                turns.append(list(map(float, side.stdout.readline().split())))
    return np.median(np.reshape(turns, (case.turns, 2, -1)), axis=0)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
    print(hardware(), "\n")
    if not BINARY.keys() & CASES:
        print("Skipping polyads, which is not installed.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        release, rows = install_release(Path(folder)), []
        for name in sys.argv[1:] or CASES:
            case = CASES[name]
            seconds, gigabytes, *returned = in_turns(case, release).T
            shares, gap = returned[0], ""
            if name in BINARY:
                theirs, ours = np.transpose(returned)
                np.testing.assert_allclose(ours, theirs, atol=1e-6)
                shares, gap = np.zeros(2), f"{np.abs(ours - theirs).max():.0e}"
            ratio = seconds[0] / seconds[1]
            is_missed = ratio < case.target or (not case.rival and gigabytes[1] > 1.05 * gigabytes[0])
            rows.append(
                [
                    case.label,
                    f"{ratio:.2f}",
                    f"{case.target:.2f}" + " (missed)" * bool(is_missed),
                    "{:.3g}, {:.3g}".format(*seconds),
                    "{:.2f}, {:.2f}".format(*gigabytes),
                    "{:.1%}, {:.1%}".format(*shares) if shares.any() else "",
                    gap,
                ]
            )
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    print_table(
        ["Case", "Times faster", "Target", "Seconds: theirs, ours", "GB", "Noise share", "Gap in estimates"], rows
    )
