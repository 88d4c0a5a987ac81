"""Tables, plots and pages, and users' names staying text in all of them."""

import base64
import csv
import html
import io
import re
import subprocess
import sys

import docx
import maketables
import numpy as np
import pyfixest
import pytest
from matplotlib import pyplot
from support import CLASSROOM, FRIENDSHIP, PAPER_SCALE, command, need_latex, need_programs

import tetradlogit as tl

NAMES = ["<script>", "a_b & 50%", "[red]", "$x$", "=1+1", "_$\\oops^$ #{~}"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def awkward(ratings, tmp_path):
    """A file and a formula whose outcome and terms have awkward names."""
    columns = dict(zip(NAMES, np.random.default_rng(0).normal(size=(len(NAMES), len(ratings))), strict=True))
    ratings.assign(**columns).rename(columns={"rating": "<b>y_1"}).to_csv(path := tmp_path / "dyads.csv", index=False)
    return path, "`<b>y_1` ~ " + " + ".join(f"`{name}`" for name in NAMES)


def test_compare_gives_the_papers_table(wave5):
    fits = tl.compare(FRIENDSHIP, wave5, bias_correction=False, **PAPER_SCALE)
    assert list(fits) == ["Ordered logit", "Ordered logit, FE", "ETLE", "PTLE", "Binary (3)", "Binary (4)"]
    assert [round(fit.params.iloc[0], 3) for fit in fits.values()] == [
        0.558,
        1.268,
        0.186,
        0.723,
        0.554,
        2.396,
    ]


def test_compare_marks_an_estimator_with_no_estimate(classroom):
    fits = tl.compare(CLASSROOM, classroom, binary=[2, 9])
    assert fits["Binary (9)"] is None
    assert "Binary (9): No tetrad" in " ".join(str(fits).split())
    assert re.search(r"Finite estimate( & yes){5} & none", tl.table(fits))
    assert tl.plot_coefficients(fits).get_legend().get_texts()[-1].get_text() == "Binary (9) (no estimate)"


def test_a_table_beside_pyfixest_keeps_the_fixed_effects(clean, ratings):
    linear = pyfixest.feols("rating ~ desk_distance | sender + receiver", ratings.dropna())
    rows = maketables.ETable([linear, clean]).df
    assert rows.loc["fe"].iloc[:, 1].to_dict() == {"receiver": "x", "sender": "x"}
    assert f"{clean.params['desk_distance']:.3f}" in rows.loc[("coef", "desk_distance")].iloc[1]
    text = tl.table([linear, clean])
    for row in ("sender & x & x", "receiver & x & x", f"Informative tetrads & - & {clean.n_informative:,}"):
        assert row in text


def test_latex_compiles_and_shows_the_names(awkward, tmp_path):
    need_programs("pdftotext")
    need_latex("geometry.sty", "fontenc.sty", "lmodern.sty", "ec-lmr10.tfm")
    assert command("compare", awkward[0], "--formula", awkward[1], "--out", tmp_path / "table.tex").returncode == 0
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[landscape]{geometry}\usepackage[T1]{fontenc}"
        r"\usepackage{lmodern,booktabs,makecell,threeparttable}\begin{document}\input{table}\end{document}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    text = subprocess.run(
        ["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert [name for name in [*NAMES, "<b>y_1", "p < 0.01"] if name not in text] == []


def test_names_stay_text_in_html_and_word(awkward):
    result = tl.fit(awkward[1], tl.Network(awkward[0]))
    for page in (
        result._repr_html_(),
        result.summary()._repr_html_(),
        result.by_cutoff()._repr_html_(),
        tl.table(result, format="html"),
    ):
        assert "<table" in page
        assert "<script>" not in page
        assert "<b>y" not in page
        assert all(name in html.unescape(re.sub("<[^>]*>", "", page)) for name in NAMES)
    cells = [
        cell.text
        for row in docx.Document(io.BytesIO(tl.table(result, format="docx"))).tables[0].rows
        for cell in row.cells
    ]
    assert set(NAMES) <= set(cells)


def test_names_stay_text_in_the_terminal_and_in_csv(awkward, ratings, tmp_path):
    assert all(name in command("fit", awkward[0], "--formula", awkward[1]).stdout for name in NAMES)
    rows = list(csv.reader(io.StringIO(command("fit", awkward[0], "--formula", awkward[1], "--format", "csv").stdout)))
    assert [row[0] for row in rows[1:]] == [name.replace("=1", "'=1") for name in NAMES]
    assert all(float(row[1]) for row in rows[1:])
    ratings.assign(**{"\x1b[2Jx": 1}).to_csv(tmp_path / "escape.csv", index=False)
    for done in (
        command("describe", tmp_path / "escape.csv"),
        command("fit", tmp_path / "escape.csv", "--formula", "rating ~ qqq"),
    ):
        assert "\x1b" not in done.stdout + done.stderr
        assert "x1b[2Jx" in done.stdout + done.stderr


def test_names_stay_text_in_plots(awkward):
    result = tl.fit(awkward[1], tl.Network(awkward[0]))
    for ax in (tl.plot_coefficients(result), tl.plot_cutoffs(result)):
        with pyplot.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(drawing := io.StringIO(), format="svg")
        assert set(NAMES) <= set(map(html.unescape, re.findall(r">([^<]*)</text>", drawing.getvalue())))


def test_plots_draw_the_estimates_on_the_axes_given(clean):
    _, (left, right) = pyplot.subplots(1, 2)
    assert tl.plot_coefficients(clean, ax=left) is left
    np.testing.assert_allclose(left.lines[0].get_xdata().astype(float), clean.params)
    np.testing.assert_allclose([segment[:, 0] for segment in left.collections[0].get_segments()], clean.conf_int())
    assert tl.plot_cutoffs(clean, terms="desk_distance", ax=right) is right
    np.testing.assert_allclose(right.lines[0].get_ydata().astype(float), clean.by_cutoff().params["desk_distance"])
    network, truth = tl.simulate(15, n_groups=3)
    table = tl.fit_by_group(truth.formula, network)
    table.loc[3, "Estimate"] = np.nan
    ax = tl.plot_groups(table)
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), table["Estimate"][::3])
    assert ax.figure.legends[0].get_texts()[-1].get_text() == "no estimate"


def test_the_adjacency_plot(classroom, ratings):
    ax = tl.plot_adjacency(classroom, "rating")
    ids = [label.get_text() for label in ax.get_yticklabels()]
    expected = ratings.pivot(index="sender", columns="receiver", values="rating").loc[ids, ids]
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), expected)
    assert [
        label.get_text() for label in tl.plot_adjacency(classroom, "rating", order_by="gender").get_xticklabels()
    ] == ["F", "M"]
    large, _ = tl.simulate(8000, slopes={"same(g)": 1}, ties_per_node=3)
    picture = tl.plot_adjacency(large, "y").images[0].get_array()
    assert picture.mean() * 8000**2 == pytest.approx(large.dyads["y"].sum())


def test_the_html_report(awkward, tmp_path):
    assert command("fit", awkward[0], "--formula", awkward[1], "--report", tmp_path / "report.html").returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Estimates",
        "Effect sizes",
        "Data",
        "Diagnostics",
        "Method",
        "Command",
    ]
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert [base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] for source in sources] == [
        b"\x89PNG"
    ] * 5
    assert "<script" not in page
    assert "Muris, C., Pakel, C. and Zhang, Q." in page
    assert "tetradlogit fit " in page


def test_tables_name_their_extra(clean, monkeypatch):
    monkeypatch.setitem(sys.modules, "maketables", None)
    with pytest.raises(tl.TetradLogitError, match=r"tetradlogit\[tables\]"):
        tl.table(clean)


def test_a_small_slope_keeps_its_digits(ratings, clean):
    result = tl.fit("rating ~ metres", tl.Network(ratings.assign(metres=ratings["desk_distance"] * 1e5)))
    text = tl.table([result, clean])
    assert f"{result.params['metres']:#.3g}" in text
    assert f"{clean.params.iloc[0]:.3f}" in text


def test_every_option_of_a_table_acts_or_is_reported(clean):
    assert f"{clean.params.iloc[0]:.5f}" in tl.table(clean, digits=5)
    with pytest.raises(tl.DataError, match="shows log odds"):
        tl.table(clean, eform=True)
    with pytest.warns(tl.TetradLogitWarning, match="Did you mean 'labels'"):
        tl.table(clean, lables={})
