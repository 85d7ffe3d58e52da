import pytest
from inference_samples import brute_maximum, electricity, logit, panel
from scipy.stats import chi2

import msltool
from msltool import UserError

WIDE = logit("y ~ x + z + (1 | g)")


@pytest.mark.parametrize("settings", [[], ["simulation.method=tilted"]])
def test_the_exact_deviance_is_the_critical_value_at_each_end(settings):
    found = msltool.profile(
        WIDE, "x", "`sd(Intercept|g)`", level=0.9, data=panel(), settings=settings
    )
    top = brute_maximum()[0]
    for place, interval in zip((1, 3), found.parameters, strict=True):
        assert interval.low < interval.estimate < interval.high
        ends = (
            (interval.low, interval.low_simulation_error),
            (interval.high, interval.high_simulation_error),
        )
        for end, error in ends:
            reach = 3 * error + 2e-4  # the search's own precision
            below, above = (2 * (top - brute_maximum({place: end + s})[0]) for s in (-reach, reach))
            assert min(below, above) < chi2.ppf(0.9, 1) < max(below, above)


@pytest.mark.parametrize("response", ["plain", "alternating"])
def test_an_end_at_zero_is_a_boundary(response):
    spec = logit(f"{response} ~ x + z + (1 | g)")
    (interval,) = msltool.profile(spec, "sd(Intercept|g)", data=panel()).parameters
    assert (interval.low, interval.low_kind, interval.high_kind) == (0, "boundary", "root")
    fall = brute_maximum(None, response)[0] - brute_maximum({3: interval.high}, response)[0]
    assert 2 * fall == pytest.approx(chi2.ppf(0.95, 1), abs=0.005)


def test_a_correlation_agrees_with_fits_that_fix_it():
    spec = electricity("pf + loc + wk", ["loc", "wk"], correlated=True)
    spec["simulation"] = {"method": "quadrature"}
    (interval,) = msltool.profile(spec, "cor(loc,wk)").parameters
    held = msltool.test_lr(spec | {"fix": {"cor(loc,wk)": interval.low}}, spec)
    assert held.statistic == pytest.approx(chi2.ppf(0.95, 1), abs=0.1)
    at_one = msltool.test_lr(spec | {"fix": {"cor(loc,wk)": 1}}, spec)
    assert (interval.high_kind == "boundary") == (at_one.statistic < chi2.ppf(0.95, 1))


def test_the_log_of_a_coefficient_that_may_be_zero_has_no_lower_end():
    data = {"define": {"noise": "sin(12.9898 * situation * alt)"}}
    plain = msltool.estimate(electricity("pf + loc + noise", data=data)).estimates.loc["noise"]
    assert abs(plain.z) < 1.9
    kind = "lognormal" if plain.z > 0 else "negative_lognormal"
    spec = electricity("pf + loc + noise", {"noise": kind}, data, fix={"sd(noise)": 0.1})
    found = msltool.profile(spec, "noise")
    (interval,) = found.parameters
    assert (interval.low, interval.low_kind, interval.high_kind) == (None, "infinite", "root")
    assert "-infinity" in found.summary()


@pytest.mark.parametrize(
    ("names", "level", "reason"),
    [(["zz"], 0.95, 'Did you mean "z"'), (["x"], 0.95, "x is fixed"), ([], 95, "give 0.95")],
)
def test_profile_refusals(names, level, reason):
    with pytest.raises(UserError, match=reason):
        msltool.profile(WIDE | {"fix": {"x": 1}}, names, level=level, data=panel())
