"""Andersen's fault in plain NumPy: a panel logit with three random constants, on Halton draws.

msltool cannot show it, since it neither uses plain Halton draws nor lets a factor change sign.
"""

from itertools import product

import numpy as np
from scipy.special import ndtri

_SKIPPED = 10  # the first points of sequences in different primes move together


def signs(dimensions: int) -> np.ndarray:
    """A row for each quadrant."""
    return np.array(list(product((1, -1), repeat=dimensions)))


def radical_inverse(count: int, prime: int) -> np.ndarray:
    """The first points of the sequence in this prime, from 0."""
    points, step = np.zeros(1), 1.0
    while len(points) < count:
        step /= prime
        digits = np.arange(min(prime, -(-count // len(points))))
        points = (step * digits[:, None] + points).ravel()
    return points[:count]


def halton(people: int, draws: int, primes: tuple[int, ...]) -> np.ndarray:
    """Normal draws (people, dimensions, draws). Each person takes the next run of one sequence."""
    points = [radical_inverse(_SKIPPED + people * draws, prime)[_SKIPPED:] for prime in primes]
    return np.stack([ndtri(each).reshape(people, draws) for each in points], axis=1)


def antithetic_halton(people: int, draws: int, primes: tuple[int, ...]) -> np.ndarray:
    """Every draw in every quadrant; `draws` is rounded up to whole sets."""
    mirrors = signs(len(primes))
    base = halton(people, -(-draws // len(mirrors)), primes)
    return np.concatenate([base * mirror[:, None] for mirror in mirrors], axis=2)


def log_likelihood(
    counts: np.ndarray, mean: np.ndarray, factor: np.ndarray, draws: np.ndarray
) -> float:
    """`counts` (people, 4) are each person's choices of the base and of the other three."""
    total = 0.0
    for chosen, normals in zip(counts, draws, strict=True):
        utility = mean[:, None] + factor @ normals
        logs = chosen[1:] @ utility - chosen.sum() * np.log1p(np.exp(utility).sum(axis=0))
        top = logs.max()
        total += top + np.log(np.exp(logs - top).mean())
    return total
