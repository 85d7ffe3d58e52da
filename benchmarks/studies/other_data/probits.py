"""The probit family's likelihoods, by an integral that has nothing in common with GHK."""

from collections.abc import Callable, Sequence
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.studies.other_data.likelihoods import with_design
from benchmarks.studies.other_data.reference import Reference, Values, newton_step

SOURCE = "Plackett's integral"
# Twice as many nodes move the estimates by 1e-8 standard errors; by 0.005 at a variance of zero.
NODES, WEIGHTS = special.roots_sh_legendre(12)


def below(bounds: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Pr(X < bounds) for a centred normal X. The bounds are (..., variables, cases).

    The correlations grow from zero along a line. The slope in one of them is its pair's density at
    the bounds, times the same probability for the other variables given that pair.
    """
    sds, size = np.sqrt(np.linalg.diagonal(covariance))[..., None], covariance.shape[-1]
    bounds, correlations = bounds / sds, covariance / sds / sds.mT
    total = special.ndtr(bounds).prod(axis=-2)
    for pair in map(list, combinations(range(size), 2)):
        rest, at = [k for k in range(size) if k not in pair], bounds[..., pair, :]
        # The pair's correlation is the sine of an angle, which cancels its density's pole.
        end = np.arcsin(correlations[..., *pair])[..., None, None]
        nodes = NODES.reshape(-1, *[1] * end.ndim)
        share = nodes * np.sinc(nodes * end / np.pi) / np.sinc(end / np.pi)
        now = share * correlations + (1 - share) * np.eye(size)
        inverse, across = np.linalg.inv(now[..., pair, :][..., pair]), now[..., pair, :][..., rest]
        terms = np.exp(-(inverse @ at * at).sum(axis=-2) / 2)
        if rest:
            slopes, among = across.mT @ inverse, now[..., rest, :][..., rest]
            terms *= below(bounds[..., rest, :] - slopes @ at, among - slopes @ across)
        total += np.tensordot(WEIGHTS, terms, 1) * end[..., 0] / (2 * np.pi)
    return total


def correlations_of(values: Values, labels: Sequence[str]) -> np.ndarray:
    upper = np.array([[values.get(f"error_cor[{a},{b}]", 0.0) for b in labels] for a in labels])
    return np.eye(len(labels)) + upper + upper.T


def binary(spec: dict, data: pd.DataFrame, fit: pd.DataFrame) -> Reference:
    """Long data with the columns id, t and y, under `full` or `ar1` errors."""
    data = with_design(spec, data).sort_values(["id", "t"])
    names = [name for name in fit.index if name in data]
    alike: dict[tuple, list[np.ndarray]] = {}
    for _, person in data.groupby("id"):
        pattern = tuple(person.t), tuple(2 * person.y - 1)
        alike.setdefault(pattern, []).append(person[names].to_numpy(float))
    distinct = {key: np.unique(x, axis=0, return_counts=True) for key, x in alike.items()}

    def log_likelihood(values: Values) -> float:
        coefficients, total = np.array([values[name] for name in names]), 0.0
        for (times, signs), (x, counts) in distinct.items():
            errors = correlations_of(values, times)
            if spec["errors"] == "ar1":
                errors = values["error_rho"] ** abs(np.subtract.outer(times, times))
            chances = below((x @ coefficients * signs).T, errors * np.outer(signs, signs))
            total += counts @ np.log(chances)
        return total

    return newton_step(SOURCE, fit, log_likelihood)


def choice_errors(spec: dict, values: Values, labels: Sequence[str]) -> np.ndarray:
    """Under `full` or `heteroskedastic`. The first two errors differ with variance 2."""
    sds = np.array([values.get(f"error_sd[{label}]", 0.0) for label in labels])
    if spec["errors"] == "full":
        sds[1] = np.sqrt(2)
    else:
        sds[0] = np.sqrt(2 - sds[1] ** 2)
    return correlations_of(values, labels) * np.outer(sds, sds)


def utilities(data: pd.DataFrame, names: Sequence[str]) -> Callable[[Values], np.ndarray]:
    """The mean utility of each task (down) and alternative (across)."""
    data = data.assign(asc=1.0)
    columns = {}
    for name in names:
        variable, _, alternative = name.rstrip("]").partition("[")
        if variable in data:
            own = data.alt == alternative if alternative else 1.0
            columns[name] = (data[variable] * own).to_numpy().reshape(data.task.nunique(), -1)
    return lambda values: sum(values[name] * column for name, column in columns.items())


def choices(spec: dict, data: pd.DataFrame, fit: pd.DataFrame) -> Reference:
    """Long data with the columns task, alt and y, and every alternative in every task.

    A ranking with ties is the sum of all the strict orders that agree with it.
    """
    data, labels = data.sort_values(["task", "alt"]), sorted(data.alt.unique())
    means, y = utilities(data, list(fit.index)), data.y.to_numpy().reshape(-1, len(labels))
    unit = np.eye(len(labels))
    if spec["model"] == "ranked_probit":
        orders = map(list, permutations(range(len(labels))))
        events = [(-np.diff(unit[o], axis=0), (np.diff(y[:, o]) >= 0).all(axis=1)) for o in orders]
    else:
        events = [(best - np.delete(unit, k, axis=0), y[:, k] == 1) for k, best in enumerate(unit)]

    def log_likelihood(values: Values) -> float:
        mean, errors, chances = means(values), choice_errors(spec, values, labels), np.zeros(len(y))
        for gaps, tasks in events:
            if tasks.any():
                distinct, which = np.unique(mean[tasks], axis=0, return_inverse=True)
                chances[tasks] += below(gaps @ distinct.T, gaps @ errors @ gaps.T)[which]
        return np.log(chances).sum()

    return newton_step(SOURCE, fit, log_likelihood)
