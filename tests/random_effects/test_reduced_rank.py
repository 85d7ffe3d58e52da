"""A covariance of reduced rank is a boundary, in whatever order its columns come."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import msltool
from msltool.models.covariance import Covariance

COLUMNS = ["a", "b", "c", "d"]


def sample(seed):
    """The first column's coefficient does not vary, and one term moves the other three."""
    rng, group = np.random.default_rng(seed), np.arange(144) // 12
    x = rng.standard_normal((144, 4))
    slopes = np.outer(rng.standard_normal(12), [0, 0.5, 1, -0.4])[group]
    return pd.DataFrame(x, columns=COLUMNS).assign(
        g=group, y=(x * slopes).sum(axis=1) + rng.standard_normal(144)
    )


def maximum(frame):
    """Of the normal likelihood, over a full square factor, which has no boundary. And its rank."""
    x, y = frame[COLUMNS].to_numpy().reshape(12, 12, 4), frame.y.to_numpy().reshape(12, 12, 1)

    def loss(factor):
        z = x @ factor.reshape(4, 4)
        relative = np.eye(12) + z @ z.mT
        variance = (y * np.linalg.solve(relative, y)).mean()
        return np.linalg.slogdet(relative)[1].sum() / 2 + 72 * np.log(2 * np.pi * np.e * variance)

    best = optimize.minimize(loss, 0.3 * np.eye(4).ravel() + 0.01)
    return -best.fun, np.linalg.matrix_rank(best.x.reshape(4, 4), tol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_order_of_the_columns_ends_at_the_same_boundary(seed):
    frame = sample(seed)
    value, rank = maximum(frame)
    for first in range(4):
        terms = " + ".join(np.roll(COLUMNS, first))
        spec = {"model": "random_effects_linear", "formula": f"y ~ 0 + (0 + {terms} | g)"}
        result = msltool.estimate(spec, frame)
        assert result.status == 0
        assert result.log_likelihood.value == pytest.approx(value, abs=1e-5)
        (message,) = (notice.message for notice in result.warnings if notice.code == "boundary")
        assert (f"{rank} terms" if rank > 1 else "one random term") in message


def test_canonical_signs_keep_a_singular_covariance():
    block, rng = Covariance(list("abcde"), np.ones(5), [range(5)]), np.random.default_rng(0)
    for _ in range(50):
        internal = rng.uniform(-7, 7, block.size)
        nearly = rng.random(block.size) < 0.4
        internal[nearly] = 10.0 ** rng.uniform(-12, -4, nearly.sum())
        canonical = block.canonical(internal)
        assert block.reported(canonical) == pytest.approx(block.reported(internal), abs=1e-12)
        assert (canonical >= 0).all() and (canonical[5:] <= np.pi).all()
