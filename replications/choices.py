"""A probit choice probability as a rectangle."""

from typing import Any

import numpy as np

import msltool


def choice_probability(utility: np.ndarray, cov: np.ndarray, chosen: int, **options: Any) -> Any:
    """For each row of `utility`: that no other alternative's utility exceeds the chosen one's."""
    identity = np.eye(len(cov))
    difference = np.delete(identity, chosen, axis=0) - identity[chosen]
    return msltool.rectangle_probability(
        -np.inf, 0, difference @ cov @ difference.T, mean=utility @ difference.T, **options
    )


def toeplitz(size: int, rho: float) -> np.ndarray:
    return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
