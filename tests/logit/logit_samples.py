"""Small choice panels, and the mixed logit written out in NumPy."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

from msltool.api.fits import load_prepared

COLUMNS = {"person": "id", "situation": "task", "alternative": "alt"}
TERMS = ["price", "a", "b"]


def panel(people=60, tasks=5, seed=0, sds=(0.0, 1.0, 0.8), means=(-1.0, 0.8, -0.5)):
    """Unequal panels and choice sets."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(people), range(tasks), list("wxyz")])
    frame = index.to_frame(index=False, name=["id", "task", "alt"])
    absent = (frame.alt > "x") & (rng.random(len(frame)) < 0.2)
    frame = frame[~absent & (frame.task <= frame.id % (2 * tasks))].reset_index(drop=True)
    frame[TERMS] = rng.standard_normal((len(frame), 3))
    beta = np.array(means) + np.array(sds) * rng.standard_normal((people, 3))
    utility = (frame[TERMS] * beta[frame.id]).sum(axis=1) + rng.gumbel(size=len(frame))
    frame["choice"] = (utility == utility.groupby([frame.id, frame.task]).transform("max")) * 1
    return frame


def spec(data=(), **keys):
    base = {"model": "mixed_logit", "formula": "choice ~ price + a + b | 0"}
    return base | keys | {"data": COLUMNS | dict(data)}


def model_of(frame, **keys):
    return load_prepared(spec(**keys), frame).model


def coefficient(kind, mean, sd, u):
    if kind == "uniform":
        return mean + sd * stats.uniform(-1, 2).ppf(stats.norm.cdf(u))
    if kind == "triangular":
        return mean + sd * stats.triang(0.5, -1, 2).ppf(stats.norm.cdf(u))
    normal = mean + sd * u
    return {
        "normal": normal,
        "lognormal": np.exp(normal),
        "negative_lognormal": -np.exp(normal),
        "censored_normal": np.maximum(normal, 0),
    }[kind]


def log_probabilities(frame, beta):
    """(people, points): of each person's choices, under each row of `beta`."""
    utility, chosen = frame[TERMS].to_numpy() @ beta.T, frame.choice.to_numpy() == 1
    totals = np.zeros((frame.id.nunique(), len(beta)))
    for (person, _), rows in frame.groupby(["id", "task"]).indices.items():
        totals[person] += utility[rows[chosen[rows]][0]] - np.logaddexp.reduce(utility[rows])
    return totals


def grid(count=241, reach=7):
    """Points of two standard normals, and the log of each one's probability."""
    line = np.linspace(-reach, reach, count)
    u = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    log_weights = -(u**2).sum(axis=1) / 2
    return u, log_weights - logsumexp(log_weights)
