"""Tests of a lambda of 1, and of no variation within a person."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msltool

PLAIN = {
    "model": "mixed_logit",
    "data": {"person": "id", "situation": "t", "alternative": "j"},
    "formula": "y ~ x + w | 0",
}


def logit_choices(people):
    rng = np.random.default_rng(0)
    levels = range(people), range(6), list("abc")
    frame = pd.MultiIndex.from_product(levels, names=["id", "t", "j"]).to_frame(index=False)
    frame[["x", "w"]] = rng.standard_normal((len(frame), 2))
    felt = frame.x - frame.w + rng.gumbel(size=len(frame))
    return frame.assign(y=felt == felt.groupby([frame.id, frame.t]).transform("max"))


def deviance(wider, frame):
    low, high = (msltool.estimate(spec, frame).log_likelihood.value for spec in (PLAIN, wider))
    return 2 * (high - low)


def test_a_lambda_of_one_is_an_ordinary_hypothesis():
    frame, nested = logit_choices(400), PLAIN | {"nests": {"n": ["a", "b"]}}
    lr, lm = (test(PLAIN, nested, frame) for test in (msltool.test_lr, msltool.test_lm))
    wald = msltool.test_wald(nested, "lambda[n] = 1", data=frame)
    expected = deviance(nested, frame)
    assert (lr.hypothesis, lr.boundary, lr.bootstrap) == (("lambda[n] = 1",), False, None)
    assert lr.p_value == pytest.approx(stats.chi2.sf(expected, 1), rel=1e-3)
    assert [lm.statistic, wald.statistic] == pytest.approx([expected] * 2, rel=0.25)


@pytest.mark.slow
def test_lambdas_that_take_an_allocation_with_them_need_the_bootstrap():
    frame = logit_choices(40)
    crossed = PLAIN | {"nests": {"n": ["a", "b"], "m": ["b", "c"]}, "fix": {"lambda[m]": 1}}
    test = msltool.test_lr(PLAIN, crossed, frame, bootstrap=19, workers=1)
    assert (test.p_value_kind, test.p_value_plain) == ("bootstrap", None)
    assert test.p_value == test.bootstrap.p_value and test.bootstrap.failed == 0
    assert "no_chi_square" in [each.code for each in test.warnings]


def test_no_variation_within_a_person_lies_on_a_boundary():
    frame, within = logit_choices(150), PLAIN | {"random_within": {"x": "normal"}}
    frame["x"] *= np.exp(np.random.default_rng(1).standard_normal(900)).repeat(3)
    test = msltool.test_lr(PLAIN, within, frame)
    assert (test.hypothesis, test.p_value_kind) == (("sd(x|situation) = 0",), "mixture")
    assert test.statistic == pytest.approx(deviance(within, frame), abs=0.05)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    with pytest.raises(msltool.UserError, match="boundary"):
        msltool.test_lm(PLAIN, within, frame)
