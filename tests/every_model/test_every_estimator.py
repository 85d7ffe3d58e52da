"""Each model's estimates, under every estimator that it declares."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from model_samples import SAMPLES, assert_recovers

import msltool
from msltool.api.fits import load_prepared
from msltool.estimation.catalogue import ESTIMATORS

SHORT_CHAINS = ["simulation.tolerance=0.25", "estimation.posterior.effective_draws=50"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * each.bayesian) for n, each in ESTIMATORS.items()],
)
def test_an_estimator_recovers_the_values_or_is_refused_by_name(sample, name):
    declared = load_prepared(sample.spec, sample.frame).model.estimators()
    settings = [f"estimation.method={name}", *SHORT_CHAINS * ESTIMATORS[name].bayesian]
    if name not in declared:
        with pytest.raises(msltool.UserError, match=name) as refusal:
            msltool.estimate(sample.spec, sample.frame, settings=settings)
        assert "msl" in str(refusal.value).partition("estimation.method")[2]
        return
    result = msltool.estimate(sample.spec, sample.frame, settings=settings)
    assert (result.status, result.estimator) == (0, name), result.warnings
    assert_recovers(result, sample.values)


def test_a_model_declares_only_estimators_that_exist(sample):
    assert {"msl"} <= load_prepared(sample.spec, sample.few).model.estimators() <= set(ESTIMATORS)


def test_the_fit_is_the_same_on_one_thread_and_in_any_order_of_rows(sample):
    """The first row stays, since the first alternative that is met is the base."""
    width = sample.truth.width
    shuffled = pd.concat(
        [sample.frame[:width], sample.frame[width:].sample(frac=1, random_state=0)]
    )
    one, two = (
        msltool.estimate(sample.spec, frame, threads=threads)
        for frame, threads in ((sample.frame, 1), (shuffled, 2))
    )
    columns = ["estimate", "std_error"]  # rows that tie within a group are summed in their order
    assert one.estimates[columns].to_numpy() == pytest.approx(two.estimates[columns], abs=1e-7)


@pytest.mark.slow
def test_a_plain_fit_loads_no_sampler_moments_or_predictor(tmp_path):
    for name, sample in SAMPLES.items():
        sample.frame.to_csv(tmp_path / f"{name}.csv", index=False)
    specs = {str(tmp_path / f"{name}.csv"): sample.spec for name, sample in SAMPLES.items()}
    script = (
        "import json, sys, msltool, pandas\n"
        "for file, spec in json.load(sys.stdin).items():\n"
        "    msltool.estimate(spec, pandas.read_csv(file))\n"
        "print(*(name for name in sys.modules if name.startswith('msltool.')))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        input=json.dumps(specs),
        capture_output=True,
        text=True,
        check=True,
        cwd=tmp_path,
    )
    loaded = run.stdout.split()
    unwanted = ("gibbs", "bayes", "moments", "latent_score", "models.predictor", ".prediction.")
    assert "msltool.estimation.msl" in loaded
    assert [name for name in loaded if any(word in name for word in unwanted)] == []
