"""Helpers for the tests in which data as people keep them give the clean result, or an error that names the cure."""

import pytest
from support import CLASSROOM

import tetradlogit as tl

WORDS = ["stranger", "acquaintance", "friend", "close friend"]


def fit(ratings, students, formula=CLASSROOM, network=None, **options):
    return tl.fit(formula, tl.Network(ratings, nodes=students, **network or {}), **options)


def refused(message, *arguments, **options):
    with pytest.raises(tl.DataError, match=message):
        fit(*arguments, **options)


def changed(frame, column, value, row=0):
    values = frame[column].astype(object if isinstance(value, str) else frame[column].dtype).copy()
    values.iloc[row] = value
    return frame.assign(**{column: values})
