"""Files as other programs write them."""

import datetime
import json
import struct
import subprocess
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from pyarrow import feather
from support import capped, command, need_programs

import tetradlogit as tl
from tetradlogit.data.design.missing_codes import codes_among
from tetradlogit.data.formula import parsing
from tetradlogit.data.io.times import cells_in_days
from tetradlogit.limits import MAX_NESTING

POLISH, WESTERN = ["Łukasz", "Michał", "Dvořák"], ["Côte d\N{RIGHT SINGLE QUOTATION MARK}Ivoire", "Šibenik", "Cœur"]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    with open(name, "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return name


def ring(ids):
    return pd.DataFrame({"sender": ids, "receiver": [*ids[1:], ids[0]], "y": np.arange(len(ids)) % 3})


def all_pairs(n, seed=0):
    sender, receiver = np.nonzero(~np.eye(n, dtype=bool))
    rng = np.random.default_rng(seed)
    dyads = pd.DataFrame({"sender": sender, "receiver": receiver, "x": rng.normal(size=len(sender))})
    return dyads.assign(y=np.digitize(dyads["x"] + rng.logistic(size=len(dyads)), [-1, 1]))


def test_numbers_in_the_gml_of_igraph():
    weights = ["2e-05", "-3E+20", "0.5", "3", "1.5e-07", "Inf"]
    nodes = "".join(f'node [ id {i} note "a 2e-05 Inf" ]\n' for i in range(6))
    edges = "".join(f"edge\n[\nsource {i}\ntarget {(i + 1) % 6}\nweight {w}\n]\n" for i, w in enumerate(weights))
    network = tl.read_network(written("a.gml", f"graph [ directed 1\n{nodes}{edges}]\n"))
    assert network.dyads["weight"].tolist() == list(map(float, weights))
    assert set(network.nodes["note"]) == {"a 2e-05 Inf"}


@pytest.mark.parametrize("space", ["www.gexf.net/1.3", "gexf.net/1.3", "gexf.net/1.2", "www.gexf.net/1.1draft"])
def test_every_spelling_of_the_gexf_namespace(space):
    nodes = "".join(f'<node id="{i}" label="n{i}"/>' for i in range(6))
    edges = "".join(f'<edge id="{i}" source="{i}" target="{(i + 1) % 6}"/>' for i in range(6))
    graph = f'<graph defaultedgetype="directed"><nodes>{nodes}</nodes><edges>{edges}</edges></graph>'
    network = tl.read_network(written("a.gexf", f'<gexf xmlns="http://{space}">{graph}</gexf>'), absent=0)
    assert (len(network.nodes), len(network.dyads)) == (6, 6)


@pytest.mark.parametrize("form", ["{} {} {} {}", "{} {}\t{}\t{}", "{} {} {}\t{}", "{}\t{}\t{} {}", "{}\t{} {}  {}"])
@pytest.mark.parametrize("top", ["% asym weighted\n", ""])
def test_tabs_and_spaces_in_one_file(form, top):
    rows = [[a, b, 1 + (a + b) % 5, 1000 + 7 * a + b] for a in range(1, 21) for b in range(1, 21) if a != b]
    path = written("out.net", top + "".join(form.format(*row) + "\n" for row in rows))
    network = tl.read_network(path, columns=None if top else ["sender", "receiver", "value", "time"])
    assert network.dyads.to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("country", ["France", "United States", "United Kingdom", "Italy", "Peru"]),
        ("country name", ["France", "United States", "Papua New Guinea", "Italy", "South Africa"]),
        ("name", ["Left Bank", "Right Bank", "Old Town", "New Quay"]),
        ("full name", ["Left Bank", "Upper Field", "Old Town", "New Quay"]),
        ("id", ["Class 1", "Class 2", "Class 3", "Class 4"]),
    ],
)
def test_a_list_of_names_is_one_column(header, names):
    pd.DataFrame({header: names}).to_csv("nodes.csv", index=False)
    nodes = tl.Network(ring(names[:3]), nodes="nodes.csv", absent=0).nodes
    assert sorted(nodes[header]) == sorted(names)


@pytest.mark.parametrize("text", ["id g\na F\nb M\nc F\nd F\n", '"g"\n"a" "F"\n"b" "M"\n"c" "F"\n"d" "F"\n'])
@pytest.mark.parametrize("name", ["nodes.txt", "nodes.csv"])
def test_columns_apart_by_spaces_stay_apart(text, name):
    assert tl.Network(ring(list("abcd")), nodes=written(name, text)).nodes["g"].tolist() == list("FMFF")


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def r_frame(columns, n_rows, declared):
    """As R's serialize() writes it, in version 3, or in version 2 if it declares no encoding."""

    def tagged(name, value):
        return integers(0x402, 1) + r_strings([name])[8:] + value

    top = integers(3, 0x40100, 0x30500, len(declared)) + declared if declared else integers(2, 0x30400, 0x20300)
    attributes = tagged("names", r_strings(columns)) + tagged("class", r_strings(["data.frame"]))
    attributes += tagged("row.names", integers(13, 2, -(2**31), -n_rows)) + integers(254)
    return b"X\n" + top + integers(0x313, len(columns)) + b"".join(columns.values()) + attributes


def r_strings(texts):
    cells = (integers(9 | (64 << 12) * text.isascii(), len(text)) + text.encode("cp1250") for text in texts)
    return integers(16, len(texts)) + b"".join(cells)


@pytest.mark.parametrize(("declared", "given"), [(b"CP1250", None), (b"CP1250", "cp1251"), (b"", "cp1250")])
def test_r_declares_its_code_page_or_is_told(declared, given):
    columns = {"sender": r_strings(POLISH), "receiver": r_strings([*POLISH[1:], POLISH[0]])}
    assert tl.read_network(written("d.rds", r_frame(columns, 3, declared)), encoding=given).dyads[
        "sender"
    ].tolist() == list(POLISH)


def old_stata(ids, code, version=117):
    raw = [name.encode(code).decode("latin-1") for name in ids]
    ring(raw).assign(**{"kind": pd.Categorical(raw)}).to_stata("d.dta", version=version, write_index=False)
    return "d.dta"


@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_takes_the_encoding_given(version):
    with warnings.catch_warnings(action="error", category=tl.TetradLogitWarning):
        network = tl.read_network(old_stata(POLISH, "cp1250", version), encoding="cp1250")
        assert tl.read_network(old_stata(POLISH, "utf-8", version), encoding="utf-8").dyads["sender"].tolist() == POLISH
    with pytest.raises(tl.DataError, match="give its encoding="):
        tl.read_network("d.dta")
    assert network.dyads["sender"].tolist() == POLISH
    assert list(network.structure.table.value_labels["kind"].values()) == sorted(
        POLISH, key=lambda s: s.encode("cp1250")
    )


def test_old_stata_meets_a_node_table_in_utf8():
    pd.DataFrame({"id": WESTERN}).to_csv("n.csv", index=False)
    assert sorted(tl.read_network(old_stata(WESTERN, "cp1252"), nodes="n.csv").nodes["id"]) == sorted(WESTERN)
    network = tl.read_network(old_stata(POLISH, "cp1250"), nodes=pd.DataFrame({"id": POLISH}), encoding="cp1250")
    assert sorted(network.nodes["id"]) == sorted(POLISH)


def test_a_declared_encoding_goes_before_the_keyword():
    import pyreadstat

    ring(POLISH).to_stata("d.dta", version=118, write_index=False)
    pyreadstat.write_sav(ring(POLISH), "d.sav")
    for name in ("d.dta", "d.sav"):
        assert tl.read_network(name, encoding="cp1250").dyads["sender"].tolist() == POLISH


def xls(rows, formats=()):
    book = xlwt.Workbook()
    sheet, styles = book.add_sheet("s"), {at: xlwt.easyxf(num_format_str=form) for at, form in dict(formats).items()}
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *([styles[j]] if j in styles else []))
    book.save("d.xls")
    return "d.xls"


def test_durations_and_dates_in_xls():
    rows = [("sender", "receiver", "trip", "day"), (1, 2, 1.5, 44068), (2, 1, 0.25, 44069.5)]
    dyads = tl.read_network(xls(rows, {2: "[h]:mm", 3: "dd.mm.yyyy"})).dyads
    assert dyads["trip"].tolist() == [datetime.timedelta(days=1.5), datetime.timedelta(hours=6)]
    assert dyads["day"].tolist() == [datetime.date(2020, 8, 25), datetime.datetime(2020, 8, 26, 12)]


def test_no_library_prints_to_standard_output():
    dyads = all_pairs(12)
    with open(xls([dyads.columns, *dyads.to_numpy().tolist()]), "ab") as file:
        file.write(b"\r\n")
    assert json.loads(command("fit", "d.xls", "--formula", "y ~ x", "--format", "json").stdout)["nobs"] == 132


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_feather_1():
    feather.write_feather(pa.Table.from_pandas(ring([1, 2, 3])), "d.feather", version=1)
    assert tl.read_network("d.feather").dyads["y"].tolist() == [0, 1, 2]


def test_the_classes_of_the_matrix_package():
    need_programs("Rscript")
    if subprocess.run(["Rscript", "-e", "library(Matrix)"], capture_output=True).returncode:
        pytest.skip("needs R's package Matrix")
    code = """library(Matrix); m <- matrix(c(0,1,2, 3,0,4, 5,6,0), 3); full <- Matrix(m, sparse = FALSE)
    all <- list(ge = full, sy = forceSymmetric(full), sp = pack(forceSymmetric(full, "L")), tr = triu(full),
                gR = as(Matrix(m, sparse = TRUE), "RsparseMatrix"))
    for (n in names(all)) { saveRDS(all[[n]], paste0(n, ".rds")); saveRDS(as.matrix(all[[n]]), paste0(n, "0.rds")) }"""
    subprocess.run(["Rscript", written("make.R", code)], check=True)
    for name in ("ge", "sy", "sp", "tr", "gR"):
        ours, plain = (tl.read_network(f"{name}{end}.rds").dyads.astype(float) for end in ("", "0"))
        assert sorted(ours.to_numpy().tolist()) == sorted(plain.to_numpy().tolist())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("flow ~ x", {"quantiles": 4}),
        ("flow ~ x", {"cutoffs": [0.01]}),
        ("y ~ np.arcsinh(flow)", {}),
        ("y ~ absdiff(troops)", {}),
    ],
)
def test_minus_nine_among_amounts(formula, options):
    dyads, rng = all_pairs(26), np.random.default_rng(1)
    flow = np.exp(3 + dyads["x"] + rng.logistic(size=len(dyads))).round(2) * (rng.random(len(dyads)) > 0.3)
    nodes = pd.DataFrame({"id": range(26), "troops": np.where(np.arange(26) < 5, -9, rng.integers(0, 600, 26))})
    network = tl.Network(dyads.assign(flow=flow.mask(rng.random(len(dyads)) < 0.25, -9)), nodes=nodes)
    with pytest.raises(tl.DataError, match=r"has -9, .* no answer"):
        tl.fit(formula, network, **options)


@pytest.mark.parametrize(
    "values", [range(-1, 8), range(-10, 11), range(-5, 40, 5), np.arange(-0.5, 40), [-1, 0, 1], range(-2, 12)], ids=str
)
def test_a_scale_that_goes_below_zero_has_no_code(values):
    assert codes_among(np.tile(np.array(values, dtype=float), 20)) == []


@pytest.mark.parametrize(
    "spelling",
    ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%m-%Y %H:%M", "%d%b%Y", "%B %d, %Y", "%m/%d/%Y %I:%M:%S %p"],
)
def test_dates_with_one_reading(spelling):
    hired = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.random.default_rng(0).integers(0, 2000, 14), unit="D")
    networks = [
        tl.Network(all_pairs(14), nodes={"id": range(14), "hired": dates})
        for dates in (hired, hired.strftime(spelling))
    ]
    np.testing.assert_allclose(*(tl.fit("y ~ absdiff(hired)", network).params for network in networks))


@pytest.mark.parametrize(
    "dates", [["01.02.2020", "03.04.2020"], ["25/08/2020", "08/26/2020"], ["25/08/20", "26/08/21"]]
)
def test_dates_with_none_or_two_are_called_dates(dates):
    assert cells_in_days(dates) is None
    with pytest.raises(tl.DataError, match=r"has dates such as .* Write them as 2020-12-31"):
        tl.fit("y ~ absdiff(hired)", tl.Network(all_pairs(14), nodes={"id": range(14), "hired": dates * 7}))


def test_a_date_in_a_condition_may_be_spelt_as_in_the_file():
    dyads = pd.concat([all_pairs(10).assign(day=day) for day in ("01/02/2020", "25/08/2020")])
    assert tl.fit("y ~ x + lag(x)", tl.Network(dyads, wave="day"), subset="day == '25/08/2020'").nobs == 90


def test_a_label_with_a_stray_stop_is_noticed():
    nodes = {"id": range(14), "dept": ["Sales.", *["Legal", "Sales"] * 6, "Legal"]}
    with pytest.raises(tl.DataError, match=r"stray sign.*'Sales' and 'Sales\.'"):
        tl.fit("y ~ same(dept)", tl.Network(all_pairs(14), nodes=nodes))


def test_blanks_in_a_bipartite_network_name_their_side():
    side = pd.DataFrame({"id": range(12), "age": [np.nan, *range(11)]})
    notes = tl.fit("y ~ x + absdiff(age)", tl.Network(all_pairs(12), kind="bipartite", nodes=(side, side))).notes
    assert [note.split(",")[0] for note in notes[:2]] == [
        "age is missing for 1 sender",
        "age is missing for 1 receiver",
    ]


@pytest.fixture
def ties():
    wave, sender, receiver = np.nonzero((np.random.default_rng(0).random((4, 16, 16)) < 0.3) & ~np.eye(16, dtype=bool))
    nodes = pd.DataFrame({"id": range(16), "g": np.arange(16) % 2})
    return pd.DataFrame({"sender": sender, "receiver": receiver, "wave": wave}), nodes


def test_a_list_of_ties_with_columns_for_bookkeeping(ties):
    plain, nodes = ties[0].query("wave == 0").drop(columns="wave"), ties[1]
    exported = plain.assign(edgeID=range(len(plain)), uuid="u")
    one, other = (tl.fit("tie ~ same(g)", tl.Network(dyads, nodes=nodes, absent=0)) for dyads in (plain, exported))
    assert one.params.equals(other.params)
    with pytest.raises(tl.DataError, match="call the outcome tie and pass absent=0"):
        tl.fit("y ~ same(g)", tl.Network(exported, nodes=nodes))


def test_a_contact_list_with_no_header_is_told_about_columns():
    with pytest.raises(tl.DataError, match="columns="):
        tl.read_network(
            written("c.dat", "".join(f"{100 + t}\t{500 + t % 7}\t{510 + t}\tNUR\tPAT\n" for t in range(90)))
        )


@pytest.mark.parametrize(
    "names",
    [
        [0, 1, 2, 3],
        pd.to_datetime(["2020-01-05", "2020-02-05", "2020-03-05", "2020-04-05"]),
        pd.Categorical(["spring", "summer", "autumn", "winter"], ["spring", "summer", "autumn", "winter"], True),
    ],
    ids=["numbers", "dates", "ordered"],
)
@pytest.mark.parametrize("group", [None, "school"])
def test_a_wave_with_members_and_no_tie_is_all_zeros(ties, names, group):
    dyads, nodes = ties[0].query("wave != 2").assign(y=1, school="a"), ties[1].assign(school="a")
    members = pd.concat([nodes.assign(wave=wave) for wave in range(4)])
    one_zero = pd.concat([dyads, dyads.head(1).assign(wave=2, y=0)])

    def fitted(rows):
        rows, people = (
            table.assign(wave=pd.Series(names).array[table["wave"].to_numpy()]) for table in (rows, members)
        )
        network = tl.Network(rows, nodes=people, group=group, wave="wave", absent=0, respondents="all")
        return tl.fit("y ~ same(g) + lag(y)", network), tl.fit_by_group("y ~ same(g)", network)

    (result, groups), (expected, expected_groups) = fitted(dyads), fitted(one_zero)
    assert result.nobs == 720
    np.testing.assert_allclose(result.tidy(), expected.tidy())
    np.testing.assert_allclose(result.margins().params, expected.margins().params)
    np.testing.assert_allclose(groups["Estimate"], expected_groups["Estimate"])
    assert any("No dyad is listed for" in note for note in result.notes)


@pytest.mark.parametrize("function", ["reverse", "abs", "C"])
def test_nested_terms_are_parsed_once_each(classroom, monkeypatch, function):
    calls, original = [], parsing._Rewriter._input
    monkeypatch.setattr(parsing._Rewriter, "_input", lambda *given, **more: calls.append(1) or original(*given, **more))
    nested = f"{function}(reverse(" * (MAX_NESTING // 2) + "desk_distance" + "))" * (MAX_NESTING // 2)
    parsing.parse_formula(f"rating ~ {nested}")
    assert len(calls) < 3 * MAX_NESTING
    with pytest.raises(tl.DataError, match=f"at most {MAX_NESTING} levels"):
        parsing.parse_formula(f"rating ~ log({nested})")


def test_the_deepest_term_is_fitted_under_a_cap():
    all_pairs(12).to_csv("d.csv", index=False)
    nested = "reverse(" * MAX_NESTING + "x" + ")" * MAX_NESTING
    done = capped("-m", "tetradlogit", "fit", "d.csv", "--formula", f"y ~ {nested} + I(x**2)", "--margins", seconds=30)
    assert done.returncode == 0, done.stderr


def many_rows(name):
    block = pa.table({column: np.ones(4_000_000, dtype=np.int64) for column in ("sender", "receiver", "y")})
    if name == "rows.parquet":
        writer = pq.ParquetWriter(name, block.schema, compression="zstd", write_statistics=False)
    else:
        writer = pa.ipc.new_file(name, block.schema, options=pa.ipc.IpcWriteOptions(compression="zstd"))
    with writer:
        for _ in range(15):
            writer.write_table(block)


def one_long_text(name):
    text = pa.DictionaryArray.from_arrays(np.zeros(50_000, dtype=np.int32), ["a" * 100_000])
    pq.write_table(pa.table({"sender": text}), name, store_schema=False)


def one_to_n(name):
    def symbol(text):
        return integers(2, 1) + r_strings([text])[8:]

    kind = symbol("compact_intseq") + symbol("base") + integers(2, 13, 1, 13, 254)
    column = integers(238) + kind + integers(14, 3) + struct.pack(">3d", 6e8, 1, 1) + integers(254)
    written(name, r_frame(dict.fromkeys(["sender", "receiver"], column), 600_000_000, b"UTF-8"))


@pytest.mark.parametrize(
    ("name", "write"),
    [("rows.parquet", many_rows), ("rows.feather", many_rows), ("text.parquet", one_long_text), ("n.rds", one_to_n)],
)
@pytest.mark.slow
def test_a_small_file_is_sized_before_it_expands(name, write):
    write(name)
    done = capped("-m", "tetradlogit", "describe", name, seconds=60)
    assert done.returncode == 1
    assert f"Unpacking {name} needs about" in done.stderr


@pytest.mark.parametrize("name", ["m.dta", "m.csv"])
@pytest.mark.parametrize("first", [0, 1])
def test_several_matrices_side_by_side(name, first):
    cells = np.random.default_rng(0).integers(2, size=(2, 16, 16)) * ~np.eye(16, dtype=bool)
    ids = np.arange(16) + first
    blocks = [pd.DataFrame(cells[at], columns=ids).add_prefix(stem) for at, stem in enumerate(("time1_v", "time2_"))]
    frame = pd.concat([pd.DataFrame({"id": ids, "g": np.arange(16) % 2}), *blocks], axis=1)
    frame.to_stata(name, write_index=False) if name == "m.dta" else frame.to_csv(name, index=False)
    network = tl.read_network(name)
    dyads = network.dyads.astype(int)
    expected = cells[:, dyads["sender"] - first, dyads["receiver"] - first]
    np.testing.assert_array_equal(dyads[["time1_v", "time2"]].T, expected)
    assert len(dyads) == 240
    assert network.nodes["g"].astype(int).tolist() == frame["g"].tolist()
    with pytest.raises(tl.DataError, match="holds the matrices time1_v, time2"):
        tl.read_network({"y": name})
