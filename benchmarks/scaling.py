"""Seconds and gigabytes by the size of a network, beside the peers. About four minutes on two cores.

python benchmarks/scaling.py docs/figures/scaling.png
"""

import sys

import cases
import jobs
from measure import apart, hardware, peak_gigabytes, print_table, seconds

from tetradlogit.output import write_file
from tetradlogit.report.style import finish, new_figure, png, series_style


def time_job(name: str, n_nodes: int) -> cases.Timing:
    return cases.Timing(seconds(getattr(jobs, name)(n_nodes), 3), peak_gigabytes())


SERIES = {
    "Exact": (lambda n: apart(cases.time_fit, n, repeats=5 if n < 400 else 1, vcov="dyad"), (30, 100, 300, 1000)),
    "Sampled": (lambda n: apart(cases.time_fit, n, method="sampled", vcov="dyad"), (300, 1000, 3000)),
    "Listing the tetrads": (lambda n: apart(cases.time_recipe, n), (30, 100)),
    "Logit with dummies": (lambda n: apart(time_job, "logit", n), (100, 300, 1000)),
    "pyfixest.feglm": (lambda n: apart(time_job, "feglm", n), (100, 300, 1000)),
}


def cell(timing: cases.Timing | None) -> str:
    return "" if timing is None else f"{float(f'{timing.seconds:.2g}'):g} s, {timing.gigabytes:.1f} GB"


if __name__ == "__main__":
    print(hardware(), "\n")
    found = {label: {size: case(size) for size in sizes} for label, (case, sizes) in SERIES.items()}
    sizes = sorted({size for timings in found.values() for size in timings})
    print_table(["Nodes", *found], [[f"{size:,}", *(cell(one.get(size)) for one in found.values())] for size in sizes])
    rows = [
        [f"{size:,}", cell(apart(cases.time_fit, size, cases.FEW_TIES, method=method, vcov="dyad")), method]
        for size, method in ((2000, "exact"), (10_000, "sampled"), (100_000, "sampled"), (1_000_000, "sampled"))
    ]
    print()
    print_table(["Nodes with 5 ties each", "A fit", "Method"], rows)

    figure, drawn = new_figure(7, 4.2), list(found)[:3]
    ax, handles = figure.add_subplot(), []
    for place, label in enumerate(drawn):
        handles += ax.loglog(list(found[label]), [one.seconds for one in found[label].values()], **series_style(place))
    ax.set(xlabel="Nodes (simulated, every dyad observed)", ylabel="Seconds for a fit with standard errors")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.yaxis.set_major_formatter("{x:g}")
    finish(ax, handles, drawn, loc="lower right", bbox_to_anchor=None)
    write_file(sys.argv[1], png(figure))
