"""Fits with latent classes: the likelihood, the search, the numbering and the faults."""

import numpy as np
import pandas as pd
import pytest
from class_samples import (
    PANEL,
    SLOPES,
    SPEC,
    codes,
    delta_method,
    fitted,
    log_joint,
    log_likelihood,
    objective_at,
    panel,
    shares,
    with_classes,
)
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import msltool
from msltool.api.example import ROOT
from msltool.api.fits import load_prepared
from msltool.models.classes import climber
from msltool.models.classes.surrogate import LinearClasses
from msltool.spec.load import load_spec

SINGLE = {key: value for key, value in SPEC.items() if key != "classes"} | {"model": "mixed_logit"}
WRITTEN = {key: value for key, value in SINGLE.items() if key != "formula"} | {"response": "y"}
ELECTRICITY = ROOT / "configs" / "electricity_classes.yaml"


def test_the_fit_is_the_maximum_of_the_definition():
    found = minimize(lambda x: -log_likelihood(x), [*SLOPES.ravel(), 0, 0], tol=1e-7)
    fit = fitted()
    assert (fit.status, codes(fit)) == (0, [])
    assert fit.log_likelihood.value == pytest.approx(-found.fun, abs=1e-6)
    assert fit.estimates.estimate.to_numpy() == pytest.approx(found.x, abs=1e-4)
    assert str(fit).startswith("Latent class logit")


def test_the_shares_and_each_persons_class_probabilities():
    fit = fitted()
    for c, share in enumerate(fit.class_shares):
        expected = delta_method(fit, lambda x, c=c: shares(x)[:, c].mean())
        assert (share.estimate, share.std_error) == pytest.approx(expected, rel=1e-5)
    expected = softmax(log_joint(fit.estimates.estimate.to_numpy()), axis=1)
    assert fit.tables["class_probabilities"].to_numpy() == pytest.approx(expected, abs=1e-9)


WITHIN_A_CLASS = {
    "nests": (SINGLE | {"nests": {"n": ["a", "b"]}}, {"lambda[n]": (0.5, 0.9)}),
    "cross-nests": (
        SINGLE | {"nests": {"n": ["a", "b"], "m": ["b", "c"]}},
        {"lambda[n]": (0.5, 0.9), "lambda[m]": (0.8, 0.6), "allocation[b,n]": (0.3, 0.6)},
    ),
    "ranks": (SINGLE | {"model": "ranked_logit", "formula": "rank ~ x + price | 0"}, {}),
    "correlated": (
        SINGLE | {"random": {"x": "normal", "price": "normal"}, "correlated": True},
        {"sd(x)": (0.5, 0.9), "sd(price)": (0.7, 0.3), "cor(x,price)": (0.4, -0.5)},
    ),
    "within": (SINGLE | {"random_within": {"x": "normal"}}, {"sd(x|situation)": (0.4, 1.1)}),
}


@pytest.mark.parametrize(("single", "own"), WITHIN_A_CLASS.values(), ids=WITHIN_A_CLASS)
def test_the_likelihood_mixes_the_single_models_and_has_its_derivatives(single, own):
    frame, own = PANEL[PANEL.id < 40], own | {"x": SLOPES[:, 0], "price": SLOPES[:, 1]}
    values = {f"{name}@class{c + 1}": pair[c] for name, pair in own.items() for c in (0, 1)}
    values |= {"Intercept@membership2": -0.7, "age@membership2": 0.8}
    objective, at = objective_at(single | {"classes": SPEC["classes"]}, values, frame)
    parts = [objective_at(single, {n: x[c] for n, x in own.items()}, frame) for c in (0, 1)]
    each = np.array([f(x).evaluation.log_likelihood for f, x in parts])
    expected = logsumexp(each.T + np.log(shares([0, 0, 0, 0, -0.7, 0.8], frame)), axis=1)
    point = objective(at)
    assert point.evaluation.log_likelihood == pytest.approx(expected, abs=1e-7)
    sides = [(objective(at + step), objective(at - step)) for step in 1e-5 * np.eye(len(at))]
    assert point.gradient == pytest.approx([(a.value - b.value) / 2e-5 for a, b in sides], abs=1e-4)
    if point.evaluation.own_hessian and (hessian := objective.hessian(point)) is not None:
        slopes = np.array([(a.gradient - b.gradient) / 2e-5 for a, b in sides])
        assert hessian == pytest.approx(slopes, abs=1e-3)


def test_the_searchs_stand_in_is_the_model_also_on_a_part_of_the_people():
    data = load_prepared(SPEC, PANEL).model.data
    rows = np.column_stack([np.zeros(len(PANEL)), data.design.values])
    traits = np.column_stack([np.ones(300), PANEL.groupby("id").age.first()])
    part = LinearClasses(data, rows, traits, np.ones(300)).among(np.arange(100, 200))
    frame, x = PANEL[PANEL.id.between(100, 199)], np.array([1.0, -0.5, 0.2, -1.0, 0.3, 0.6])
    found = part.visit(np.insert(x, 4, [0, 0])[None], 2)
    assert found.values[0] == pytest.approx(log_likelihood(x, frame))
    slopes = [log_likelihood(x + h, frame) - log_likelihood(x - h, frame) for h in 1e-5 * np.eye(6)]
    assert np.delete(found.gradients[0], [4, 5]) == pytest.approx(np.array(slopes) / 2e-5, abs=1e-5)


def test_a_search_by_samples_reaches_the_same_maximum(monkeypatch):
    monkeypatch.setattr(climber, "_SAMPLE_CELLS", 1)
    monkeypatch.setattr(climber, "_SAMPLE_PEOPLE", 60)
    fit = msltool.estimate(SPEC, PANEL)
    assert fit.log_likelihood.value == pytest.approx(fitted().log_likelihood.value, abs=1e-6)
    assert fit.optimisation.search.at_best >= 5


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_highest_of_several_maxima(seed):
    """The values are from 200 starts of a separate program."""
    fit = msltool.estimate(ELECTRICITY, settings=[f"simulation.seed={seed}"])
    search = fit.optimisation.search
    assert (fit.log_likelihood.value, codes(fit)) == (pytest.approx(-4298.0275, abs=1e-3), [])
    assert 5 <= search.at_best < search.starts
    assert search.next_best == pytest.approx(-4304.51, abs=0.01)
    assert f"{search.at_best} of {search.starts} starts" in str(fit)
    found = [share.estimate for share in fit.class_shares]
    assert found == sorted(found, reverse=True)


def test_a_stated_number_of_starts_is_obeyed_and_one_find_is_said():
    for count, expected in ((1, ["maximum_found_once"]), (40, [])):
        fit = msltool.estimate(SPEC | {"estimation": {"starts": count}}, PANEL)
        assert (fit.optimisation.search.starts, codes(fit)) == (count, expected)
    assert load_spec(fitted().spec).estimation.starts == "auto"


def test_one_class_is_the_simpler_model():
    single = SINGLE | {"random": {"x": "normal"}}
    one, plain = (msltool.estimate(spec, PANEL) for spec in (single | {"classes": 1}, single))
    columns = ["estimate", "std_error"]
    assert one.estimates[columns].to_numpy() == pytest.approx(plain.estimates[columns], rel=1e-5)
    assert (one.bic, codes(one)) == (pytest.approx(plain.bic), [])


@pytest.mark.parametrize(
    "keys",
    [
        SPEC | {"wtp": "price"},
        WRITTEN
        | {"parameters": ["size", "worth"], "utility": "exp(size) * (worth * x - price)"}
        | {"classes": SPEC["classes"]},
    ],
    ids=["wtp", "written"],
)
def test_another_form_of_the_utility_has_the_same_maximum(keys):
    fit = msltool.estimate(keys, PANEL)
    assert fit.log_likelihood.value == pytest.approx(fitted().log_likelihood.value, abs=1e-6)


def test_classes_that_differ_in_scale_alone():
    """The utility is identified only by what the first class fixes."""
    frame = panel(slopes=np.array([[0.5, -0.3], [2.0, -1.2]]))
    spec = WRITTEN | {"parameters": ["b", "c", "mu"], "utility": "mu * (b * x + c * price)"}
    spec |= {"classes": SPEC["classes"] | {"shared": ["b", "c"]}, "fix": {"mu@class1": 1}}
    fit = msltool.estimate(spec, frame)

    def loss(v):
        return -log_likelihood(np.array([*v[:2], *v[2] * v[:2], *v[3:]]), frame)

    assert fit.log_likelihood.value == pytest.approx(-minimize(loss, [1, -1, 3, 0, 0]).fun)


def test_a_plain_name_under_fix_means_every_class():
    fit = msltool.estimate(SPEC | {"fix": {"price": "-1 - x / 10"}}, PANEL).estimates.estimate
    for c in (1, 2):
        assert fit[f"price@class{c}"] == pytest.approx(-1 - fit[f"x@class{c}"] / 10)


@pytest.mark.parametrize("key", ["start", "fix"])
def test_a_class_that_is_named_keeps_its_number(key):
    own = fitted().estimates.estimate
    fit = msltool.estimate(SPEC | {key: {"x@class1": own["x@class2"]}}, PANEL).estimates.estimate
    assert fit["price@class1"] == pytest.approx(own["price@class2"], abs=1e-4)
    assert fit["age@membership2"] == pytest.approx(-own["age@membership2"], abs=1e-4)


@pytest.mark.slow
def test_refits_keep_the_classes_apart_where_their_shares_are_equal():
    people = PANEL.groupby("id").second.first()
    frame = PANEL[PANEL.id.isin(people.groupby(people).head(80).index)]
    spec = SPEC | {"classes": 2}
    plain = msltool.estimate(spec, frame)
    settings = ["estimation.covariance=bootstrap", "estimation.replications=24"]
    fit = msltool.estimate(spec, frame, settings=settings, workers=1)
    assert abs(np.log(fit.estimates.std_error / plain.estimates.std_error)).max() < 0.6
    assert fit.class_shares[0].std_error != plain.class_shares[0].std_error
    (study,) = msltool.monte_carlo(spec, frame, replications=12, workers=1).fits
    assert study.parameters[0].spread.value < 3 * plain.parameters[0].std_error


def test_a_frequency_counts_as_that_many_people():
    twice = PANEL[PANEL.id < 100]
    copied = msltool.estimate(SPEC, pd.concat([PANEL, twice.assign(id=twice.id + 1000)]))
    spec = SPEC | {"data": SPEC["data"] | {"weights": "n"}}
    weighted = msltool.estimate(spec, PANEL.assign(n=1 + (PANEL.id < 100)))
    assert weighted.log_likelihood.value == pytest.approx(copied.log_likelihood.value)
    assert weighted.class_shares[0].estimate == pytest.approx(copied.class_shares[0].estimate)


def test_a_class_that_never_takes_an_alternative_runs_away():
    frame = PANEL.assign(felt=PANEL["rank"] + 9 * (PANEL.second & (PANEL.j == "c")))
    frame["y"] = frame.felt == frame.groupby(["id", "t"]).felt.transform("min")
    fit = msltool.estimate(SPEC | {"formula": "y ~ x + price"}, frame)
    (warning,) = (each for each in fit.warnings if each.code == "runaway_class")
    assert fit.status == 3 and "In class 2, asc[c]@class2 runs away" in warning.message
    assert 0 < fit.class_shares[0].std_error < 0.05


def test_equal_and_empty_classes_are_named():
    """People who all have the same choices give a second class nothing to do."""
    first = PANEL[PANEL.id == 0]
    frame = pd.concat([first.assign(id=at, y=first["rank"] == 2) for at in range(30)])
    equal = msltool.estimate(SPEC | {"classes": 2, "fix": {"Intercept@membership2": 0}}, frame)
    assert equal.status == 3 and "equal_classes" in codes(equal)
    empty = msltool.estimate(SPEC | {"classes": 2, "fix": {"x@class2": 9}}, frame)
    assert empty.status == 3 and "Class 2 is empty" in empty.warnings[0].message


def test_a_setting_changes_the_number_and_keeps_the_membership():
    assert load_spec(SPEC, ["classes=4"]).classes.membership == "age"
    assert load_spec(SPEC | {"classes": 3}, ["classes.membership=age"]).classes.number == 3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (SINGLE | {"model": "latent_class_logit"}, "classes: this key is missing"),
        (SPEC | {"classes": 0}, "classes"),
        (SPEC | {"model": "multinomial_probit"}, "no use for this key"),
        (with_classes(membership="x"), r"x \(classes.membership\) varies within a person"),
        (with_classes(membership="age + I(2 * age)"), "classes.membership: .* is collinear"),
        (with_classes(membership="I(0 * age + 1)"), "the same for everyone"),
        (with_classes(membership="aeg"), "(?s)classes.membership.*age"),
        (with_classes(shared=["prize"]), 'Did you mean "price"'),
        (with_classes(shared=["x", "price"]), "classes cannot differ"),
        (SPEC | {"fix": {"x@class3": 0}}, "no such parameter"),
        (SPEC | {"estimation": {"method": "gibbs"}}, "Choose from: msl"),
        (
            WITHIN_A_CLASS["correlated"][0] | {"classes": {"number": 2, "shared": "sd(x)"}},
            r"only together with sd\(price\), cor\(x,price\)",
        ),
    ],
)
def test_a_fault_in_the_spec_is_refused(spec, message):
    with pytest.raises(msltool.UserError, match=message):
        msltool.estimate(spec, PANEL)
