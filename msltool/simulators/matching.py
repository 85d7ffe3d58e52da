"""A proposal moved and stretched from the mode and curvature to the posterior's own moments.

Where a posterior is skewed or funnel-shaped, as in money space, the mode is far from the mass. The
correction is made in the rule's coordinates and then frozen, so the proposal still follows the
mode and the curvature, and the likelihood stays smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msltool.simulators.sampler import Sampler
from msltool.types import Floats

_ROUNDS = 2  # the second mends what the first one's uneven weights missed
_DRAWS_PER_DIMENSION = 64
_REPLICATE = 500  # numbered apart from the fit's draws and from those that judge it


@dataclass(frozen=True)
class Correction:
    """A unit's points z become shift + stretch z."""

    shift: Floats  # (units, q)
    stretch: Floats  # (units, q, q) upper triangular

    def apply(self, modes: Floats, roots: Floats) -> tuple[Floats, Floats]:
        return modes + np.einsum("ude,ue->ud", roots, self.shift), roots @ self.stretch

    def root_derivative(self, by_mode: Floats, by_root: Floats) -> Floats:
        """From derivatives in the corrected proposal to that in the root; the mode's stays."""
        return np.triu(by_root @ self.stretch.mT + by_mode[:, :, None] * self.shift[:, None, :])


def match_moments(
    measure: Callable[[Sampler, Correction], tuple[Floats, Floats, Floats]],
    units: int,
    q: int,
    seed: int,
) -> Correction:
    """`measure` gives the posterior means of z and of zz' (upper triangle), and effective draws."""
    identity = np.eye(q)
    correction = Correction(np.zeros((units, q)), np.tile(identity, (units, 1, 1)))
    draws = 1 << (_DRAWS_PER_DIMENSION * max(q, 4) - 1).bit_length()
    for turn in range(_ROUNDS):
        wide = Sampler(
            "tilted",
            draws,
            dispersion=1 + 0.7 / max(q, 2) ** 0.5,
            tails=4 + q / 4,
            seed=seed,
            replicate=_REPLICATE + turn,
        )
        mean, upper, effective = measure(wide, correction)
        failed = ~np.isfinite(upper.sum(axis=(1, 2)) + effective)
        mean[failed], upper[failed], effective[failed] = 0, 0, 0
        covariance = upper + np.triu(upper, 1).mT - mean[:, :, None] * mean[:, None, :]
        # Few effective draws give a nearly singular matrix, so it is drawn toward the last one.
        trust = (effective / (effective + 2 * q))[:, None, None]
        covariance = trust * covariance + (1 - trust) * identity
        root = np.linalg.cholesky(covariance[:, ::-1, ::-1])[:, ::-1, ::-1]
        step = Correction(trust[:, 0] * mean, root)
        correction = Correction(*step.apply(correction.shift, correction.stretch))
    return correction
