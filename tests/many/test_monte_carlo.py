import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msltool
from msltool.cli.main import run
from msltool.experiments import figures, trials

LINEAR = {
    "model": "random_effects_linear",
    "formula": "y ~ x",
    "generate": {
        "shape": {"id": 40},
        "columns": {"x": "normal(0, 1)"},
        "values": {"Intercept": 1, "x": 0, "sd(Residual)": 2},
    },
    "tests": {"flat": "x = 0"},
}
MIXED = ["random.x=normal", "generate.values={'asc[b]': 0, x: 1, sd(x): 1}", "simulation.draws=32"]


def test_the_figures_are_those_of_least_squares_on_the_same_samples():
    from scipy.stats import chi2

    study = msltool.monte_carlo(LINEAR, replications=12, restricted=["formula=y ~ 1"], workers=1)
    slopes, errors, ratios = [], [], []
    for seed in study.runs.sample_seed:
        sample = msltool.simulate(LINEAR, seed=seed)
        x, y = sample.x - sample.x.mean(), sample.y - sample.y.mean()
        slopes.append(x @ y / (x @ x))
        left = ((y - slopes[-1] * x) ** 2).sum()
        errors.append(np.sqrt(left / 40 / (x @ x)))
        ratios.append(y @ y / left)
    slopes, errors, ratios = map(np.array, (slopes, errors, ratios))
    found = study.frame.loc["random_effects_linear", "x"]
    assert found["bias"] == pytest.approx(slopes.mean(), abs=1e-6)
    assert found["bias_mc"] == pytest.approx(slopes.std(ddof=1) / 12**0.5, rel=1e-5)
    assert found["rmse"] == pytest.approx(np.sqrt((slopes**2).mean()), rel=1e-5)
    assert found["coverage"] == (abs(slopes) < 1.96 * errors).mean()
    statistics = {"flat": 40 * (ratios - 1), "test-lr": 40 * np.log(ratios)}
    tests = {test.name: test for test in study.fits[0].tests}
    assert list(tests) == ["flat", "test-lr", "test-lm"]
    for name, expected in statistics.items():
        assert tests[name].mean.value == pytest.approx(expected.mean(), rel=5e-3)
        assert tests[name].at_10.value == (expected > chi2.isf(0.1, 1)).mean()


def test_monte_carlo_errors_match_the_spread_of_repeated_studies():
    rng = np.random.default_rng(0)
    studies = [pd.Series(row) for row in rng.laplace(size=(400, 500))]
    for figure in (
        figures.mean,
        figures.spread,
        figures.root_mean_square,
        lambda x: figures.median(x.abs()),
        lambda x: figures.share(x > 1, x.notna()),
        lambda x: figures.ratio(x, 1 + x.abs() / 4),
    ):
        values, errors = np.array([(f.value, f.error) for f in map(figure, studies)]).T
        assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(), rel=4 / 800**0.5)


@pytest.mark.slow
def test_a_stopped_study_repeats_no_fit_and_equals_one_on_two_workers(choices, monkeypatch):
    options = {"replications": 4, "settings": MIXED, "vary": ["simulation.method=prior,tilted"]}
    expected = msltool.monte_carlo("logit.yaml", **options, workers=2)
    made, complete_fit = [], trials.complete_fit

    def stop_at_the_fourth(prepared, bootstrap):
        made.append(prepared.model.data.source.digest)
        if len(made) == 4:
            raise KeyboardInterrupt
        return complete_fit(prepared, bootstrap)

    monkeypatch.setattr(trials, "complete_fit", stop_at_the_fourth)
    with pytest.raises(KeyboardInterrupt):
        msltool.monte_carlo("logit.yaml", **options, workers=1, out="study")
    found = msltool.monte_carlo("logit.yaml", **options, workers=1, out="study")
    assert (len(made), len(set(made))) == (9, 4)
    assert found.estimates.equals(expected.estimates) and len(found.estimates) == 24
    stored = pd.read_csv("study/monte-carlo-estimates.csv", converters={"estimate": float})
    assert stored.estimate.equals(found.estimates.estimate)

    msltool.monte_carlo("logit.yaml", **options | {"replications": 5}, workers=1, out="study")
    assert len(made) == 11
    other = msltool.monte_carlo("logit.yaml", **options, seed=1, workers=1, out="study")
    assert not set(other.estimates.estimate) & set(found.estimates.estimate) - {0.0}


def test_failed_fits_are_counted_and_shown(choices, capsys):
    Path("rare.yaml").write_text(
        "extends: logit.yaml\nformula: pick ~ 1\ndata: {where: id < 3}\nstart: {'asc[b]': -2.5}"
    )
    run(["monte-carlo", "rare.yaml", "-n", "20", "--workers", "1", "--json"])
    out, err = capsys.readouterr()
    (fit,), runs = (
        json.loads(out)["fits"],
        pd.read_csv("results/rare-monte-carlo/monte-carlo-runs.csv"),
    )
    never = [(msltool.simulate("rare.yaml", seed=s).pick == "a").all() for s in runs.sample_seed]
    assert list(runs.failure.notna()) == never and 0 < fit["failed"] == sum(never) < 20
    assert f"{sum(never)} of 20 fits failed" in err


def test_varying_the_draws_measures_the_distance_from_the_exact_fit(choices):
    settings = ["random.x=normal", "simulation.draws=32", "simulation.method=prior"]
    study = msltool.monte_carlo(
        "logit.yaml", settings=settings, replications=6, draws_only=True, workers=1
    )
    quadrature = ["random.x=normal", "simulation.method=quadrature", "simulation.nodes=40"]
    exact = msltool.estimate("logit.yaml", settings=quadrature).estimates.loc["sd(x)", "estimate"]
    fits = [
        msltool.estimate("logit.yaml", settings=[*settings, f"simulation.seed={seed}"]).estimates
        for seed in study.runs.seed
    ]
    rows, found = pd.concat(fits).loc["sd(x)"], study.frame.loc["logit", "sd(x)"]
    assert found["rmse"] == pytest.approx(np.sqrt(((rows.estimate - exact) ** 2).mean()), rel=0.02)
    assert found["simulation_error"] == pytest.approx(np.sqrt((rows.simulation_error**2).mean()))
    assert rows.estimate.nunique() == 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replications": 1}, "replications"),
        ({"seed": -1}, "seed"),
        ({"vary": ["generate.values.x=0,1"]}, "share its samples"),
        ({"reference": "logit.yaml"}, "--draws-only"),
        ({"fits": {"good": [], "bad": ["formula=pick ~ z"]}}, "bad: "),
        ({"restricted": ["formula=pick ~ x"]}, "equal likelihoods"),
        ({"draws_only": True, "vary": ["data.file=choices.csv,other.csv"]}, "share its data"),
    ],
)
def test_what_could_never_work_is_refused_before_the_first_fit(choices, options, words):
    with pytest.raises(msltool.UserError, match=words):
        msltool.monte_carlo("logit.yaml", **options)
