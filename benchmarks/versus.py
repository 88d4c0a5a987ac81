"""This checkout against release 80e48a7 and against pyfixest, timed in turns. About 17 minutes on two cores.

python benchmarks/versus.py [name ...]

Each side has a warm process of its own. The release is installed from this repository into a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import hardware, print_table

RELEASE, HERE = "80e48a7", Path(__file__).parent


@dataclass(frozen=True)
class Case:
    """`job` is a call in `jobs.py`. With a `rival`, the other side runs that instead of the release."""

    label: str
    job: str
    target: float
    turns: int = 3
    rival: str | None = None


CASES = {
    "exact": Case("Exact, yardstick, 1,000 nodes", "dense(1000)", 2),
    "terms": Case("Exact, 600 nodes, 10 normal terms", "dense(600, n_terms=10)", 2.5),
    "sampled": Case("Sampled, yardstick, 2,000 nodes", "dense(2000, method='sampled')", 3),
    "ties": Case("Sampled, 200,000 nodes, 5 ties a node", "ties(200_000)", 3, turns=2),
    "million": Case("Sampled, a million nodes, 5 ties a node", "ties(1_000_000)", 3, turns=1),
    "small": Case("60 nodes, compiled engine loaded", "dense(60)", 5, turns=41),
    "tables": Case("The paper's nine tables", "nine_tables(1000)", 2.5, turns=1),
    "additive": Case("Additive, 20 levels, 6,000 nodes with 6 dyads each", "ratings(0)", 4, turns=7),
    "hubs": Case("The same, with skewed degrees", "ratings(0.85)", 4, turns=1),
    "logit": Case("Fixed-effects logit, 1,000 nodes, against pyfixest", "logit(1000)", 2, 7, "feglm(1000)"),
}


def install_release(folder: Path) -> Path:
    subprocess.run(["git", "archive", "--output", folder / "release.tar.gz", RELEASE], cwd=HERE.parent, check=True)
    install = ["pip", "install", "-q", "--no-deps", "--target", folder / "release", folder / "release.tar.gz"]
    subprocess.run([sys.executable, "-m", *install], check=True)
    return folder / "release"


def in_turns(case: Case, release: Path) -> np.ndarray:
    """By side, the medians of seconds, peak gigabytes and the share of sampling noise."""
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
    return np.median(np.reshape(turns, (-1, 2, 3)), axis=0)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
    print(hardware(), "\n")
    with tempfile.TemporaryDirectory() as folder:
        release, rows = install_release(Path(folder)), []
        for name in sys.argv[1:] or CASES:
            case = CASES[name]
            seconds, gigabytes, shares = in_turns(case, release).T
            ratio = seconds[0] / seconds[1]
            rows.append(
                [
                    case.label,
                    f"{ratio:.2f}",
                    f"{case.target}" + " (missed)" * bool(ratio < case.target),
                    "{:.3g}, {:.3g}".format(*seconds),
                    "{:.2f}, {:.2f}".format(*gigabytes),
                    "{:.1%}, {:.1%}".format(*shares) if shares.any() else "",
                ]
            )
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    print_table(["Case", "Times faster", "Target", "Seconds: theirs, ours", "GB", "Noise share"], rows)
