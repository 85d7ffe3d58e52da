"""Large data: its parts, the sample that plans its fit, and the correction of its bias."""

import gc

import numpy as np
import pandas as pd
import pytest

import msltool
from msltool.api.fits import load_prepared
from msltool.data import subsets
from msltool.data.table import Table
from msltool.estimation.automatic import sample
from msltool.estimation.optimisation.objective import Problem
from msltool.integration.sampler import Sampler
from msltool.threads import use_threads

SPEC = {
    "model": "mixed_logit",
    "data": {"person": "id", "situation": "task", "alternative": "alt"},
    "formula": "choice ~ x + z | 0",
    "random": {"x": "normal", "z": "normal"},
}
PROBIT = {"model": "multinomial_probit", "errors": "independent"}


def panel(people, tasks=10):
    rng = np.random.default_rng(people)
    x = rng.standard_normal((people, tasks, 2, 2))
    utility = np.einsum("ptjk,pk->ptj", x, rng.normal([-1, 0.5], 1, (people, 2)))
    utility += rng.gumbel(size=utility.shape)
    frame = pd.DataFrame(x.reshape(-1, 2), columns=["x", "z"])
    frame["id"], frame["task"], frame["alt"] = np.indices(utility.shape).reshape(3, -1)
    return frame.assign(choice=(utility == utility.max(axis=-1, keepdims=True)).ravel() * 1)


def codes(result):
    return [warning.code for warning in result.warnings]


def gaps(fit, exact):
    return (fit.estimates.estimate - exact.estimates.estimate).abs().to_numpy()


@pytest.mark.parametrize(
    "sampler",
    [Sampler("tilted", 32), Sampler("prior", 32), Sampler("quadrature", 9, 3)],
    ids=lambda sampler: sampler.method,
)
def test_parts_give_what_the_whole_gives(monkeypatch, sampler):
    frame = panel(90).query("task <= id % 10")
    frame.loc[frame.id < 40, "z"] = 0.0  # in the first parts it looks like a person's trait
    weights = np.linspace(1, 2, 90)

    def figures():
        model = load_prepared(SPEC, frame).model
        start = np.array(list(model.start().values()))
        natural = np.array([-0.8, 0.4, 0.9, 1.1])
        found = model.likelihood(sampler, natural)(natural * 1.01)
        hessian = found.hessian(weights) if found.hessian else np.zeros(1)
        means = model.describe(natural, sampler).tables["conditional_coefficients"]
        means = means.select_dtypes("number").to_numpy()
        return start, [found.log_likelihood, found.score, found.effective_draws, hessian, means]

    start, whole = figures()
    monkeypatch.setattr(subsets, "MOST_WHOLE_ROWS", 0)
    monkeypatch.setattr(subsets, "PART_ROWS", 150)
    with use_threads(2):
        parted_start, parted = figures()
    assert len(subsets.part_units(load_prepared(SPEC, frame).model.data)) == 7
    np.testing.assert_allclose(parted_start, start, atol=1e-3)
    for one, other in zip(parted, whole, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("keys", [{}, PROBIT], ids=["logit", "probit"])
def test_a_sample_has_its_units_own_likelihoods(keys):
    model = load_prepared(SPEC | keys, panel(90).query("task <= id % 10")).model
    units, sampler = np.array([3, 4, 50, 89]), Sampler("tilted", 32)
    natural = model.parameters.natural(np.ones(4))
    whole = model.likelihood(sampler, natural)(natural)
    own = model.on_sample(units).likelihood(sampler, natural)(natural)
    np.testing.assert_allclose(own.score, whole.score[units], atol=1e-7)


def test_a_probits_sample_needs_the_largest_rectangle():
    model = load_prepared(SPEC | PROBIT, panel(90).query("task <= id % 10")).model
    assert model.on_sample(np.array([3, 4, 50])) is None


def test_the_files_cells_are_freed_before_a_large_fit(monkeypatch, request):
    def fit_into(loaded, folder):
        tables = (each for each in gc.get_objects() if type(each) is Table)
        raise LookupError([len(table.cells) for table in tables if table.spec is loaded.spec])

    monkeypatch.setattr(subsets, "MOST_WHOLE_ROWS", 0)
    monkeypatch.setattr("msltool.api.estimate.fit_into", fit_into)
    request.addfinalizer(gc.enable)
    gc.disable()  # a command's process all but never collects by itself
    with pytest.raises(LookupError, match=r"^\[0\]$"):
        msltool.estimate(SPEC, panel(90))


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(sample, "LARGE_UNITS", 1)
    monkeypatch.setattr(sample, "LARGE_OBSERVATIONS", 1)


@pytest.mark.parametrize("keys", [{}, PROBIT], ids=["logit", "probit"])
def test_a_fit_that_a_sample_has_planned_is_the_same_fit(request, keys):
    frame = panel(1500, 5)
    whole = msltool.estimate(SPEC | keys, frame)
    request.getfixturevalue("small_samples")
    planned = msltool.estimate(SPEC | keys, frame)
    assert planned.optimisation.evaluations < whole.optimisation.evaluations
    assert (gaps(planned, whole) < 0.1 * whole.estimates.std_error).all()
    np.testing.assert_allclose(planned.estimates.std_error, whole.estimates.std_error, rtol=0.02)
    assert not planned.warnings


def test_a_sample_without_a_rare_attribute_plans_nothing(small_samples):
    frame = panel(1500, 5)
    problem = Problem(load_prepared(SPEC, frame).model)
    frame.loc[frame.id.isin(sample._sample(problem).units.labels), "z"] = 0.0
    problem = Problem(load_prepared(SPEC, frame).model)
    assert not sample.plan_on_sample(problem, problem.model.spec.simulation, None, lambda _: None)


@pytest.fixture(scope="module")
def large():
    frame = panel(5000)
    return frame, msltool.estimate(SPEC | {"simulation": {"nodes": 21}}, frame)


def test_a_bias_is_corrected_where_the_draws_would_not_do(large):
    frame, exact = large
    plain = {"method": "prior", "sequence": "sobol"}
    stated = msltool.estimate(SPEC | {"simulation": plain | {"draws": 64}}, frame)
    fit = msltool.estimate(
        SPEC | {"simulation": plain | {"max_draws": 64, "tolerance": 0.1}}, frame
    )
    assert stated.simulation.correction is None and stated.simulation.error > 0.1
    assert fit.simulation.correction > 0 and fit.draws == 64 and "Bias correction" in str(fit)
    assert (gaps(fit, exact) < 3 * fit.estimates.simulation_error).all()
    assert gaps(fit, exact).max() < gaps(stated, exact).max() / 2
    # The log-likelihood is not refined at any cost, and its error is no fault.
    found = fit.log_likelihood
    assert found.simulation_error > 0.25 and not codes(fit) and fit.status == 0
    assert abs(found.value - exact.log_likelihood.value) < 3 * found.simulation_error
