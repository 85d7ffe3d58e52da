"""`rectangle_probability` against closed forms and one-dimensional integrals."""

import numpy as np
import pytest
from scipy import special

from msltool import UserError, rectangle_probability
from msltool.threads import use_threads

METHODS = ["ghk", "tilted", "stern", "pcf", "smoothed", "frequency", "quadrature"]
SMOOTH = [method for method in METHODS if method != "frequency"]
INF = np.inf
COV = np.array([[2.0, 0.6, -0.4], [0.6, 1.0, 0.3], [-0.4, 0.3, 0.5]])


def equicorrelated(size, rho):
    return (1 - rho) * np.eye(size) + rho


def log_equicorrelated(lower, upper, rho):
    """Given the common factor the variables are independent; a fine grid integrates it out."""
    z, step = np.linspace(-100, 100, 20001, retstep=True)
    a, b = ((np.c_[bound] - np.sqrt(rho) * z) / np.sqrt(1 - rho) for bound in (lower, upper))
    a, b = np.where(a > 0, -b, a), np.where(a > 0, -a, b)
    log_mass = special.log_ndtr(b) + np.log(-np.expm1(special.log_ndtr(a) - special.log_ndtr(b)))
    return special.logsumexp(log_mass.sum(axis=0) - z * z / 2) + np.log(step / np.sqrt(2 * np.pi))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [2, 3])
def test_orthants(method, size):
    cov = COV[:size, :size]
    cors = (cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))[np.triu_indices(size, 1)]
    exact = 0.5**size + np.arcsin(cors).sum() / (2 ** (size - 1) * np.pi)
    found = rectangle_probability(0, INF, cov, method=method, draws=4096)
    assert abs(found.value - exact) <= 4 * found.error < 0.2 * exact


@pytest.mark.parametrize("method", METHODS)
def test_equicorrelated_rectangle(method):
    lower, upper = [-1, -INF, 0.2, -2, -INF, -0.5], [1.5, 1, INF, 0.8, INF, INF]
    exact = np.exp(log_equicorrelated(lower, upper, 0.4))
    found = rectangle_probability(lower, upper, equicorrelated(6, 0.4), method=method, draws=8192)
    assert abs(found.value - exact) <= 4 * found.error < 0.2 * exact


@pytest.mark.parametrize("method", ["ghk", "tilted", "quadrature"])
@pytest.mark.parametrize("size", [20, 100])
def test_many_dimensions(method, size):
    found = rectangle_probability(0, INF, equicorrelated(size, 0.5), method=method, draws=8192)
    assert abs(found.value - 1 / (size + 1)) <= 4 * found.error < 0.2 / (size + 1)


@pytest.mark.parametrize(("lower", "upper"), [(35, INF), (-INF, -60), (40, 40.5)])
def test_tilted_far_in_the_tail(lower, upper):
    exact = log_equicorrelated([lower] * 10, [upper] * 10, 0.5)
    found = rectangle_probability(lower, upper, equicorrelated(10, 0.5), method="tilted")
    assert exact < -1000
    assert abs(found.log_value - exact) <= 4 * found.relative_error < 0.02


@pytest.mark.parametrize("bound", [30, 45, 300])
def test_ghk_draws_rightly_far_in_the_tail(bound):
    # Given X1 > bound, X2 is about its conditional mean: the answer hangs on where X1 is drawn.
    found = rectangle_probability([bound, 0.6 * bound], INF, equicorrelated(2, 0.6))
    beyond, step = np.linspace(0, 40 / bound, 200001, retstep=True)
    weight = np.exp(-bound * beyond - beyond**2 / 2)
    share = np.trapezoid(weight * special.ndtr(0.75 * beyond), dx=step) / np.trapezoid(
        weight, dx=step
    )
    exact = special.log_ndtr(-bound) + np.log(share)
    assert abs(found.log_value - exact) <= 4 * found.relative_error < 1e-3


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-12])
def test_narrow_intervals_keep_their_digits(width):
    upper = 1 + width
    exact = (upper - 1) * np.exp(-((1 + upper) ** 2) / 8) / np.sqrt(2 * np.pi)
    assert rectangle_probability(1, upper, 1.0).value == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["ghk", "tilted", "stern", "pcf", "frequency"])
@pytest.mark.parametrize("antithetic", [False, True])
def test_the_error_is_the_actual_one(method, antithetic):
    lower, cov = np.zeros((200, 4)), equicorrelated(4, 0.5)
    found = rectangle_probability(lower, INF, cov, method=method, draws=512, antithetic=antithetic)
    ratio = np.sqrt(np.mean((found.value - 0.2) ** 2) / np.mean(found.error**2))
    assert 0.8 < ratio < 1.25


def test_smoothed_counts_its_bias():
    found = rectangle_probability(-1, 1, equicorrelated(4, 0.5), method="smoothed", bandwidth=0.5)
    exact = np.exp(log_equicorrelated([-1] * 4, [1] * 4, 0.5))
    assert found.error == pytest.approx(abs(found.value - exact), rel=0.05)


@pytest.mark.parametrize("method", SMOOTH)
def test_derivatives_match_differences_of_the_exact_value(method):
    given = {
        "lower": np.array([-1, -INF, 0.1]),
        "upper": np.array([1.5, 0.7, INF]),
        "cov": COV,
        "mean": np.array([0.2, -0.1, 0.3]),
    }
    found = rectangle_probability(**given, method=method, draws=2**16, derivatives=True)
    rng = np.random.default_rng(1)
    for name, values in given.items():
        change = rng.uniform(size=values.shape)
        change = change + change.T
        up, down = (
            rectangle_probability(**{**given, name: values + h * change}, method="quadrature").value
            for h in (1e-5, -1e-5)
        )
        slope = (getattr(found.derivatives, name) * change).sum()
        assert slope == pytest.approx(
            (up - down) / 2e-5, abs=0.02 if method == "smoothed" else 1e-3
        )
    assert found.log_derivatives.cov == pytest.approx(found.derivatives.cov / found.value)


def test_many_rectangles_with_their_own_covariances_and_trivial_cases():
    lower = [[0, 0], [0, 0], [-INF, 1], [-INF, -INF], [1, 0]]
    upper = [[INF, INF]] * 4 + [[1, 2]]
    cov = [equicorrelated(2, rho) for rho in (0.5, -0.5, 0.9, 0, 0)]
    found = rectangle_probability(lower, upper, cov, method="quadrature", derivatives=True)
    assert found.value == pytest.approx([1 / 3, 1 / 6, special.ndtr(-1), 1, 0], abs=1e-10)
    assert found.derivatives.mean[2] == pytest.approx([0, np.exp(-0.5) / np.sqrt(2 * np.pi)])


def test_threads_do_not_change_the_numbers():
    def run(threads):
        with use_threads(threads):
            return rectangle_probability(np.zeros((50, 3)), INF, COV, method="tilted").value

    assert (run(1) == run(3)).all()


def test_degenerate_weights_are_warned_of():
    with pytest.warns(RuntimeWarning, match="tilted"):
        rectangle_probability([-INF, -INF, 12], [5, 5, INF], equicorrelated(3, 0.9))


def test_frequency_without_a_hit_does_not_claim_certainty():
    found = rectangle_probability(5, INF, COV, method="frequency")
    assert found.value == 0
    assert found.error == pytest.approx(1 / 1024)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cov": [[1, 2], [2, 1]]}, "not positive definite.*-1"),
        ({"cov": [[1, 1], [1, 1]]}, "not positive definite"),
        ({"cov": [[1, 0], [0, -1]]}, r"variance\[1\] is -1"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cov": [1, 1]}, "square"),
        ({"lower": [0, np.nan]}, r"lower\[1\]: nan"),
        ({"mean": [INF, 0]}, r"mean\[0\]: inf"),
        ({"lower": [[0, 0], [0, 3]]}, r"lower\[1, 1\]: 3 is above"),
        ({"lower": [0, 0, 0]}, "last axis has 3"),
        ({"lower": np.zeros((2, 2)), "upper": np.ones((3, 2))}, "do not fit"),
        ({"upper": ["a", "b"]}, "real numbers"),
        ({"method": "gkh"}, 'Did you mean "ghk"'),
        ({"draws": 0}, "whole number"),
        ({"bandwidth": 0.1}, "smoothed"),
        ({"method": "frequency", "derivatives": True}, "has none"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(UserError, match=message):
        rectangle_probability(**{"lower": [0, 0], "upper": [1, 1], "cov": np.eye(2), **change})
