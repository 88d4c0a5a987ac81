"""One random study, and its writers: every format and layout in which it can be kept."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import rdata
from scipy import io, sparse

import tetradlogit as tl

LEVELS = [0, 0.1, 0.7, 1.3]
NO_ANSWER = 99
EDUCATION = ["primary", "high", "college"]
KIN = ["work", "family", "school"]
ID_STYLES = {
    "numbers": lambda n: [str(99_995 + i) for i in range(n)],
    "names": lambda n: ["NA", "Zoë Ann", "null", "O'Neil", "#7", "Total", *(f"name {i}" for i in range(n - 6))],
    "codes": lambda n: ["007", "7", "+7", "-07", "7.5", *(str(10 + i) for i in range(n - 5))],
    "long": lambda n: [str(9_000_000_000_000_000_001 + i) for i in range(n)],
}


@dataclass
class Study:
    """`dyads` has every pair. Its outcome is blank for the non-respondents, and NO_ANSWER in a few more."""

    dyads: pd.DataFrame
    nodes: pd.DataFrame
    silent: list

    @classmethod
    def draw(cls, seed, n=22):
        rng = np.random.default_rng(seed)
        style = rng.choice(list(ID_STYLES))
        nodes = pd.DataFrame(
            {
                "id": pd.Series(rng.permutation(ID_STYLES[style](n)), dtype=object),
                "sex": pd.Categorical(rng.permutation(np.resize(["male", "female"], n)), ["male", "female"]),
                "edu": pd.Categorical(rng.permutation(np.resize(EDUCATION, n)), EDUCATION, ordered=True),
                "born": pd.Timestamp("1955-01-01") + pd.to_timedelta(rng.integers(9000, size=n), "D"),
                "smokes": rng.permutation(np.arange(n) % 2 == 0),
                "height": rng.permutation(np.resize([1.5, 1.6, 1.7, 1.8], n)),
            }
        )
        sender, receiver = np.nonzero(~np.eye(n, dtype=bool))
        size = len(sender)
        dyads = pd.DataFrame(
            {
                "sender": nodes["id"].to_numpy()[sender],
                "receiver": nodes["id"].to_numpy()[receiver],
                "x": rng.integers(-20, 20, size) / 10,
                "near": rng.random(size) < 0.5,
                "met": pd.Timestamp("2020-02-01") + pd.to_timedelta(rng.integers(60, size=size), "D"),
                "kin": pd.Categorical(rng.choice(KIN, size), KIN),
            }
        )
        dyads["y"] = np.array(LEVELS)[np.digitize(dyads["x"] / 2 + rng.logistic(size=size), [-0.3, 0.5, 1.3])]
        dyads.loc[rng.choice(size, 12, replace=False), "y"] = NO_ANSWER
        silent = rng.choice(nodes["id"], 2, replace=False).tolist()
        dyads.loc[dyads["sender"].isin(silent), "y"] = np.nan
        return cls(dyads.sample(frac=1, random_state=seed % 2**32, ignore_index=True), nodes, silent)

    def computed_by_hand(self):
        """The network whose columns are the terms of `formula`, worked out with pandas alone."""
        one, other = (self.nodes.set_index("id").loc[self.dyads[end]].reset_index() for end in ("sender", "receiver"))
        gap = (one["born"] - other["born"]).dt.days.abs()
        d = self.dyads
        in_use = d["y"].isin(LEVELS)
        terms = [
            (one["sex"] == "female") & (other["sex"] == "female"),
            (one["edu"] >= "high") & (other["edu"] >= "high"),
            gap,
            gap > gap[in_use].median(),
            one["smokes"] == other["smokes"],
            (one["height"] >= 1.7) == (other["height"] >= 1.7),
            d["x"],
            d["near"].astype(int) + (d["x"] >= 0.7).astype(int),
            (d["met"] > "2020-03-01") & ~d["near"],
            d["kin"] == "work",
        ]
        columns = {f"t{place}": term.astype(float) for place, term in enumerate(terms)}
        outcome = d["y"].map({level: place for place, level in enumerate(LEVELS)})
        return tl.Network(d[["sender", "receiver"]].assign(y=outcome, **columns))

    def matrix(self, column):
        ids = self.nodes["id"]
        wide = self.dyads.pivot(index="sender", columns="receiver", values=column).loc[ids, ids]
        return wide.rename_axis(index=None, columns=None)


def formula(*, keeps_order, of_dyads):
    educated = "edu >= 'high'" if keeps_order else "edu.isin(['high', 'college'])"
    terms = f"y ~ both(sex == 'female') + both({educated}) + absdiff(born)"
    terms += " + I(absdiff(born) > absdiff(born).median()) + same(smokes) + same(height >= 1.7)"
    return terms + " + x + I(near + (x >= 0.7)) + I((met > '2020-03-01') & ~near) + I(kin == 'work')" * of_dyads


def single(frame):
    return frame.astype({name: "float32" for name in ("x", "y", "height") if name in frame})


def padded(frame):
    """Long remarks push most rows far beyond the head of a file."""
    return frame.assign(remarks="seen, and checked; " * 20)


def encoded(frame, rng):
    """Ids and categories as codes and their labels. Each column of ids is numbered on its own."""
    frame, labels = frame.copy(), {}
    for name in frame.columns.intersection(["sender", "receiver", "id", "sex", "edu", "kin"]):
        is_declared = frame[name].dtype == "category"
        names = list(frame[name].cat.categories if is_declared else rng.permutation(frame[name].unique()))
        frame[name] = (pd.Categorical(frame[name], names).codes + 1).astype("int32")
        labels[name] = dict(enumerate(map(str, names), 1))
    return frame.astype({name: "int8" for name in ("near", "smokes") if name in frame}), labels


def to_text(**options):
    def write(frame, path, rng):
        padded(frame).to_csv(path, index=False, **options)
        return path

    return write


def to_excel(frame, path, rng):
    with pd.ExcelWriter(path := path.with_suffix(".xlsx")) as book:
        frame.to_excel(book, index=False, startrow=2, startcol=1)
        book.book.active["A1"] = "Simulated survey"
    return path


def to_stata(frame, path, rng):
    frame, labels = encoded(single(frame), rng)
    dates = {name: unit for name, unit in (("met", "tc"), ("born", "td")) if name in frame}
    frame.to_stata(path, write_index=False, value_labels=labels, convert_dates=dates, version=118)
    return path


def to_spss(frame, path, rng):
    frame, labels = encoded(frame, rng)
    declared = {"y": [NO_ANSWER]} if "y" in frame else None
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels, missing_ranges=declared)
    return path


def to_r(frame, path, rng):
    """rdata writes no dates and no order. Files from R itself, with its own classes, are in fixtures/r."""
    words = frame.columns.intersection(["sender", "receiver", "id", "met", "born", "room"])
    texts = {name: frame[name].astype(str).astype("string[python]") for name in words}
    rdata.write_rds(path, frame.assign(**texts).reset_index(drop=True))
    return path


def to_parquet(frame, path, rng):
    single(frame).to_parquet(path, row_group_size=7)
    return path


def in_polars(frame, path=None, rng=None):
    table = pl.from_pandas(single(frame)).with_columns(pl.col(pl.Datetime).cast(pl.Date))
    return table.with_columns(pl.col("edu").cast(pl.String).cast(pl.Enum(EDUCATION))) if "edu" in frame else table


def polars_to_parquet(frame, path, rng):
    in_polars(frame).write_parquet(path)
    return path


def to_feather(frame, path, rng):
    single(frame).reset_index(drop=True).to_feather(path)
    return path


def from_reticulate(frame, path, rng):
    """Dates as Python objects, and NA as R's signalling NaN."""
    frame = frame.assign(**{name: frame[name].dt.date for name in ("met", "born") if name in frame})
    if "y" in frame:
        y = frame["y"].to_numpy(copy=True)
        y.view(np.uint64)[np.isnan(y)] = 0x7FF00000000007A2
        frame["y"] = y
    return frame


# A writer of one table, and whether its format keeps the order of categories.
TABLES = {
    "CSV": (to_text(), False),
    "semicolons": (to_text(sep=";", decimal=",", na_rep="NA"), False),
    "tabs": (to_text(sep="\t", encoding="utf-16"), False),
    "spaces": (to_text(sep=" ", na_rep="."), False),
    "Excel": (to_excel, False),
    "Stata": (to_stata, True),
    "SPSS": (to_spss, True),
    "R": (to_r, False),
    "Parquet": (to_parquet, True),
    "polars' Parquet": (polars_to_parquet, True),
    "Feather": (to_feather, True),
    "pandas": (lambda frame, path, rng: single(frame), True),
    "nullable pandas": (lambda frame, path, rng: single(frame).convert_dtypes(), True),
    "objects": (lambda frame, path, rng: frame.astype(object), False),
    "Arrow in pandas": (lambda frame, path, rng: pa.table(single(frame)).to_pandas(types_mapper=pd.ArrowDtype), True),
    "Arrow": (lambda frame, path, rng: pa.table(single(frame)), True),
    "polars": (in_polars, True),
    "reticulate": (from_reticulate, True),
}


def rosters(suffix):
    """One matrix a variable. The ratings lack the non-respondents, leave 0 blank, and have a title and margins."""

    def write(study, folder):
        ratings = study.matrix("y").drop(study.silent).sample(frac=1, random_state=0)
        ratings = ratings.where(ratings != 0)
        ratings.loc["Sum"] = ratings.sum()
        matrices = {name: study.matrix(name) for name in ("x", "near", "met", "kin")}
        paths = {}
        for name, matrix in (matrices | {"y": ratings.assign(Remarks="ok")}).items():
            paths[name] = path = folder / f"{name}.{suffix}"
            if suffix == "xlsx":
                matrix.to_excel(path, startrow=2, startcol=1, index_label="who")
            else:
                path.write_text(f"Simulated survey\n\n{matrix.to_csv(index_label='who')}Source: none\n", "utf-8")
        return tl.read_network(paths, nodes=study.nodes, absent=0)

    return write


def frames(study, folder):
    matrices = {name: study.matrix(name) for name in ("x", "near", "met", "kin")}
    ratings = study.matrix("y").drop(study.silent).astype("float32")
    return tl.Network.from_arrays(matrices | {"y": ratings}, nodes=study.nodes)


def graph(write):
    def write_and_read(study, folder):
        texts = study.dyads.astype({"met": str, "kin": str}).dropna()
        network = nx.from_pandas_edgelist(texts.astype(object), "sender", "receiver", True, nx.DiGraph)
        attributes = study.nodes.astype({"sex": str, "edu": str, "born": str}).set_index("id")
        nx.set_node_attributes(network, attributes.to_dict("index"))
        write(network, folder / "graph")
        return tl.read_network(folder / "graph", nodes=study.nodes[["id", "edu"]])

    return write_and_read


# Layouts that hold every variable.
WHOLE = {
    "CSV rosters": rosters("csv"),
    "Excel rosters": rosters("xlsx"),
    "frames": frames,
    "GraphML": graph(nx.write_graphml),
    "GEXF": graph(nx.write_gexf),
    "GML": graph(nx.write_gml),
}


def numbered_ties(study, blank):
    number = {name: place + 1 for place, name in enumerate(study.nodes["id"])}
    ties = study.dyads.query("y != 0").fillna({"y": blank})
    return "".join(f"{number[i]} {number[j]} {y}\n" for i, j, y in ties[["sender", "receiver", "y"]].to_numpy())


def ucinet(study, folder):
    labels = ",".join(f'"{name.upper()}"' for name in study.nodes["id"])
    text = f"dl n={len(study.nodes)} format=edgelist1\nlabels:\n{labels}\ndata:\n{numbered_ties(study, 1e38)}"
    (folder / "dl").write_text(text, "utf-8")
    return tl.read_network(folder / "dl", name="y", nodes=study.nodes)


def pajek(study, folder):
    count = f"*Vertices {len(study.nodes)}\n"
    smokes = "".join(f"{int(value)}\n" for value in study.nodes["smokes"])
    vertices = "".join(f'{place + 1} "{name}"\n' for place, name in enumerate(study.nodes["id"]))
    text = f"*Partition smokes\n{count}{smokes}*Network\n{count}{vertices}*Arcs\n{numbered_ties(study, 9999998)}"
    (folder / "paj").write_text(text, "utf-8")
    return tl.read_network(folder / "paj", name="y", nodes=study.nodes.drop(columns="smokes"))


def stored(study):
    cells = study.matrix("y").to_numpy(copy=True)
    np.fill_diagonal(cells, 0)
    return sparse.coo_array(cells)


def matrix_market(study, folder):
    io.mmwrite(folder / "y.mtx", stored(study))
    return tl.read_network(folder / "y.mtx", name="y", nodes=study.nodes)


def edge_list(study, folder):
    body = study.dyads.query("y != 0")[["sender", "receiver", "y"]].to_csv(sep="\t", index=False, header=False)
    (folder / "edges").write_text(f"# Directed graph: simulated\n# From\tTo\ty\n{body}# The end\n", "utf-8")
    return tl.read_network(folder / "edges", sender="From", receiver="To", nodes=study.nodes, absent=0)


# Layouts that list the ties alone.
TIES = {
    "table": lambda study, folder: tl.Network(study.dyads.query("y != 0"), nodes=study.nodes, absent=0),
    "SNAP": edge_list,
    "UCINET": ucinet,
    "Pajek": pajek,
    "Matrix Market": matrix_market,
    "sparse": lambda study, folder: tl.Network.from_arrays({"y": stored(study).astype("float32")}, nodes=study.nodes),
}
