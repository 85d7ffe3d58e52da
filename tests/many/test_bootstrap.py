from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msltool
from msltool.data.arrays import Units
from msltool.experiments import resampling
from msltool.experiments.seeds import Stream, replication_seed

BOOTSTRAP = "estimation.covariance=bootstrap"
MIXED = ["random.x=normal", "simulation.method=quadrature", "simulation.nodes=25"]


def shares(frame, count, **data):
    """A constant alone: the estimate is the log odds of a share."""
    spec = {"model": "mixed_logit", "formula": "pick ~ 1"}
    spec["data"] = {"layout": "wide", "alternatives": ["a", "b"], **data}
    spec["estimation"] = {"covariance": "bootstrap", "replications": count}
    return msltool.estimate(spec, frame, workers=1)


def test_a_share_has_the_binomial_error_and_interval_also_under_frequencies():
    frame = pd.DataFrame({"pick": ["a", "b"], "n": [300, 100]})
    result = shares(frame, 200, weights="n")
    found, error = result.parameters[0], (1 / 300 + 1 / 100) ** 0.5
    assert found.std_error == pytest.approx(error, rel=3 / 400**0.5)
    quantile_error = error * (0.025 * 0.975 / 200) ** 0.5 / 0.0584  # the normal density at 1.96
    ends = np.log(1 / 3) + 1.96 * error * np.array([-1, 1])
    assert [found.ci_low, found.ci_high] == pytest.approx(ends, abs=3 * quantile_error + error / 10)
    assert result.covariance == ((pytest.approx(found.std_error**2),),)
    assert (result.covariance_type, result.bootstrap.failed) == ("bootstrap", 0)


def test_copies_within_a_cluster_add_no_precision():
    frame = pd.DataFrame({"pick": np.repeat(["a", "b"], 200), "home": np.arange(400) // 4})
    result = shares(frame, 100, cluster="home")
    assert result.parameters[0].std_error == pytest.approx((2 / 50) ** 0.5, rel=3 / 200**0.5)
    assert result.bootstrap.resampled == "clusters"


def test_survey_weights_stay_with_their_units():
    units = Units(np.arange(50), np.arange(50), np.linspace(0.5, 9, 50), sampling_weights=True)
    counts = resampling.resampled_weights(units, np.random.default_rng(0)) / units.weights
    assert counts == pytest.approx(counts.round()) and counts.sum() == pytest.approx(50)


def test_a_refit_is_the_fit_of_the_people_that_were_drawn(choices):
    settings = [*MIXED, BOOTSTRAP, "estimation.replications=2"]
    refits = msltool.estimate("logit.yaml", settings=settings).tables["bootstrap"]
    rng = np.random.default_rng(replication_seed(Stream.RESAMPLES, 2, 0))
    drawn = np.repeat(np.arange(60), rng.multinomial(60, np.full(60, 1 / 60)))
    rows = pd.concat(choices[choices.id == old].assign(id=new) for new, old in enumerate(drawn))
    direct = msltool.estimate("logit.yaml", rows, settings=MIXED).estimates
    assert (abs(refits.loc[2] - direct.estimate) < 0.02 * direct.std_error).all()


@pytest.mark.parametrize("method", ["msm", "mss"])
def test_other_estimators_are_refitted_on_the_same_resamples(choices, method):
    def refits(name):
        settings = ["model=mnp", "data.person=null", BOOTSTRAP, "estimation.replications=2"]
        return msltool.estimate("logit.yaml", settings=[*settings, f"estimation.method={name}"])

    exact, other = (refits(name).tables["bootstrap"] for name in ("msl", method))
    # With two alternatives nothing is simulated, and all three solve nearly the same equations.
    assert (abs(other - exact).to_numpy() < 0.1 * abs(exact.diff()).max(axis=None)).all()


def test_a_stopped_run_goes_on_to_the_numbers_of_two_workers(choices, monkeypatch):
    settings = ["random.x=normal", "simulation.draws=32", BOOTSTRAP, "estimation.replications=12"]
    expected = msltool.estimate("logit.yaml", settings=settings, workers=2)
    made, weights = [], resampling.resampled_weights

    def stop_at_the_sixth(*arguments):
        made.append(None)
        if len(made) == 6:
            raise KeyboardInterrupt
        return weights(*arguments)

    monkeypatch.setattr(resampling, "resampled_weights", stop_at_the_sixth)
    with pytest.raises(KeyboardInterrupt):
        msltool.estimate("logit.yaml", settings=settings, workers=1, out="fit")
    msltool.estimate("logit.yaml", settings=settings, workers=1, out="fit")
    found = msltool.load_result("fit")
    assert len(made) == 13
    assert found.parameters == expected.parameters
    assert np.array_equal(found.tables["bootstrap"], expected.tables["bootstrap"])
    assert not list(Path("fit").glob(".msltool.journal*"))


def test_resamples_without_the_rare_outcome_are_counted_as_failed():
    result = shares(pd.DataFrame({"pick": ["a"] * 19 + ["b"]}), 60)
    lost = result.tables["bootstrap"].isna().all(axis=1).sum()
    chance = 0.95**20
    assert abs(lost - 60 * chance) < 3 * (60 * chance * (1 - chance)) ** 0.5
    assert (result.bootstrap.failed, result.status) == (lost, 3)
    assert "bootstrap_failures" in [notice.code for notice in result.warnings]


def test_a_fit_that_did_not_converge_is_not_resampled(choices):
    settings = [*MIXED, BOOTSTRAP, "estimation.max_iterations=1", "start.x=5"]
    result = msltool.estimate("logit.yaml", settings=settings)
    assert (result.status, result.bootstrap) == (3, None)
    named = f"estimation.covariance={result.covariance_type}"
    assert (
        result.covariance == msltool.estimate("logit.yaml", settings=[*settings, named]).covariance
    )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("data.where=id < 6", "needs at least 10; the data has 6"),
        ("estimation.method=metropolis", "estimation.covariance"),
        ("estimation.replications=1", "no spread"),
    ],
)
def test_refusals_come_before_the_fit(choices, setting, words):
    with pytest.raises(msltool.UserError, match=words):
        msltool.check("logit.yaml", settings=[BOOTSTRAP, setting])
