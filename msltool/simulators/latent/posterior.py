"""The effects' conditional means, and their covariances where they meet in a row."""

from dataclasses import dataclass, replace

import numpy as np

from msltool.kernels.latent.arrays import ADJOINT, PRODUCTS, Pattern, Proposal
from msltool.kernels.latent.sparse import invert
from msltool.types import Floats, Ints


@dataclass(frozen=True)
class Posterior:
    mean: Floats  # (effects,)
    covariance: Floats  # (cells,)
    cells: Ints  # column * effects + row, rising
    places: Ints  # of the effects that `combination` names

    @classmethod
    def normal(cls, pattern: Pattern, proposal: Proposal) -> "Posterior":
        """Laplace's approximation, which is exact for the linear family."""
        covariance = np.zeros(len(proposal.factor))
        invert(pattern, proposal.factor, np.zeros((2, len(pattern.entry_effect))), covariance)
        return cls._of(pattern, proposal.mode, covariance)

    @classmethod
    def averaged(cls, pattern: Pattern, proposal: Proposal, moments: Floats) -> "Posterior":
        first, column = pattern.effect_statistic[:-1], _columns(pattern)
        shift = moments[first + ADJOINT]
        down = np.arange(len(column)) - pattern.column_start[column]
        products = moments[first[column] + PRODUCTS + down]
        covariance = products - shift[column] * shift[pattern.cell_effect]
        return cls._of(pattern, proposal.mode + shift, covariance)

    @classmethod
    def _of(cls, pattern: Pattern, mean: Floats, covariance: Floats) -> "Posterior":
        cells = _columns(pattern) * len(mean) + pattern.cell_effect
        return cls(mean, covariance, cells, np.arange(len(mean)))

    def of_term(self, places: Ints) -> "Posterior":
        return replace(self, places=places)

    def combination(self, slots: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each row's weighted sum of the effects in `slots`."""
        effects = self.places[slots]
        left, right = effects[:, :, None], effects[:, None, :]
        pairs = np.minimum(left, right) * len(self.mean) + np.maximum(left, right)
        variance = self.covariance[np.searchsorted(self.cells, pairs)] @ weights @ weights
        return self.mean[effects] @ weights, np.sqrt(np.maximum(variance, 0))


def _columns(pattern: Pattern) -> Ints:
    return np.arange(len(pattern.subtree)).repeat(np.diff(pattern.column_start))
