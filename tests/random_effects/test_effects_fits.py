import numpy as np
import pandas as pd
import pytest
from effects_samples import sample, spec_of
from scipy import optimize, signal, stats

import msltool
from msltool.api.example import ROOT
from msltool.api.fits import load_prepared
from msltool.errors import UserError
from msltool.integration.sampler import Sampler

LINEAR, LOGIT, POISSON = (f"random_effects_{name}" for name in ("linear", "logit", "poisson"))

# Estimate and standard error of the maximum of a fine trapezoid rule or grid filter, computed
# by a separate program; and the log-likelihood there.
EXACT = {
    "toenail": (-625.3975, "sd(Intercept|patient)", 4.00659, 0.3799),
    "union": (-1662.4216, "sd(Intercept|nr)", 1.69572, 0.09733),
    "cbpp": (-91.9834, "sd(Intercept|herd)", 0.647518, 0.1805),
    "epilepsy_slope": (-657.094, "cor(Intercept,visit|subject)", -0.0700027, 0.2283),
    "epilepsy_ar1": (-625.8155, "rho(ar1|subject)", 0.197209, 0.2836),
    "grouseticks": (-987.7605, "sd(Intercept|location:brood)", 0.770562, 0.1227),
    "sterling": (-1984.1768, "sd(ar1)", 0.15665, 0.03594),
}


def example(name, *settings):
    return msltool.estimate(ROOT / "configs" / f"{name}.yaml", settings=settings)


def named(result):
    return {parameter.name: parameter for parameter in result.parameters}


def codes(result):
    return [notice.code for notice in result.warnings]


def panel(groups, length, seed):
    rng, g = np.random.default_rng(seed), np.arange(groups).repeat(length)
    frame = pd.DataFrame({"g": g, "t": np.tile(np.arange(length), groups)})
    return frame.assign(x=rng.normal(size=len(g))), rng.normal(size=groups)[g], rng


@pytest.mark.parametrize("name", EXACT)
def test_an_example_gives_the_exact_fit(name):
    result, (value, parameter, estimate, std_error) = example(name), EXACT[name]
    found, fitted = named(result)[parameter], result.log_likelihood
    assert result.status == 0
    assert abs(found.estimate - estimate) < 3 * found.simulation_error + 0.002 * std_error
    assert found.std_error == pytest.approx(std_error, rel=0.1)
    assert abs(fitted.value - value) < 3 * fitted.simulation_error + 1e-3


@pytest.mark.parametrize("method", ["tilted", "simple", "prior"])
def test_each_sampler_lands_within_its_error(method):
    result, (_, parameter, estimate, _) = (
        example("cbpp", f"simulation.method={method}"),
        EXACT["cbpp"],
    )
    found = named(result)[parameter]
    assert (result.status, result.simulation.method) == (0, method)
    assert abs(found.estimate - estimate) < 3 * found.simulation_error


def test_laplace_reports_its_distance_from_the_exact_fit():
    result, (_, parameter, estimate, _) = (
        example("toenail", "simulation.method=laplace"),
        EXACT["toenail"],
    )
    found = named(result)[parameter]
    assert found.estimate == pytest.approx(4.557, abs=0.02)  # lme4's, which stops a little short
    assert found.simulation_error == pytest.approx(found.estimate - estimate, rel=0.02)
    assert "approximation" in codes(result)


def test_a_balanced_linear_model_has_its_closed_form_and_tables():
    frame, effect, rng = panel(30, 4, 0)
    frame["y"] = 1e4 * (50 + effect + rng.normal(size=len(frame)))
    result = msltool.estimate({"model": LINEAR, "formula": "y ~ 1 + (1 | g)"}, frame)
    means, within = frame.groupby("g").y.mean(), frame.groupby("g").y.var().mean()
    between = means.var(ddof=0) - within / 4
    expected = [frame.y.mean(), np.sqrt(between), np.sqrt(within)]
    assert [p.estimate for p in result.parameters] == pytest.approx(expected, rel=1e-6)
    assert result.counts == {"groups of g": 30}
    assert result.statistics == pytest.approx(
        {"intraclass_correlation": between / (between + within)}, rel=1e-5
    )
    shrinkage, table = between / (between + within / 4), result.tables["random_effects"]
    assert list(table["mean"]) == pytest.approx(list(shrinkage * (means - means.mean())), rel=1e-4)
    assert list(table["sd"]) == pytest.approx([np.sqrt(shrinkage * within / 4)] * 30, rel=1e-5)


def test_nested_intraclass_correlations_add_up_the_shared_levels():
    result = msltool.estimate(
        spec_of(LOGIT, "(1 | a/b)", fix={"sd(Intercept|a)": 1, "sd(Intercept|a:b)": 2}),
        sample(LOGIT),
    )
    total = 5 + np.pi**2 / 3
    assert result.statistics == pytest.approx(
        {"intraclass_correlation(a)": 1 / total, "intraclass_correlation(a:b)": 5 / total}
    )


def test_groups_that_do_not_differ_give_a_zero_and_a_warning():
    frame = panel(20, 4, 0)[0].assign(y=[0, 1, 2, 3] * 20)
    result = msltool.estimate({"model": POISSON, "formula": "y ~ 1 + (1 | g)"}, frame)
    sd = named(result)["sd(Intercept|g)"]
    assert (result.status, sd.estimate, sd.std_error, codes(result)) == (0, 0, None, ["boundary"])
    assert result.log_likelihood.value == pytest.approx(stats.poisson.logpmf(frame.y, 1.5).sum())


def test_a_walk_without_noise_has_a_residual_of_zero():
    # Steps that are positively correlated leave nothing for a residual, which makes them negative.
    steps = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=200))
    frame = pd.DataFrame({"t": range(200), "y": 1000 + steps.cumsum()})
    result = msltool.estimate({"model": LINEAR, "formula": "y ~ rw(t)"}, frame)
    sd = np.sqrt(np.mean(steps[1:] ** 2))
    assert (result.status, codes(result)) == (0, ["boundary"])
    assert [p.estimate for p in result.parameters] == pytest.approx([sd, 0], rel=1e-5)
    assert result.log_likelihood.value == pytest.approx(stats.norm.logpdf(steps[1:], 0, sd).sum())


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_series_reaches_the_highest_of_its_maxima(seed):
    frame, _, rng = panel(60, 6, seed)
    series = signal.lfilter([0.2], [1, 0.7], rng.normal(size=(60, 6)))
    y = series + rng.normal(size=(60, 6))
    spec = {"model": LINEAR, "formula": "y ~ 0 + ar1(t | g)"}
    lags = abs(np.subtract.outer(range(6), range(6)))

    def loss(sds, rho):
        covariance = sds[0] ** 2 * rho**lags + (sds[1] ** 2 + 1e-9) * np.eye(6)
        logdet = np.linalg.slogdet(2 * np.pi * covariance)[1]
        return (60 * logdet + np.sum(y.T * np.linalg.solve(covariance, y.T))) / 2

    best = min(optimize.minimize(loss, [0.5, 0.8], (rho,)).fun for rho in np.linspace(-1, 1, 11))
    assert msltool.estimate(spec, frame.assign(y=y.ravel())).log_likelihood.value > -best - 1e-3


def test_even_gaps_give_a_positive_rho():
    frame, _, rng = panel(50, 8, 0)
    eta = signal.lfilter([0.6], [1, -0.64], rng.normal(size=(50, 8))).ravel()
    frame = frame.assign(t=2 * frame.t, y=rng.poisson(np.exp(1 + eta)))
    spec = {"model": POISSON, "formula": "y ~ ar1(t | g)", "start": {"rho(ar1|g)": -0.5}}
    rho = named(msltool.estimate(spec, frame))["rho(ar1|g)"]
    assert abs(rho.estimate - 0.8) < 3 * rho.std_error


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 6, 7, 11, 14])
def test_growth_measured_every_second_year_loses_a_series_that_is_not_there(seed):
    """The fit must not stop where the series is a second residual, nor speak of its lost rho."""
    frame, _, _ = panel(27, 4, seed)
    rng, t = np.random.default_rng(seed), 8 + 2 * frame.t
    level, slope = rng.normal(size=(2, 27))[:, frame.g]
    frame = frame.assign(t=t, y=2 * level + 0.2 * slope * t + rng.normal(size=len(t)))
    plain, series = (
        msltool.estimate({"model": LINEAR, "formula": f"y ~ t + (1 + t | g){term}"}, frame)
        for term in ("", " + ar1(t | g)")
    )
    assert (series.status, named(series)["sd(ar1|g)"].estimate) == (0, 0)
    assert series.log_likelihood.value == pytest.approx(plain.log_likelihood.value, abs=1e-6)
    assert not any("rho" in notice.message for notice in series.warnings)


def test_counts_in_the_millions_and_groups_of_any_size_are_ordinary():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(40), [1] * 20 + [5] * 19 + [3000])
    log_means = 15 + rng.normal(size=40)
    frame = pd.DataFrame({"g": g, "y": rng.poisson(np.exp(log_means[g]))})
    result = msltool.estimate({"model": POISSON, "formula": "y ~ 1 + (1 | g)"}, frame)
    assert result.status == 0
    # So many events show each group's mean to three digits.
    assert [p.estimate for p in result.parameters] == pytest.approx(
        [log_means.mean(), log_means.std()], abs=1e-3
    )


def test_degenerate_weights_give_status_3_and_no_error_figure():
    frame, _, rng = panel(1, 1500, 0)
    eta = signal.lfilter([2], [1, -0.3], rng.normal(size=len(frame))) - 1
    simulation = {"method": "tilted", "max_draws": 128}
    spec = {"model": POISSON, "formula": "y ~ ar1(t)", "simulation": simulation}
    result = msltool.estimate(spec, frame.assign(y=rng.poisson(np.exp(eta))))
    assert result.status == 3 and "degenerate_weights" in codes(result)
    assert all(p.simulation_error is None for p in result.parameters)


def test_conditional_means_on_degenerate_weights_come_with_a_warning():
    frame, _, rng = panel(1, 1500, 0)
    eta = signal.lfilter([3], [1, -0.3], rng.normal(size=len(frame))) - 2
    frame = frame.assign(y=rng.poisson(np.exp(eta)), g=frame.t % 2)
    model = load_prepared({"model": POISSON, "formula": "y ~ (1 | g) + ar1(t)"}, frame).model
    description = model.describe(np.array([-2, 0.1, 3.1, 0.3]), Sampler("laplace"))
    assert [notice.code for notice in description.notices] == ["rough_effects"]


@pytest.mark.parametrize(
    ("family", "formula", "words"),
    [
        (LOGIT, "y ~ x + (1 | row)", "every group of row has one row"),
        (LINEAR, "y ~ x + (1 | row)", "every group of row has one row"),
        (LINEAR, "y ~ x + (1 | a) + rw(t | a)", "takes the place of its group's intercept"),
        (LINEAR, "y ~ rw(row) + rw(t | a)", "two rw"),
        (LOGIT, "odd ~ x + (1 | a)", "a separates the outcomes"),
        (LOGIT, "odd ~ x + ar1(t | a)", "a separates the outcomes"),
        (LINEAR, "odd ~ x + (1 | a/b)", "a separates the outcomes"),
        (LINEAR, "y ~ double + (1 | a)", "give the response exactly"),
    ],
)
def test_what_no_data_could_identify_is_refused(family, formula, words):
    frame = sample(family).assign(odd=lambda rows: rows.a % 2)
    frame = frame.assign(y=frame.y > 1) if family == LOGIT else frame.assign(double=2 * frame.y)
    with pytest.raises(UserError, match=words):
        msltool.estimate({"model": family, "formula": formula}, frame)


def test_series_that_never_move_have_a_rho_of_one():
    frame, effect, rng = panel(40, 5, 0)
    # Noise that alternates makes neighbours less alike than rows further apart.
    frame["y"] = 2 * effect + signal.lfilter([1], [1, 0.5], rng.normal(size=len(frame)))
    intercept, series = (
        msltool.estimate({"model": LINEAR, "formula": f"y ~ 1 + {term}"}, frame)
        for term in ("(1 | g)", "ar1(t | g)")
    )
    rho = named(series)["rho(ar1|g)"]
    assert (series.status, codes(series), rho.std_error) == (0, ["boundary"], None)
    assert rho.estimate == pytest.approx(1)
    innovations = named(series)["sd(ar1|g)"]
    assert (innovations.std_error, innovations.p_value, innovations.simulation_error) == (None,) * 3
    assert series.log_likelihood.value == pytest.approx(intercept.log_likelihood.value, abs=1e-4)


@pytest.mark.parametrize("terms", ["(1 | a)", "(1 | a/b)", "(1 | b) + ar1(t | a) + rw(row)"])
def test_the_tables_are_stored_and_load_as_they_were(tmp_path, terms):
    result = msltool.estimate(spec_of(POISSON, terms), sample(POISSON), out=tmp_path / "fit")
    stored = msltool.load_result(tmp_path / "fit")
    assert (tmp_path / "fit" / "random_effects.csv").is_file()
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(stored.tables[name], table)
