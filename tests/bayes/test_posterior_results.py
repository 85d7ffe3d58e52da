"""What a Bayesian fit reports, saves and refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from small_posteriors import CHOICE_KEYS, choices, panel

import msltool
from msltool.api.fits import load_prepared
from msltool.estimation.bayes.coordinates import Coordinates
from msltool.estimation.bayes.diagnostics import diagnose
from msltool.estimation.bayes.envelope import Envelopes
from msltool.estimation.bayes.priors import Priors
from msltool.estimation.bayes.shape import Shape
from msltool.estimation.bayes.target import State
from msltool.threads import use_threads

COUNTS = {"model": "random_effects_poisson", "formula": "count ~ x + (1 | person)"}


def spec_for(method="gibbs", base=COUNTS, **posterior):
    return base | {"estimation": {"method": method, "posterior": posterior}}


def test_the_result_describes_the_saved_draws(tmp_path):
    result = msltool.estimate(spec_for() | {"fix": {"x": 0.5}}, panel(), out=tmp_path)
    draws = pd.read_csv(tmp_path / "draws.csv", index_col=["chain", "draw"])
    table = result.estimates.loc[list(draws)]
    assert list(draws) == ["Intercept", "sd(Intercept|person)"]
    assert len(draws) == result.posterior.draws
    assert np.allclose(table["estimate"], draws.mean())
    assert np.allclose(table["std_error"], draws.std())
    assert np.allclose(table["ci_low"], draws.quantile(0.025))
    assert table["p_value"].isna().all()
    assert result.aic is None
    stored = msltool.load_result(tmp_path)
    assert stored.posterior == result.posterior
    assert stored.tables["draws"].equals(result.tables["draws"])
    assert "R-hat" in result.summary()
    assert "student_t(4, 0, 2.5)" in result.summary()


def test_threads_do_not_change_the_draws_and_the_seed_does():
    def drawn(threads, seed):
        with use_threads(threads):
            spec = spec_for() | {"simulation": {"seed": seed}}
            return msltool.estimate(spec, panel()).tables["draws"]

    assert drawn(1, 0).equals(drawn(2, 0))
    assert not drawn(1, 0).equals(drawn(1, 1))


def test_chains_that_are_cut_short_are_not_trusted():
    result = msltool.estimate(spec_for(max_iterations=20), panel())
    assert (result.status, result.converged) == (3, False)
    assert "chains_disagree" in [warning.code for warning in result.warnings]


def test_default_priors_follow_a_regressor_and_stated_ones_outrank_patterns():
    def priors(data, **stated):
        model = load_prepared(spec_for(priors=stated), data).model
        return Priors(model).each

    plain, scaled = priors(panel()), priors(panel().eval("x = 1000 * x"))
    assert scaled["x"].arguments[1] == pytest.approx(plain["x"].arguments[1] / 1000)
    stated = priors(panel(), **{"x": "normal(1, 2)", "*": "flat", "sd(*)": "uniform(0, 3)"})
    assert list(map(str, stated.values())) == ["flat", "normal(1, 2)", "uniform(0, 3)"]


def test_a_weight_of_two_counts_a_unit_twice():
    data = choices(10, 2).assign(weight=2)
    base = {"model": "mixed_logit", "data": CHOICE_KEYS, "formula": "choice ~ x | 0"}
    weighted = base | {"data": CHOICE_KEYS | {"weights": "weight"}}
    doubled = pd.concat([data, data.eval("person = person + 100")])
    one = msltool.estimate(spec_for("accept_reject", weighted), data).estimates
    other = msltool.estimate(spec_for("gibbs", base), doubled).estimates
    errors = np.hypot(one["simulation_error"], other["simulation_error"])
    assert (abs(one["estimate"] - other["estimate"]) < 3 * errors).all()
    assert np.allclose(one["std_error"], other["std_error"], rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metropolis", "accept_reject"])
@pytest.mark.parametrize("ends", [(None, 0.5), (0.5, None), (0.2, 0.6)])
def test_the_posterior_under_bounds_and_a_tie_is_that_of_a_grid(method, ends):
    data = choices(10, 2)
    base = {"model": "mixed_logit", "data": CHOICE_KEYS, "formula": "choice ~ x + cost | 0"}
    spec = spec_for(method, base, priors={"x": "normal(0, 1)"})
    spec |= {"bounds": {"x": list(ends)}, "fix": {"cost": "-x ** 2"}}
    found = msltool.estimate(spec, data).estimates

    cuts = np.linspace(ends[0] or -5, ends[1] or 5, 1001)
    x = (cuts[1:] + cuts[:-1]) / 2
    odds = np.exp(np.outer(data.x, x) - np.outer(data.cost, x**2))
    situations = [data[CHOICE_KEYS[key]].to_numpy() for key in ("person", "situation")]
    shares = odds / pd.DataFrame(odds).groupby(situations).transform("sum").to_numpy()
    weights = shares[data.choice.to_numpy() == 1].prod(axis=0) * stats.norm.pdf(x)
    for name, values in {"x": x, "cost": -(x**2)}.items():
        row, mean = found.loc[name], np.average(values, weights=weights)
        assert row.estimate == pytest.approx(mean, abs=4 * row.simulation_error)
        assert row.std_error == pytest.approx(np.cov(values, aweights=weights) ** 0.5, rel=0.2)
        assert values.min() - 0.01 < row.ci_low < mean < row.ci_high < values.max() + 0.01


def test_too_few_points_count_in_the_error():
    rough = {"method": "prior", "draws": 128, "sequence": "random"}
    spec = spec_for("metropolis", max_iterations=40) | {"simulation": rough}
    result = msltool.estimate(spec, panel(40))
    assert result.posterior.likelihood_error > result.simulation.tolerance
    assert result.simulation.error > result.posterior.likelihood_error
    assert "too_few_draws" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (spec_for(priors={"z": "flat"}), "no such parameter"),
        (spec_for(priors={"x": "normal(0, -1)"}), "sd must be a positive"),
        (spec_for(priors={"x": "norml(0, 1)"}), 'Did you mean "normal"'),
        (spec_for(priors={"x": "normal(0)"}), "with numbers"),
        (spec_for(priors={"sd(*)": "uniform(-2, -1)"}), "no room"),
        (spec_for() | {"data": {"weights": "trials"}}, "Use metropolis"),
        (spec_for() | {"bounds": {"x": [0, None]}}, "Use metropolis"),
        (spec_for() | {"fix": {"x": "2 * Intercept"}}, "Use metropolis"),
        (spec_for("metropolis") | {"data": {"cluster": "person"}}, "no sandwich"),
        (spec_for("metropolis") | {"simulation": {"method": "laplace"}}, "Use auto"),
        (COUNTS | {"estimation": {"method": "gibbs", "covariance": "opg"}}, "that of its draws"),
    ],
)
def test_refusals(spec, words):
    with pytest.raises(msltool.UserError, match=words):
        msltool.estimate(spec, panel())


def test_the_jacobian_of_the_coordinates_agrees_with_differences():
    base = {"model": "mnp", "data": CHOICE_KEYS, "formula": "choice ~ x + cost"}
    base |= {
        "random": dict.fromkeys(["x", "cost", "asc[1]", "asc[2]"], "normal"),
        "correlated": True,
    }
    model = load_prepared(spec_for(base=base | {"errors": "independent"}), choices()).model
    count = len(model.parameters.names)
    coordinates = Coordinates(model.parameters, Priors(model), np.ones(count))
    gaps = []
    for z in np.random.default_rng(0).normal(0, 0.7, (3, count)):
        ahead, behind = (coordinates.reported(z + h * np.eye(count))[0] for h in (1e-6, -1e-6))
        gaps.append(np.linalg.slogdet(ahead - behind)[1] - coordinates.reported(z[None])[1][0])
    assert np.ptp(gaps) < 1e-6


def test_diagnostics_of_an_autoregression_with_a_hidden_slow_direction():
    noise = np.random.default_rng(0).standard_normal((2, 4, 20_000))
    slow = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise[0])
    draws = np.stack([noise[1] + slow / 10, noise[1] - slow / 10], axis=-1)
    exact = 80_000 * (1 - 0.9) / (1 + 0.9)
    assert diagnose(slow[..., None]).bulk[0] == pytest.approx(exact, rel=0.15)
    assert diagnose(draws).error == pytest.approx(exact**-0.5, rel=0.08)
    assert diagnose(draws).r_hat.max() < 1.001
    assert diagnose(draws + np.array([0, 0, 0, 0.5])[:, None, None]).r_hat.min() > 1.01
    assert diagnose(draws * np.array([1, 1, 1, 2])[:, None, None]).r_hat.min() > 1.01


def test_an_envelope_that_starts_far_too_narrow_is_widened():
    def target(z, slopes=False):
        return State(z, z, -0.5 * float(z @ z), z)

    rng = np.random.default_rng(0)
    pilot = [target(z) for z in rng.normal(0, 0.3, (50, 1))]
    envelopes = Envelopes(target, Shape(np.zeros(1), np.full((1, 1), 0.3)), pilot)
    for _ in range(12):
        envelopes.propose(300, rng)
    draws = [state.z[0] for state in envelopes.accepted()]
    assert len(draws) > 1500
    assert stats.kstest(draws, "norm").pvalue > 0.001
