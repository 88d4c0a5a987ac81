"""Write the simulated examples in this folder. No real person is behind any row."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import tetradlogit as tl

HERE = Path(__file__).parent
N_STUDENTS = 30
ANSWERS = {0: "stranger", 1: "acquaintance", 2: "friend", 3: "close friend"}

rng = np.random.default_rng(1)
desk = np.column_stack(np.divmod(rng.permutation(N_STUDENTS), 6))
distance = np.linalg.norm(desk[:, None] - desk, axis=2)[~np.eye(N_STUDENTS, dtype=bool)].round(1)
covariates = {
    "gender": rng.choice(["F", "M"], N_STUDENTS),
    "grade": rng.normal(7, 1.2, N_STUDENTS).round(1),
    "desk_distance": distance,
}


def draw(term: int):
    slopes = {"same(gender)": 1.3 - 0.3 * term, "absdiff(grade)": -0.4, "desk_distance": -0.3}
    network, _ = tl.simulate(
        N_STUDENTS,
        slopes=slopes,
        covariates=covariates,
        thresholds=[-2.2, -0.7, 0.7],
        effects="flexible",
        reciprocity=0.4,
        missing_share=0.03,
        seed=term,
    )
    dyads = network.dyads.rename(columns={"y": "rating"}).astype({"rating": "Int64"})
    return dyads.assign(**{end: dyads[end].map("S{:02}".format) for end in ("sender", "receiver")}), network.nodes


def nominations():
    """Each pupil names up to five classmates, the best liked first. Some name outsiders, and some are absent."""
    rng, rooms = np.random.default_rng(2), []
    for room, n in enumerate([24, 28, 19, 26, 31, 22], 1):
        ids, girl, grade = 100 * room + 1 + np.arange(n), rng.integers(2, size=n), rng.normal(7, 1.2, n).round(1)
        liking = 1.5 * (girl[:, None] == girl) - 0.4 * np.abs(grade[:, None] - grade) + rng.normal(0, 0.6, n)
        liking += rng.logistic(size=(n, n))
        np.fill_diagonal(liking, -np.inf)
        names = pd.DataFrame(ids[np.argsort(-liking)[:, :5]], columns=[f"friend{k}" for k in range(1, 6)])
        n_given = rng.choice([0, 3, 4, 5], n, p=[0.06, 0.1, 0.14, 0.7])
        names = names.mask(rng.random(names.shape) < 0.04, 99999).where(np.arange(5) < n_given[:, None])
        rooms.append(
            pd.DataFrame({"pupil": ids, "room": room, "girl": girl, "grade": grade}).join(names.astype("Int64"))
        )
    return pd.concat(rooms)


if __name__ == "__main__":
    nominations().to_csv(HERE / "nominations.csv", index=False)
    ratings, nodes = draw(1)
    ratings.to_csv(HERE / "ratings.csv", index=False)
    nodes.assign(node=nodes["node"].map("S{:02}".format)).rename(columns={"node": "student"}).to_csv(
        HERE / "students.csv", index=False
    )
    survey = pd.concat({term: draw(term)[0] for term in (1, 2, 3)}, names=["term", None]).reset_index(level=0)
    survey["rating"] = survey["rating"].map(ANSWERS).fillna("no answer")
    survey.rename(columns={"sender": "respondent", "receiver": "classmate", "rating": "closeness"}).to_csv(
        HERE / "survey.csv", index=False
    )
    for file in HERE.glob("*.csv"):  # for tl.load_example
        shutil.copy(file, HERE.parent / "src/tetradlogit/studies/examples")
