import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.stats import qmc

import msltool
import replications
from replications import andersen, brinch_probit, hajivassiliou, plain_halton
from replications.choices import choice_probability
from replications.run import trusted


@pytest.fixture(scope="module")
def panel():
    return andersen.sample(40)


def test_scripts_use_the_public_names_alone():
    for path in Path(replications.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("msltool"), path
            elif isinstance(node, ast.Import):
                assert not any(each.name.startswith("msltool.") for each in node.names), path
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "msltool":
                assert node.attr in msltool.__all__, path


def test_halton_points_are_scipys():
    ours = [plain_halton.radical_inverse(1000, prime) for prime in (2, 3, 5)]
    np.testing.assert_allclose(np.transpose(ours), qmc.Halton(3, scramble=False).random(1000))


def test_only_fully_antithetic_draws_ignore_the_signs(panel):
    def gap(make):
        draws = make(40, 100, (2, 3, 5))
        factors = [andersen.FACTOR * sign for sign in plain_halton.signs(3)]
        return np.ptp(
            [plain_halton.log_likelihood(panel[1], andersen.MEAN, f, draws) for f in factors]
        )

    assert gap(plain_halton.halton) > 0.1
    assert gap(plain_halton.antithetic_halton) < 1e-9


def test_the_numpy_likelihood_is_msltools(panel):
    data, counts = panel
    held = [f"fix.{name}={value}" for name, value in data.attrs["values"].items()]
    exact = msltool.estimate(andersen.SPEC, data, settings=[*held, "simulation.draws=4096"])
    draws = plain_halton.halton(40, 50_000, (2, 3, 5))
    ours = plain_halton.log_likelihood(counts, andersen.MEAN, andersen.FACTOR, draws)
    assert ours == pytest.approx(exact.log_likelihood.value, abs=0.02)


def test_a_choice_probability_is_the_integral_over_the_chosen_error():
    utility = np.array([0.3, -0.5, 1.0, 0.0])
    gaps = utility[2] - np.delete(utility, 2)
    exact = integrate.quad(lambda e: stats.norm.pdf(e) * stats.norm.cdf(gaps + e).prod(), -9, 9)[0]
    found = choice_probability(utility, np.eye(4), 2, method="quadrature")
    assert found.value == pytest.approx(exact, rel=1e-7)


def test_true_values_give_back_the_papers_covariances():
    found = brinch_probit.as_published(pd.DataFrame([brinch_probit.true_values()])).iloc[0]
    stated = ["beta 3", "cov 4,4", "cov 1,5", "cov 2,3"]
    assert found[stated].tolist() == pytest.approx([-1, 0.25, -0.09, -0.16])
    assert found["cov 2,4"] == pytest.approx(0.12 * 0.09 / 0.25)


def test_growth_recovers_the_powers():
    draws = np.array([20, 50, 100, 250, 500, 1000, 2500, 5000])
    times = 3 * np.outer(draws**0.9, np.array([4, 8, 16, 32, 64]) ** 1.3)
    assert hajivassiliou.growth(times) == pytest.approx([0.9, 1.3])


def test_an_untrusted_fit_is_a_failure(panel):
    stopped = msltool.estimate(andersen.SPEC, panel[0], settings=["estimation.max_iterations=1"])
    with pytest.raises(RuntimeError, match="status 3"):
        trusted(stopped)
