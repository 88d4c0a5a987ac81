"""Expected results on real networks, found by listing every tetrad."""

import json

import numpy as np
import pytest
from support import ENGINES, FRIENDSHIP, PAPER_SCALE, ROOT, fit_on

import tetradlogit as tl

CASES = json.loads((ROOT / "tests/fixtures/reference_estimates.json").read_text())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_reference_case(data, name, engine):
    case = CASES[name]
    network = tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])
    for vcov, errors in case["std_errors"].items():
        result = fit_on(engine, case["formula"], network, vcov=vcov, **case["fit"])
        assert (result.nobs, result.n_informative) == (case["nobs"], case["n_informative"])
        np.testing.assert_allclose(result.params, case["params"], rtol=1e-7)
        np.testing.assert_allclose(result.std_errors, errors, rtol=1e-7)
        np.testing.assert_allclose(result.df, case["df"] if vcov == "node" else np.inf, rtol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cutoff", [1, 2, 5])
def test_thin_cutoffs_of_the_paper_are_separated(wave5, cutoff, engine):
    with pytest.raises(tl.SeparationError, match="infinity"):
        fit_on(engine, FRIENDSHIP, wave5, cutoffs=[cutoff], **PAPER_SCALE)


def test_summary_of_the_paper(wave5):
    text = " ".join(tl.fit(FRIENDSHIP, wave5, vcov="dyad", **PAPER_SCALE).summary().split())
    for expected in (
        "0 < 1 < 2 < 3 < 4 < 5",
        "32 nodes",
        "498 used; 494 dropped (186 outcome blank, 308 outcome coded missing)",
        "3,319 tetrad-cutoff pairs",
        "rating >= 3 323 175 2,649",
        "same(gender) 0.723 0.286 2.52 0.012 0.162 1.284",
        "clustered by dyad",
        "5 (9 dyads)",
        "Cutoffs 1 and 2 make the same split",
    ):
        assert expected in text
