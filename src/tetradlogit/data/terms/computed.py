"""The argument of a term, where it is computed and not just named, as in same(age > 30) or shared(lag(y) >= 3)."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.formula.parsing import Input
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.expression import Dependence, Evaluator, as_table
from tetradlogit.data.terms.operands import Categories
from tetradlogit.errors import DataError


def compute_argument(
    needed: Input, evaluator: Evaluator, columns: Mapping[str, Floats], unit: str
) -> tuple[Variable, Dependence]:
    """The columns have no blanks, and a row for each `unit`: "node" or "dyad"."""
    assert needed.argument is not None
    code = needed.argument.code
    name = needed.argument.text
    n_rows = len(next(iter(columns.values())))
    try:
        computed = evaluator.evaluate(code, columns)
        dependence = evaluator.dependence(code, columns, computed)
        computed = computed.values if isinstance(computed, Categories) else computed
        series = pd.Series(computed if isinstance(computed, pd.Series) else as_table(computed).squeeze(), range(n_rows))
    except Exception as error:
        doubts = [v.doubt for v in evaluator.meanings.values() if v.doubt and v.doubt not in str(error)]
        finding = f"The argument of {needed.text} cannot be computed, one value a {unit}: {str(error).rstrip('.')}."
        raise DataError(" ".join([finding, *doubts])) from error
    return read_variable(Table(series.to_frame(name), f"the {unit} table"), name), dependence


def why_not_finite(term: str) -> str:
    if "log" in term:
        return "as with log(0). Correct or blank those values, or use log1p()."
    return "from an infinite value, a division by 0 or a value left out. Correct or blank those values."
