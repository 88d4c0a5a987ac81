"""What a table takes, and that it needs no editing by hand."""

import io
import itertools
import pickle
import re
import subprocess

import docx
import numpy as np
import pandas as pd
import pyfixest
import pytest
from matplotlib import pyplot
from support import CLASSROOM, command, need_latex

import tetradlogit as tl

FORMULA = "closeness ~ same(gender) + desk_distance"


@pytest.fixture(scope="module")
def survey():
    return tl.load_example("survey")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def rows_of(models, **options):
    """By the first cell of each row."""
    table = docx.Document(io.BytesIO(tl.table(models, format="docx", **options))).tables[0]
    cells = [[" ".join(cell.text.split()) for cell in row.cells] for row in table.rows]
    return {row[0] or f"head {place}": row[1:] for place, row in enumerate(cells)}


def numbers(cells):
    return np.array([list(map(float, re.findall(r"-?\d+\.\d+", cell))) for cell in cells])


def test_a_column_for_each_cutoff(clean):
    fits = clean.by_cutoff()
    rows = rows_of(fits)
    assert rows["head 1"] == ["≥ 1", "≥ 2", "≥ 3"]
    for term in fits.params:
        np.testing.assert_allclose(numbers(rows[term]).T, [fits.params[term], fits.std_errors[term]], atol=5e-4)
    assert rows["Informative tetrads"] == [f"{count:,}" for count in clean.to_dict()["informative_by_cutoff"]]


def test_a_column_for_each_group_and_a_note_for_one_without_an_estimate(survey):
    dyads = survey.dyads
    dyads.loc[dyads["term"] == 2, "closeness"] = "friend"
    network = tl.Network(dyads, sender="respondent", receiver="classmate", nodes=survey.nodes, group="term")
    fits = tl.fit_by_group(FORMULA, network)
    rows, own = rows_of(fits), fits.query("Coefficient == 'desk_distance'").dropna(subset="Estimate")
    assert rows["head 1"] == ["term 1", "term 3"]
    np.testing.assert_allclose(numbers(rows["desk_distance"]), own[["Estimate", "Std. Error"]], atol=5e-4)
    assert "No estimate: term 2." in tl.table(fits)
    for shown in (repr(fits), fits._repr_html_()):
        assert all(f"{estimate:.3f}" in shown for estimate in fits["Estimate"].dropna())
    assert "Estimate" in repr(fits[["term", "Estimate"]])


def test_margins_stand_in_the_rows_of_their_slopes(ratings):
    result = tl.fit("rating ~ C(far)", tl.Network(ratings.assign(far=ratings["desk_distance"] // 2.5)))
    margins = result.margins(cumulative=True)
    rows = rows_of([result, margins], labels={"far": "Zone"})
    assert rows["head 1"] == ["Slope", "P(≥ 1)", "P(≥ 2)", "P(≥ 3)"]
    row, variable = next(name for name in rows if name.startswith("Zone = 1")), margins.params.index[0][0]
    expected = [result.params.iloc[0], *margins.params[variable]]
    np.testing.assert_allclose(numbers(rows[row])[:, 0], expected, atol=5e-4)
    assert rows["sender"] == ["x"] * 4
    with pytest.raises(tl.DataError, match="no odds ratios"):
        tl.table(margins, odds_ratios=True)


def test_odds_ratios_keep_the_stars_of_the_slopes(clean, classroom, ratings):
    ordered = tl.ordered_logit(CLASSROOM, classroom)
    slopes, odds = rows_of([clean, ordered]), rows_of([clean, ordered], odds_ratios=True)
    for term, ratio in np.exp(clean.params).items():
        np.testing.assert_allclose(numbers(odds[term])[0], [ratio, ratio * clean.std_errors[term]], atol=5e-4)
        assert odds[term][0].count("*") == slopes[term][0].count("*")
    assert "threshold[1]" in slopes
    assert "threshold[1]" not in odds
    with pytest.raises(tl.DataError, match="Only a logit"):
        tl.table(pyfixest.feols("rating ~ desk_distance", ratings.dropna()), odds_ratios=True)


def test_a_tiny_error_gets_digits_in_its_own_cell_only(clean, ratings):
    exact = ratings.assign(y=0.5 * ratings["desk_distance"] + 1e-3 * np.sin(np.arange(len(ratings))))
    linear = pyfixest.feols("y ~ desk_distance", exact)
    ours, theirs = rows_of([clean, linear])["desk_distance"]
    assert ours.startswith(f"{clean.params['desk_distance']:.3f}*")
    assert numbers([theirs])[0, 1] == pytest.approx(linear.se()["desk_distance"], rel=0.05)


def test_only_labels_marked_as_latex_stay_latex(clean):
    options = {"labels": {"same(gender)": "$5 & up"}, "latex_labels": {"desk_distance": r"$\log d_{ij}$"}}
    text = tl.table(clean, **options)
    assert r"$\log d_{ij}$ &" in text
    assert r"\$5 \& up &" in text
    assert "desk_distance" in rows_of(clean, **options)
    with pytest.warns(tl.TetradLogitWarning, match="names nothing"):
        tl.table(clean, latex_labels={"km": "$d$"})


def test_the_effects_rows_say_when_they_are_per_group(survey):
    rows = rows_of(tl.fit(FORMULA, survey))
    assert [name for name in rows if name.endswith(" term")] == [
        f"{role} \N{MULTIPLICATION SIGN} term" for role in ("respondent", "classmate")
    ]


def test_a_notebook_shows_a_table(clean):
    for format, kind in (("tex", str), ("html", str), ("docx", bytes)):
        content = tl.table(clean, format=format)
        assert "<table" in content._repr_html_()
        assert type(pickle.loads(pickle.dumps(content))) is kind


def test_what_is_no_model_is_refused():
    with pytest.raises(tl.DataError, match="cannot show a float"):
        tl.table([1.5])


def test_the_comparison_fits_an_article(classroom, tmp_path):
    need_latex()
    tl.table(tl.compare(CLASSROOM, classroom), tmp_path / "table.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[11pt]{article}\usepackage{booktabs,makecell,threeparttable}"
        r"\begin{document}\input{table}\end{document}"
    )
    arguments = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "paper.log").read_text()


def test_each_column_in_word_holds_its_longest_word(classroom):
    from matplotlib.textpath import TextPath

    document = docx.Document(io.BytesIO(tl.table(tl.compare(CLASSROOM, classroom), format="docx")))
    page, table = document.sections[0], document.tables[0]
    assert sum(column.width for column in table.columns) <= page.page_width - page.left_margin - page.right_margin
    for cell in (cell for row in table.rows for cell in row.cells if cell.text.strip()):
        size = max(run.font.size.pt for paragraph in cell.paragraphs for run in paragraph.runs if run.font.size)
        # STIX, which matplotlib ships, has the widths of Times.
        word = TextPath((0, 0), max(cell.text.split(), key=len), size, prop="STIXGeneral")
        assert word.get_extents().width < cell.width.pt


def test_plots_take_the_results_of_pyfixest(clean, ratings):
    linear = pyfixest.feols("rating ~ desk_distance | sender + receiver", ratings.dropna())
    ax = tl.plot_coefficients({"Ours": clean, "Linear": linear}, terms="desk_distance", level=0.9)
    np.testing.assert_allclose(ax.collections[1].get_segments()[0][:, 0], linear.confint(alpha=0.1).iloc[0])


def test_the_adjacency_colours_darken_with_the_level_alike_in_every_group(survey):
    dyads = survey.dyads
    dyads.loc[dyads["term"] == 1, "closeness"] = "stranger"
    network = tl.Network(dyads, sender="respondent", receiver="classmate", group="term")
    first, last = (tl.plot_adjacency(network, "closeness", group=term).images[0] for term in (1, 3))
    colours = first.to_rgba(np.arange(4))
    np.testing.assert_array_equal(colours, last.to_rgba(np.arange(4)))
    assert (np.diff(colours[:, :3].sum(axis=1)) < 0).all()


@pytest.mark.parametrize("words", ["", "fit", "describe", "compare", "tetrads", "simulate", "replicate friendship"])
def test_help_fits_a_terminal(words):
    text = command(*words.split(), "--help").stdout
    assert max(map(len, text.splitlines())) <= 80
    if words == "fit":
        assert re.search(r"^\W+Large networks.*\n(│.*\n)*│ --threads", text, re.MULTILINE)


def test_plots_name_a_dummy_as_tables_do(classroom):
    network = tl.Network(classroom.dyads.assign(place=lambda d: np.where(d["desk_distance"] < 2, "near", "far")))
    result = tl.fit("rating ~ C(place)", network)
    assert [label.get_text() for label in tl.plot_coefficients(result).get_yticklabels()] == ["place = near"]
    assert tl.plot_margins(result).get_title() == "place = near"
    pyplot.close("all")


@pytest.fixture(scope="module")
def kinds():
    rng = np.random.default_rng(1)
    dyads = pd.DataFrame(itertools.permutations(range(25), 2), columns=["sender", "receiver"])
    size = len(dyads)
    dyads = dyads.assign(k=rng.choice(["kin", "school", "work"], size), x=rng.normal(size=size))
    dyads = dyads.assign(km=rng.lognormal(size=size), b=rng.integers(0, 2, size))
    return tl.Network(dyads.assign(y=np.digitize(dyads["x"] + rng.logistic(size=size), [-1, 1])))


def terms_of(models, **options):
    names = [name for name in rows_of(models, **options) if not name.startswith("head ")]
    return names[: names.index("sender")]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"keep": ["log(km)", "x"]}, ["log(km)", "x"]),
        ({"keep": "C(k)"}, ["k = school", "k = work"]),
        ({"keep": "^log"}, ["log(km)"]),
        ({"drop": ["log( km )", "k[T.work]"]}, ["x", "k = school"]),
        ({"order": ["log(km)"]}, ["log(km)", "x", "k = school", "k = work"]),
    ],
)
def test_rows_are_chosen_by_their_own_names(kinds, options, expected):
    assert terms_of(tl.fit("y ~ x + C(k) + log(km)", kinds), **options) == expected


def test_a_pattern_that_matches_nothing_is_reported(kinds):
    result = tl.fit("y ~ x + log(km)", kinds)
    with pytest.warns(tl.TetradLogitWarning, match="'log.miles.', which matches no row"):
        assert terms_of(result, keep=["x", "log(miles)"]) == ["x"]
    with pytest.raises(tl.DataError, match="leave no row"):
        tl.table(result, drop=".")
    with pytest.raises(tl.DataError, match="named list"):
        tl.table(result, labels=["X"])


def test_one_term_has_one_row(kinds):
    assert len(terms_of([tl.fit("y ~ x * b + k", kinds), tl.fit("y ~ b * x + C(k)", kinds)])) == 5


def test_dummies_with_different_bases_have_their_own_rows(kinds, tmp_path):
    whole, part = tl.fit("y ~ k", kinds), tl.fit("y ~ k", kinds, subset="k != 'kin'")
    part.save(tmp_path / "part.json")
    rows = rows_of([whole, tl.load(tmp_path / "part.json")])
    assert rows["k = work (against kin)"][1] == rows["k = work (against school)"][0] == ""
    assert rows["k = work (against school)"][1].startswith(f"{part.params.iloc[0]:.3f}")


def test_effects_and_clusters_line_up_with_pyfixest(survey):
    ours = tl.fit(FORMULA, survey, vcov="node")
    dyads = survey.dyads.assign(y=survey.dyads["closeness"].cat.codes)
    theirs = pyfixest.feols("y ~ desk_distance | term^respondent + classmate^term", dyads, vcov={"CRV1": "classmate"})
    rows = rows_of([ours, theirs])
    assert [cells for name, cells in rows.items() if "term" in name] == [["x", "x"]] * 2
    assert (rows["Nodes"][0], rows["Clusters"]) == ("30", ["30", "30"])


def test_zero_has_no_sign(kinds):
    result = tl.fit("y ~ I(-1e5 * x)", kinds)
    assert result.params.iloc[0] < 0
    assert "-0.000" not in tl.table(result, digits=3)


def test_probabilities_have_no_stars(clean):
    chances = clean.average_probabilities(at={"desk_distance": [1, 4]}, cumulative=True)
    row = rows_of(chances, labels={"desk_distance": "Desks"})["Desks = 4"]
    np.testing.assert_allclose(numbers(row)[:, 0], chances.params[4], atol=5e-4)
    assert "*" not in "".join(row)


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
def test_many_groups_go_down_the_page():
    network, truth = tl.simulate(14, n_groups=30, seed=2)
    fits = tl.fit_by_group(truth.formula, network)
    first = fits[fits["group"] == fits["group"].iloc[0]]
    row = rows_of(fits)[f"group {first['group'].iloc[0]}"]
    np.testing.assert_allclose(numbers(row[: len(first)]), first[["Estimate", "Std. Error"]], atol=5e-4)
    assert "resizebox" not in tl.table(fits)


def test_checks_and_descriptions_make_tables(classroom, clean):
    checks = clean.check()
    statistic = rows_of(checks)["No reciprocity"][0]
    assert float(statistic) == pytest.approx(checks.tidy().iloc[:, 0]["reciprocity"], abs=0.005)
    counts = classroom.dyads["rating"].value_counts()
    assert rows_of(classroom.describe("rating"), labels={3: "Best"})["Best"][0] == str(counts[3])
    with pytest.raises(tl.DataError, match="no outcome"):
        tl.table(tl.Network(classroom.dyads[["sender", "receiver"]].assign(note="a")).describe())


def test_word_takes_a_label_that_xml_forbids(clean):
    assert any(
        name.startswith("a") and name.endswith("b") for name in rows_of(clean, labels={"desk_distance": "a\ufffeb"})
    )
