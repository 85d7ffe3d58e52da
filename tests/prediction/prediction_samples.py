"""Small data sets, and their fits."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import msltool

ROOT = Path(__file__).parents[2]
TERMS = ["price", "a", "b"]
IDS = {"person": "id", "situation": "task", "alternative": "alt"}


def dataset(name):
    return pd.read_csv(ROOT / "data" / f"{name}.csv")


@cache
def example(name):
    return msltool.estimate(ROOT / "configs" / f"{name}.yaml")


def panel(people=80, tasks=4, seed=0, alternatives="xyz"):
    """Unequal panels and choice sets. `a` and `b` have random coefficients."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(people), range(tasks), list(alternatives)])
    frame = index.to_frame(index=False, name=["id", "task", "alt"])
    absent = (frame.alt > "y") & (rng.random(len(frame)) < 0.2)
    frame = frame[~absent & (frame.task <= frame.id % (2 * tasks))].reset_index(drop=True)
    frame[TERMS] = rng.standard_normal((len(frame), 3))
    frame["price"] = np.exp(0.5 * frame.price)
    frame["income"] = rng.uniform(1, 5, people)[frame.id]
    beta = np.array([-1.5, 0.8, 0.5]) + np.array([0, 1, 0.8]) * rng.standard_normal((people, 3))
    frame["utility"] = (frame[TERMS] * beta[frame.id]).sum(axis=1) + rng.gumbel(size=len(frame))
    by_task = frame.groupby(["id", "task"]).utility
    frame["choice"] = (frame.utility == by_task.transform("max")) * 1
    frame["rank"] = by_task.rank(ascending=False)
    return frame


def choice_spec(data=(), **keys):
    base = {"model": "mixed_logit", "formula": "choice ~ price + a + b | 0"}
    return base | keys | {"data": IDS | dict(data)}


def groups(count=40, size=6, seed=0):
    """A panel with an outcome for each family."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"g": np.repeat(np.arange(count), size), "t": list(range(size)) * count})
    frame["x"], frame["z"] = rng.uniform(0.5, 3, len(frame)), rng.standard_normal(len(frame))
    frame["d"] = rng.integers(0, 2, len(frame))
    frame["kind"] = rng.choice(["low", "mid", "top"], len(frame))
    eta = -0.8 + 0.5 * frame.x + 0.4 * frame.d + 0.3 * (frame.kind == "top")
    eta += 0.9 * rng.standard_normal(count)[frame.g] + 0.3 * frame.z
    frame["real"] = eta + rng.standard_normal(len(frame))
    frame["binary"] = (frame.real > 0) * 1
    frame["count"] = rng.poisson(np.exp(eta))
    frame["shock"] = np.exp(eta / 2) * rng.standard_normal(len(frame))
    return frame


def values(result):
    return result.estimates.estimate


def normal_grid(dimensions, count=121, reach=7):
    """(points, dimensions) standard normals, and their probabilities."""
    line = np.linspace(-reach, reach, count)
    u = np.stack(np.meshgrid(*[line] * dimensions), axis=-1).reshape(-1, dimensions)
    weights = np.exp(-(u**2).sum(axis=1) / 2)
    return u, weights / weights.sum()
