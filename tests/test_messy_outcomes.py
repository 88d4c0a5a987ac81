"""Outcomes as people keep them give the clean result, or an error that names the cause and the cure."""

import numpy as np
import pandas as pd
import pytest
from support import assert_same_fit
from traps import WORDS, changed, fit, refused

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")


class TestOutcomes:
    def test_text_needs_levels(self, ratings, students, clean):
        ratings["rating"] = ratings["rating"].map(dict(enumerate(WORDS)))
        refused("no order.*levels=", ratings, students)
        refused("no order", ratings.astype({"rating": "category"}), students)
        assert_same_fit(fit(ratings, students, levels=WORDS), clean)
        assert_same_fit(fit(ratings, students, levels=WORDS[::-1]), clean, sign=-1)
        assert (
            fit(ratings, students, levels=WORDS, cutoffs=["friend"]).n_informative
            == clean.to_dict()["informative_by_cutoff"][1]
        )
        assert (
            list(fit(ratings, students, levels=WORDS, cutoffs=WORDS[2:], effects="additive").params.index)[-1]
            == "threshold[close friend]"
        )

    def test_an_ordered_categorical_with_an_unused_category(self, ratings, students, clean):
        ratings["rating"] = pd.Categorical(
            ratings["rating"].map(dict(enumerate(WORDS))), [*WORDS[:2], "unused", *WORDS[2:]], ordered=True
        )
        assert_same_fit(fit(ratings, students), clean)
        assert_same_fit(fit(ratings, students, cutoffs=["acquaintance", "unused", "close friend"]), clean)

    def test_negative_codes_and_numbers_as_text(self, ratings, students, clean):
        assert_same_fit(fit(ratings.assign(rating=ratings["rating"] - 2), students), clean)
        spelt = [
            " " if v != v else [f"{5 * v:.0f}", f" {5 * v:.1f}", 5 * v][i % 3] for i, v in enumerate(ratings["rating"])
        ]
        assert_same_fit(fit(ratings.assign(rating=spelt), students), clean)

    def test_a_word_among_numbers(self, ratings, students, clean):
        ratings["rating"] = ratings["rating"].astype(object).fillna("refused")
        refused("pass missing=..refused", ratings, students)
        assert_same_fit(fit(ratings, students, missing="refused"), clean)

    @pytest.mark.parametrize("code", [9, 99, -999])
    def test_a_lone_code_is_refused(self, ratings, students, clean, code):
        ratings = ratings.fillna(code)
        with pytest.raises(tl.DataError, match=rf"missing=\[{code}\]"):
            fit(ratings, students)
        assert_same_fit(fit(ratings, students, missing=[code]), clean)

    def test_nine_on_a_long_scale_is_a_level(self, ratings, students, clean):
        assert_same_fit(fit(ratings.assign(rating=ratings["rating"] + 6), students), clean)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"levels": [0, 1, 2]}, r"has 3, outside levels= \(rows"),
            ({"levels": [0, 1, 1, 2, 3]}, "each once"),
            ({"levels": {0, 1, 2, 3}}, "needs an order"),
            ({"levels": ["low", "high"]}, "is numeric"),
            ({"missing": [0, 1, 2]}, "needs two levels"),
            ({"missing": [0, 1, 2, 3]}, "No dyad is left"),
            ({"cutoffs": [2, 2]}, "only once"),
            ({"cutoffs": []}, "at least one"),
            ({"cutoffs": ["high"]}, "A cutoff is a level"),
        ],
    )
    def test_bad_scales(self, ratings, students, options, message):
        refused(message, ratings, students, **options)

    def test_continuous_and_infinite(self, ratings, students):
        refused("870 levels.*cutoffs=", ratings.assign(rating=np.arange(870) / 7), students)
        refused("infinite in row 1 ", changed(ratings, "rating", np.inf), students)
