"""Small models for the tests of inference, and their likelihoods by brute force."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

CONFIGS = Path(__file__).parents[2] / "configs"


@cache
def panel():
    """60 groups of 5 rows. `y` has a group effect; `plain` has none, nor does anything use `z`."""
    rng, group = np.random.default_rng(5), np.repeat(np.arange(60), 5)
    x, z = rng.standard_normal((2, 300))
    effect = rng.standard_normal(60)[group]
    frame = pd.DataFrame({"g": group, "t": np.tile(np.arange(5), 60), "x": x, "z": z})
    frame["y"] = (x + 1.2 * effect + rng.logistic(size=300) > 0).astype(int)
    frame["plain"] = (x + rng.logistic(size=300) > 0).astype(int)
    frame["count"] = rng.poisson(np.exp(0.3 * x + 0.5 * effect + 0.4 * rng.standard_normal(300)))
    frame["alternating"] = (frame.t + group) % 2  # less alike within a group than by chance
    frame["w"], frame["site"] = 1 + group % 3, group // 2
    return frame.sample(frac=1, random_state=0)


def logit(formula, **keys):
    return {"model": "random_effects_logit", "formula": formula, **keys}


@cache
def _arrays(response):
    frame = panel().sort_values("g")
    return frame.x.to_numpy(), frame.z.to_numpy(), 2 * frame[response].to_numpy()[:, None] - 1


def unit_log_likelihoods(values, response="y"):
    """Of `response ~ x + z + (1 | g)` at (intercept, x, z, sd), by the trapezoid rule."""
    (x, z, signs), u = _arrays(response), np.linspace(-7, 7, 57)
    eta = (values[0] + values[1] * x + values[2] * z)[:, None] + values[3] * u
    given = (1 / (1 + np.exp(-signs * eta))).reshape(60, 5, -1).prod(axis=1)
    return np.log(np.average(given, axis=1, weights=np.exp(-(u**2) / 2)))


def brute_maximum(held=None, response="y"):
    """The maximum and its place, with the values of `held` (position to value) kept."""
    held = held or {}
    free = [k for k in range(4) if k not in held]

    def placed(x):
        values = np.zeros(4)
        values[free], values[list(held)] = x, list(held.values())
        return values

    start = np.array([0, 1, 0, 1.0])[free]
    found = minimize(lambda x: -unit_log_likelihoods(placed(x), response).sum(), start, tol=1e-6)
    return -found.fun, placed(found.x)


def brute_derivatives(values, step=1e-3):
    """The units' scores, and minus the Hessian."""

    def scores(at):
        shifts = step * np.eye(4)
        ends = [unit_log_likelihoods(at + s) - unit_log_likelihoods(at - s) for s in shifts]
        return np.array(ends).T / (2 * step)

    rows = [(scores(values - s) - scores(values + s)).sum(axis=0) for s in step * np.eye(4)]
    return scores(values), np.array(rows) / (2 * step)


def electricity(terms, random=(), data=None, **keys):
    """The first 40 people. `random` is names of normal coefficients, or a map."""
    columns = {"person": "id", "situation": "situation", "alternative": "alt"}
    source = {"file": str(CONFIGS.parent / "data" / "electricity.csv"), "where": "id <= 40"}
    return {
        "model": "mixed_logit",
        "data": source | columns | (data or {}),
        "formula": f"choice ~ {terms} | 0",
        "random": random if isinstance(random, dict) else dict.fromkeys(random, "normal"),
        **keys,
    }


def travel(errors, **keys):
    return {"extends": str(CONFIGS / "travel_mnp.yaml"), "errors": errors, **keys}
