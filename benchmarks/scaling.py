"""Time against nodes, beside the paper's recipe.

python benchmarks/scaling.py docs/figures/scaling.png
"""

import sys

import cases
from measure import apart, hardware, matmul

from tetradlogit.output import write_file
from tetradlogit.report.style import finish, new_figure, png, series_style

SERIES = {
    "The paper's recipe": (cases.time_recipe, (40, 60, 100, 140), {}),
    "tetradlogit, exact": (cases.time_fit, (40, 60, 100, 140, 200, 300, 500, 1000), {}),
    "tetradlogit, sampled": (cases.time_fit, (300, 500, 1000, 3000), {"method": "sampled"}),
}

if __name__ == "__main__":
    print(f"{hardware()}; one matmul takes {matmul():.4f} s.")
    figure = new_figure(7, 4.2)
    ax, handles = figure.add_subplot(), []
    for place, (label, (case, sizes, options)) in enumerate(SERIES.items()):
        times = [
            apart(case, size, **options | ({"repeats": 5} if case is cases.time_fit and size < 400 else {})).seconds
            for size in sizes
        ]
        print(label, {size: round(time, 3) for size, time in zip(sizes, times, strict=True)})
        handles += ax.loglog(sizes, times, **series_style(place))
    ticks = [50, 100, 300, 1000, 3000]
    ax.set(xlabel="Nodes (simulated yardstick network)", ylabel="Seconds for a fit with standard errors")
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.yaxis.set_major_formatter("{x:g}")
    finish(ax, handles, list(SERIES), loc="lower right", bbox_to_anchor=None)
    write_file(sys.argv[1], png(figure))
