"""Speed and memory against their targets, as ratios within one run. About 25 minutes on two cores.

python benchmarks/run.py [exact] [sampled] [few_dyads] [by_node] [effect_sizes] [reading] [start] [replication]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cases
import numpy as np
from measure import apart, hardware, matmul, print_table, real_data

Row = tuple[str, float, str, float]
AT_MOST, AT_LEAST = "at most", "at least"


def fit(*arguments, **options) -> cases.Timing:
    return apart(cases.time_fit, *arguments, **options)


def exact(unit: float) -> Iterator[Row]:
    turns = [(apart(cases.time_recipe, 100).seconds, fit(100, repeats=21).seconds) for _ in range(5)]
    recipe, small = np.median(turns, axis=0)
    yield f"Dense, 100 nodes: times faster than the recipe ({recipe:.1f} s)", recipe / small, AT_LEAST, 100
    medium = fit(300, repeats=7)
    yield "Dense, 300 nodes: GB", medium.gigabytes, AT_MOST, 0.5
    yield (
        "Dense, 300 nodes: time with 10 levels over 4",
        fit(300, cases.TEN_LEVELS, 5).seconds / medium.seconds,
        AT_MOST,
        2,
    )
    yield (
        "Dense, 300 nodes: time of additive over flexible",
        fit(300, repeats=3, effects="additive").seconds / medium.seconds,
        AT_MOST,
        10,
    )
    halves, larges = zip(*((fit(500, repeats=3), fit(1000)) for _ in range(3)), strict=True)
    half, large = (sorted(timings, key=lambda timing: timing.seconds)[1] for timings in (halves, larges))
    yield f"Dense, 1,000 nodes: matmuls ({large.seconds:.0f} s)", large.seconds / unit, AT_MOST, 1000
    yield "Dense, 1,000 nodes: GB", large.gigabytes, AT_MOST, 1
    yield "Dense: time of 1,000 nodes over 500", large.seconds / half.seconds, AT_MOST, 9
    yield (
        "Dense, 500 nodes: speed of two threads over one",
        apart(cases.time_threads, 500),
        AT_LEAST,
        1.7,
    )
    yield "Discrete twin, 1,000 nodes: matmuls", fit(1000, cases.DISCRETE, 3).seconds / unit, AT_MOST, 250
    yield "2,000 nodes, 5 ties a node: matmuls", fit(2000, cases.FEW_TIES, 3).seconds / unit, AT_MOST, 250
    if data := real_data():
        ratings = apart(cases.time_insteval, data)
        yield "InstEval, 73,421 ratings: matmuls", ratings.seconds / unit, AT_MOST, 100
        yield "InstEval: GB", ratings.gigabytes, AT_MOST, 1


def sampled(unit: float) -> Iterator[Row]:
    tenth, huge = (
        fit(10_000, cases.MANY_NODES, 3, method="sampled"),
        fit(100_000, cases.MANY_NODES, method="sampled"),
    )
    yield (
        f"Sampled, 100,000 nodes, a million ties: matmuls ({huge.seconds:.0f} s)",
        huge.seconds / unit,
        AT_MOST,
        2500,
    )
    yield "Sampled, 100,000 nodes: GB", huge.gigabytes, AT_MOST, 4
    yield (
        "Sampled, 100,000 nodes: largest gap to the true slopes, in standard errors",
        huge.errors_from_truth,
        AT_MOST,
        3,
    )
    yield "Sampled: time of 100,000 nodes over 10,000", huge.seconds / tenth.seconds, AT_MOST, 15
    yield (
        "Sampled, dense, 3,000 nodes: matmuls",
        fit(3000, method="sampled").seconds / unit,
        AT_MOST,
        2500,
    )


def few_dyads(unit: float) -> Iterator[Row]:
    small, large = (apart(cases.time_few_dyads, n_nodes) for n_nodes in (20_000, 200_000))
    yield f"8 observed dyads a node: time of 200,000 nodes ({large:.1f} s) over 20,000", large / small, AT_MOST, 15


def by_node(unit: float) -> Iterator[Row]:
    for name, arguments, method in (
        ("1,000 dense", (1000,), "exact"),
        ("100,000 sparse", (100_000, cases.MANY_NODES), "sampled"),
    ):
        turns = [[fit(*arguments, method=method, vcov=vcov) for vcov in ("node", "dyad")] for _ in range(3)]
        node, dyad = np.median([[(timing.seconds, timing.gigabytes) for timing in turn] for turn in turns], axis=0)
        yield f"Errors by node over errors by dyad, {name} nodes: time", node[0] / dyad[0], AT_MOST, 1.35
        yield f"Errors by node over errors by dyad, {name} nodes: memory", node[1] / dyad[1], AT_MOST, 1.1


def effect_sizes(unit: float) -> Iterator[Row]:
    fitting, margins = apart(cases.time_margins, 1000)
    yield "Dense, 1,000 nodes: time of margins over the exact fit", margins.seconds / fitting.seconds, AT_MOST, 1
    margins = apart(cases.time_margins, 6500, cases.SPARSE)[1]
    yield (
        f"6,500 nodes, 50,000 ties: GB of a fit and its margins ({margins.seconds:.0f} s)",
        margins.gigabytes,
        AT_MOST,
        2,
    )
    ordered = apart(cases.time_ordered_logit, 6500, cases.SPARSE)
    yield (
        f"The same: GB of the ordered logit with fixed effects ({ordered.seconds:.0f} s)",
        ordered.gigabytes,
        AT_MOST,
        2,
    )


def reading(unit: float) -> Iterator[Row]:
    (ours, pandas), (tenth, _) = apart(cases.time_reading, 5_000_000), apart(cases.time_reading, 500_000)
    yield "Reading 5 million rows: time over pandas.read_csv", ours / pandas, AT_MOST, 3
    yield "Reading: time of 5 million rows over 500,000", ours / tenth, AT_MOST, 12


def start(unit: float) -> Iterator[Row]:
    cold, cached = cases.time_compiling()
    yield "Compiling on a new install: seconds", cold - cached, AT_MOST, 20
    if data := real_data():
        whole, imports = cases.time_start(data)
        yield (
            "The paper's fit as a process: time over importing pandas and formulaic",
            whole / imports,
            AT_MOST,
            2,
        )


def replication(unit: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        taken = cases.time_replication(Path(folder))
    yield f"The paper's nine simulation tables: matmuls ({taken:.0f} s)", taken / unit, AT_MOST, 15_000


if __name__ == "__main__":
    sections = {
        section.__name__: section
        for section in (exact, sampled, few_dyads, by_node, effect_sizes, reading, start, replication)
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(sections)}.")
    unit, rows = matmul(), []
    print(f"{hardware()}; one matmul takes {unit:.4f} s.\n")
    for name in sys.argv[1:] or sections:
        for label, value, bound, target in sections[name](unit):
            met = value <= target if bound == AT_MOST else value >= target
            rows.append(
                [
                    label,
                    f"{value:,.0f}" if value > 20 else f"{value:.2f}",
                    f"{bound} {target:,}" + " (missed)" * (not met),
                ]
            )
            print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["Case", "Measured", "Target"], rows)
