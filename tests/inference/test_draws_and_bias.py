"""`choose-r` and `test-bias` against the exact maximum, found by brute force."""

import numpy as np
import pandas as pd
import pytest
from inference_samples import brute_derivatives, brute_maximum, logit, panel

import msltool
from msltool import UserError
from msltool.api.fits import load_prepared
from msltool.estimation.fit import fit
from msltool.estimation.optimisation.maximise import maximise
from msltool.estimation.optimisation.objective import Problem
from msltool.estimation.optimisation.starts import first_start
from msltool.inference import bias
from msltool.integration.sampler import Sampler

WIDE = logit("y ~ x + z + (1 | g)")
PRIOR = ["simulation.method=prior", "simulation.sequence=random"]


@pytest.fixture(scope="module")
def distance():
    """From the exact fit, along axes that are one standard error long."""
    exact = brute_maximum()[1]
    root = np.linalg.cholesky(brute_derivatives(exact)[1])
    return lambda values: (np.asarray(values) - exact) @ root


def test_the_chosen_draws_meet_the_tolerance_and_an_eighth_would_not(distance):
    choice = msltool.choose_r(WIDE, panel(), tolerance=0.2, settings=PRIOR)
    problem = Problem(load_prepared(WIDE, panel()).model)

    def error(draws):
        samplers = (Sampler("prior", draws, sequence="random", seed=seed) for seed in range(1, 13))
        fits = (maximise(problem, sampler, first_start(problem), 0.01) for sampler in samplers)
        gaps = np.array([distance(problem.parameters.reported(fit.internal)) for fit in fits])
        return np.linalg.norm(gaps, 2) / np.sqrt(len(gaps))

    assert error(choice.draws) < 1.5 * 0.2
    assert error(choice.draws // 8) > 0.2
    errors = {step.draws: step.error for step in choice.ladder}
    assert errors[choice.draws] <= 0.2 < errors[choice.draws // 8]
    assert choice.rate == pytest.approx(0.5, abs=0.15)


def test_quadrature_and_exact_likelihoods_are_named(distance):
    choice = msltool.choose_r(WIDE, panel(), compare=True, settings=["simulation.method=laplace"])
    assert choice.simulation["nodes"] == choice.nodes
    assert "Quadrature serves" in choice.summary()
    fit = msltool.estimate(WIDE | {"simulation": choice.simulation}, panel())
    assert np.linalg.norm(distance(fit.estimates.estimate)) < 0.05
    needed = {each.method: each.draws for each in choice.samplers}
    assert needed.keys() == {"quadrature", "tilted", "simple", "prior"}
    assert needed["tilted"] < needed["prior"]
    assert "needs no simulation" in msltool.choose_r(logit("y ~ x"), panel()).summary()


def test_a_tolerance_out_of_reach_is_said():
    settings = [*PRIOR, "simulation.max_draws=64"]
    choice = msltool.choose_r(WIDE, panel(), tolerance=0.01, settings=settings)
    assert (choice.status, choice.draws) == (3, 64)
    assert "would take about" in choice.warnings[0].message
    with pytest.raises(UserError, match="tolerance"):
        msltool.choose_r(WIDE, panel(), tolerance=0)


def test_a_biased_sampler_is_rejected_and_corrected(distance):
    test = msltool.test_bias(
        WIDE, panel(), replications=100, settings=[*PRIOR, "simulation.draws=4"]
    )
    before = distance([row.estimate for row in test.parameters])
    after = distance([row.corrected for row in test.parameters])
    assert test.p_value < 1e-6
    assert np.linalg.norm(after) < np.linalg.norm(before)


@pytest.mark.slow
def test_the_bias_test_keeps_its_level_with_few_scores_to_go_by(monkeypatch):
    """Two samples of 60 groups. Against the spread about their mean, 9% are rejected."""
    model = load_prepared(WIDE, panel()).model
    result, p_values = fit(model), []
    optimum = bias.optimum_of(model, result)
    monkeypatch.setattr(bias, "optimum_of", lambda *_: optimum)
    for stream in range(500):
        monkeypatch.setattr(bias, "_STREAM", stream)
        p_values.append(bias.bias_test(model, result, 2).p_value)
    assert np.mean(np.array(p_values) < 0.05) < 0.05 + 3 * (0.05 * 0.95 / 500) ** 0.5


def test_the_level_of_a_random_walk_is_not_taken_for_a_bias():
    """The exact score's own mean is over 0.1 standard errors here."""
    rng = np.random.default_rng(0)
    walk = 0.4 * rng.standard_normal((30, 6)).cumsum(axis=1).ravel()
    frame = pd.DataFrame({"g": np.repeat(range(30), 6), "t": [*range(6)] * 30})
    frame["y"] = rng.poisson(np.exp(1.5 + walk))
    spec = {"model": "random_effects_poisson", "formula": "y ~ rw(t | g)"}
    exact = msltool.estimate(spec, frame)
    assert abs(msltool.test_bias(exact, replications=30).frame.bias_in_std_errors.item()) < 0.01
    rough = msltool.test_bias(spec, frame, replications=30, settings=["simulation.method=laplace"])
    (before,), best = rough.parameters, exact.parameters[0].estimate
    assert abs(before.corrected - best) < abs(before.estimate - best) / 2


def test_an_accurate_fit_has_no_bias_beyond_its_monte_carlo_error():
    test = msltool.test_bias(WIDE, panel(), replications=100)
    assert test.p_value > 0.001
    for row in test.parameters:
        assert abs(row.bias) < 4 * row.monte_carlo_error
        assert row.monte_carlo_error == pytest.approx(row.std_error / 10, rel=0.25)
    assert msltool.test_bias(logit("y ~ x"), panel()).warnings[0].code == "no_simulation"
