"""Latent variables beside each other key of the logit family, against brute force."""

import brute_force as bf
import numpy as np
import pytest
from model_samples import (
    CHOICES,
    HYBRID,
    SLOPES,
    Sample,
    attitude,
    ordered_answer,
    slopes,
)
from scipy import special, stats
from test_every_likelihood import at_the_truth, by_unit

import msltool
from msltool.integration.sampler import Sampler

pytestmark = pytest.mark.slow

LATENT = HYBRID.spec["latent"]
MEASURED = {name: value for name, value in HYBRID.values.items() if "@" in name}


def beside(keys, values, outcome, more=lambda c, v, z: 0, dimensions=1):
    """A slope that follows the attitude, with further keys."""

    def index(c, v, z):
        return slopes(c, v) + v["x:attitude"] * c.x * attitude(c, v, z) + more(c, v, z)

    spec = {"model": "hybrid_choice", **CHOICES, "formula": "y ~ x + w + x:attitude | 0"}
    truth = bf.Hybrid(outcome, index, 4, dimensions, HYBRID.truth.indicators)
    values = SLOPES | {"x:attitude": 0.5} | values | MEASURED
    return Sample(spec | {"latent": LATENT} | keys, values, truth)


def one_nest(y, v):
    return y[0] + (y[1:] ** (1 / v["lambda[n]"])).sum(axis=0) ** v["lambda[n]"]


def habit(c, v, z):
    return v["attitude@habit"] * attitude(c, v, z) + z[1]


def two_latent_variables():
    """One causes the other, they share an indicator, and the utility bends in both."""

    def index(c, v, z):
        price = -np.exp(v["log_price"] + v["care"] * attitude(c, v, z)) * c.w
        return v["b_x"] * c.x + price + v["bent"] * np.tanh(habit(c, v, z)) * (c.j == "b")

    def shared(c, v, z):
        mean = v["attitude@q3"] * attitude(c, v, z) + v["habit@q3"] * habit(c, v, z)
        return stats.norm(v["Intercept@q3"] + mean, v["sd(Residual)@q3"])

    def own(name):
        return lambda c, v, z: bf.ordered_answers(
            stats.norm, v[f"habit@{name}"] * habit(c, v, z), [v[f"cut[1|2]@{name}"]]
        )

    kinds = {"q4": "ordered_probit", "q5": "ordered_probit", "q3": "linear"}
    spec = {
        "model": "hybrid_choice",
        "data": CHOICES["data"],
        "latent": LATENT | {"habit": {"causes": "attitude", "indicators": kinds}},
        "response": "y",
        "parameters": ["b_x", "log_price", "care", "bent"],
        "expressions": {"v": "b_x * x - exp(log_price + care * attitude) * w"},
        "utility": {"a": "v", "b": "v + bent * tanh(habit)", "c": "v"},
    }
    values = {"b_x": 0.6, "log_price": -0.3, "care": 0.3, "bent": 1.0, "attitude@habit": -0.4}
    values |= {"habit@q3": 0.6, "habit@q4": 1.0, "habit@q5": -0.8}
    values |= {"cut[1|2]@q4": 0.3, "cut[1|2]@q5": -0.2}
    answers = {"q3": shared, "q4": own("q4"), "q5": own("q5")}
    answers |= {"q1": ordered_answer("q1", stats.norm), "q2": ordered_answer("q2", stats.logistic)}
    return Sample(spec, MEASURED | values, bf.Hybrid(bf.logit_choice(3), index, 4, 2, answers), 600)


COMBINED = {
    "random": beside(
        {"random": {"w": "negative_lognormal"}},
        {"sd(w)": 0.6},
        bf.logit_choice(3),
        lambda c, v, z: -(v["w"] + np.exp(v["w"] + v["sd(w)"] * z[1])) * c.w,
        dimensions=2,
    ),
    "nests": beside(
        {"nests": {"n": ["b", "c"]}}, {"lambda[n]": 0.6}, bf.extreme_value_choice(3, one_nest)
    ),
    "ranking": beside({"model": "ranked_logit"}, {}, bf.logit_ranking(3)),
    "within": beside(
        {"formula": "y ~ x + w + x:attitude + first | 0", "random_within": {"first": "normal"}}
        | {"data": CHOICES["data"] | {"define": {"first": "k == 0"}}},
        {"first": 0.3, "sd(first|situation)": 1.5},
        bf.logit_choice_within(3, lambda v: v["sd(first|situation)"]),
        lambda c, v, z: v["first"] * (c.k == 0),
    ),
    "two": two_latent_variables(),
}


@pytest.fixture(params=COMBINED)
def sample(request):
    return COMBINED[request.param]


def test_the_likelihood_and_its_score(sample):
    problem, truth = at_the_truth(sample, sample.few)
    objective = problem.objective(Sampler("tilted", 4096, dispersion=1.2, tails=10.0), truth)
    expected = sample.truth.log_likelihood(sample.few, sample.values)
    assert by_unit(objective, truth) == pytest.approx(expected, abs=0.02)
    objective = problem.objective(Sampler("tilted", 32), truth)
    for step in 1e-5 * np.random.default_rng(0).standard_normal((3, len(truth))):
        change = by_unit(objective, truth + step) - by_unit(objective, truth - step)
        assert 2 * objective(truth).scores @ step == pytest.approx(change, abs=1e-9)


def test_the_fit_recovers_the_values(sample):
    table = sample.fit.estimates
    assert (sample.fit.status, sample.fit.warnings) == (0, ())
    assert (abs(table.estimate - table.index.map(sample.values)) < 4 * table.std_error).all()
    assert (table.std_error < 0.5).all()


@pytest.mark.parametrize("conditional", [False, True])
def test_predictions_read_the_indicators_only_if_conditional(sample, conditional):
    rows = sample.few.drop(columns=["y", *sample.truth.indicators])
    found = msltool.predict(sample.fit, rows, conditional=conditional).rows.probability
    expected = sample.truth.predict(sample.few, sample.estimates, conditional)
    assert found.to_numpy() == pytest.approx(expected, abs=3e-3)


def test_a_causes_effect_passes_through_the_latent_variable(sample):
    effects, rows = msltool.effects(sample.fit, variables="age").marginal_effects, sample.frame
    up, down = (
        sample.truth.predict(rows.assign(age=rows.age + step), sample.estimates).reshape(-1, 3)
        for step in (1e-4, -1e-4)
    )
    expected = (up - down).mean(axis=0) / 2e-4
    assert effects.estimate.to_numpy() == pytest.approx(expected, rel=0.01, abs=1e-4)


def test_latent_scores_are_the_posterior_moments(sample):
    truth, rows = sample.truth, sample.few
    weights = special.softmax(truth._log_terms(rows, sample.estimates)[1], axis=1)
    ages = rows.groupby("id").age.first().to_numpy()[:, None]
    values = sample.estimates["age@attitude"] * ages + truth._trapezoid()[0][0, :, 0]
    mean = (weights * values).sum(axis=1)
    sd = np.sqrt((weights * values**2).sum(axis=1) - mean**2)
    found = sample.fit.tables["latent_scores"][["attitude", "sd(attitude)"]].to_numpy()[: len(mean)]
    assert found == pytest.approx(np.column_stack([mean, sd]), abs=0.02)


def test_willingness_to_pay_follows_the_latent_variable():
    """It is normal among people of one age: -(x + x:attitude * attitude) / w."""
    v, ages = HYBRID.estimates, HYBRID.frame.age.to_numpy()
    table = msltool.effects(HYBRID.fit, variables="x", price="w").willingness_to_pay
    found = table.set_index("statistic").estimate
    means = -(v["x"] + v["x:attitude"] * v["age@attitude"] * ages) / v["w"]
    below = stats.norm(means, abs(v["x:attitude"] / v["w"])).cdf(found.to_numpy()[1:, None])
    assert found["mean"] == pytest.approx(means.mean(), rel=2e-3)
    assert below.mean(axis=1) == pytest.approx([0.5, 0.05, 0.25, 0.75, 0.95], abs=2e-3)
