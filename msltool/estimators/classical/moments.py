"""The moments that `msm` matches: statistics of the outcomes whose means the model gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msltool.simulators.sampler import Sampler
from msltool.types import Array, Floats, Ints

MOST_VALUES = 2 * 10**8  # in an array with a row for each moment: 1.6 GB


class Expansion(NamedTuple):
    """The moments at one natural vector."""

    means: Floats  # (moments,)
    slopes: Floats  # (moments, natural)
    instruments: Floats  # (moments, natural) the best weights, were the unit's pieces independent


class Moments(ABC):
    """A unit's outcomes are taken in pieces, such as pairs, and each piece has a few moments."""

    unit: Ints  # (moments,) rising; every unit has some
    exclusive: bool = False  # of a unit's statistics one is 1, and the others are 0

    @abstractmethod
    def observed(self, outcome: Array) -> Floats:
        """(moments,) the statistics of these outcomes."""

    @abstractmethod
    def means(self, sampler: Sampler, anchor: Floats) -> Callable[[Floats], Floats]:
        """Their means as a function of the natural vector, simulated without bias."""

    @abstractmethod
    def expansion(self, sampler: Sampler, natural: Floats) -> Expansion: ...

    def by_unit(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.unit, prepend=-1)))
