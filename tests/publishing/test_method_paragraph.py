"""The paragraph on method says what was done, and nothing that was not."""

import numpy as np
import pandas as pd
import pytest

import msltool
from msltool.api.fits import load_prepared
from msltool.results.publishing.wording import method_paragraph


def sample():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"id": np.arange(80).repeat(3), "t": [1, 2, 3] * 80})
    frame["x"], frame["town"], frame["w"] = rng.normal(size=240), frame.id // 4, 1 + frame.id % 2
    frame["z"] = frame.x + 1.5 * rng.normal(size=80).repeat(3) + rng.normal(size=240)
    return frame.assign(y=frame.z > 0, n=rng.poisson(2, 240))


SPEC = {"model": "random_effects_logit", "formula": "y ~ x + (1 | id)"}
PLAIN = "formula=y ~ x"
PROBIT = ["model=multivariate_probit", PLAIN, "data={person: id, period: t}", "errors=exchangeable"]
ROUGH = "simulation.tolerance=0.3"
CHAINS = [ROUGH, "estimation.posterior.effective_draws=30"]

# Settings; what the paragraph must say; and what it must not.
CASES = {
    "exact": (
        [PLAIN],
        ["The logit model", "by maximum likelihood", "Hessian"],
        ["Integrals", "units", "simulated"],
    ),
    "quadrature": (
        [],
        ["random-effects logit", "80 independent units", "quadrature"],
        ["simulated", "at most"],
    ),
    "few draws": (
        ["simulation={method: prior, draws: 4, sequence: halton}"],
        ["maximum simulated likelihood", "4 randomised Halton draws", "above the tolerance"],
        [],
    ),
    "laplace": (["simulation.method=laplace"], ["approximate maximum likelihood"], ["exact in"]),
    "exact laplace": (
        ["model=random_effects_linear", "formula=z ~ x + (1 | id)", "simulation.method=laplace"],
        ["by maximum likelihood", "exact in this model"],
        ["distance"],
    ),
    "all fixed": (
        ["simulation.method=laplace", "fix={Intercept: 0, x: 1, 'sd(Intercept|id)': 2}"],
        ["was evaluated", "held fixed"],
        ["estimated", "exact in", "Standard errors", "distance"],
    ),
    "two_step": (
        ["estimation.method=two_step", "simulation={method: tilted, draws: 32}"],
        ["maximum simulated likelihood", "from a preliminary fit"],
        ["consistent"],
    ),
    "two_step, exact": (["estimation.method=two_step", PLAIN], [], ["simulated", "consistent"]),
    "two_step that searched": (
        ["estimation.method=two_step", "estimation.max_iterations=1"],
        ["did not converge", "NOT TO BE TRUSTED", "is not known"],
        ["Newton", "was estimated as"],
    ),
    "msm": (
        ["estimation.method=msm", ROUGH],
        ["simulated moments", "infinitely many draws", "at the estimates", "variance of the simul"],
        ["Hessian", "Integrals"],
    ),
    "msm, exact": (["estimation.method=msm", PLAIN], ["the method of moments"], ["simulat"]),
    "mss": (
        [*PROBIT, "estimation.method=mss", ROUGH],
        ["Scores were simulated by Gibbs resampling", "rounds"],
        ["Integrals", "variance of the moments"],
    ),
    "probit": ([*PROBIT, "simulation.method=tilted"], ["GHK", "Botev"], ["Brinch"]),
    "sampling weights": (
        ["data={weights: w, weight_type: sampling}", "estimation.covariance=opg"],
        ["maximum pseudo-likelihood", "w gave sampling weights", "sandwich"],
        ["outer product", "The log-likelihood"],
    ),
    "frequencies": (["data.weights=w"], ["frequency weights", "number 360"], ["pseudo"]),
    "clusters": (["data.cluster=town"], ["clustered by town (20 clusters)"], ["independent"]),
    "bootstrap": (
        [PLAIN, "data.cluster=town", "estimation={covariance: bootstrap, replications: 5}"],
        ["5 bootstrap resamples of the clusters"],
        ["Hessian", "failed"],
    ),
    "boundary": (
        ["model=random_effects_linear", "formula=t ~ 1 + (1 | id)"],
        ["sd(Intercept|id) was on a boundary"],
        [],
    ),
    "gibbs": (
        ["estimation.method=gibbs", *CHAINS],
        ["4 chains", "R-hat", "Priors are msltool's"],
        ["Integrals", "Standard errors"],
    ),
    "accept_reject": (
        [PLAIN, "estimation.method=accept_reject", *CHAINS, "estimation.posterior.priors.x=flat"],
        ["independent draws", "flat for x"],
        ["chains", "R-hat", "warm-up"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "true", "untrue"), CASES.values(), ids=CASES)
def test_the_paragraph_is_true_of_its_fit(settings, true, untrue):
    result = msltool.estimate(SPEC, sample(), settings=settings, workers=1)
    model = load_prepared(SPEC, sample(), settings).model
    text = method_paragraph(result, model.simulator_names)
    assert [words for words in true if words not in text] == []
    assert [words for words in untrue if words in text] == []
    assert ("NOT TO BE TRUSTED" in text) == (result.status == 3)
