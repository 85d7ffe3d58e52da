"""The rules of a latent integral: one for the outer effects, and one for each inner effect."""

from dataclasses import replace

import numpy as np

from msltool.kernels.lanes import aligned
from msltool.kernels.latent.sums import InnerRule
from msltool.simulators.latent.layout import Layout
from msltool.simulators.rules import (
    GaussHermite,
    NormalDraws,
    Points,
    Rule,
    UniformDraws,
    gauss_hermite,
)
from msltool.simulators.sampler import Sampler
from msltool.simulators.sequences import Dimensions
from msltool.types import Array

# Under draws, an inner effect has a lattice of this many nodes. Its error, a few parts in 10,000
# on a normal, is random with mean zero, and so is measured and reduced with that of the draws.
LATTICE_NODES = 8


class _WithShifts(Rule):
    """Normal draws for the outer effects; then, from the end, a shift for each inner lattice."""

    def __init__(self, outer: Rule, shifts: Rule) -> None:
        self.size, self.dimensions = outer.size, outer.dimensions + shifts.dimensions
        self._outer, self._shifts = outer, shifts

    def points(self, units: slice, blocks: slice) -> Points:
        outer = self._outer.points(units, blocks)
        parts = outer.values, self._shifts.points(units, blocks).values[:, :, ::-1]
        values = aligned(*outer.values.shape[:2], sum(part.shape[2] for part in parts))
        return replace(outer, values=np.concatenate(parts, axis=2, out=values))


def rules_for(
    sampler: Sampler, layout: Layout, keys: Array, named: Dimensions | None
) -> tuple[Rule, InnerRule]:
    """`named` are the outer dimensions, where every unit has the same."""
    widest = int(layout.outer_sizes.max())
    if sampler.nodes is not None:
        outer: Rule = GaussHermite(sampler.nodes, len(keys), widest)
        return outer, InnerRule(*gauss_hermite(sampler.nodes), shifted=False)
    outer = NormalDraws(sampler, keys, named or Dimensions.numbered(widest), layout.outer_sizes)
    if layout.depth:
        inner = Dimensions.numbered(int(layout.inner_sizes.max()), "inner")
        inner = replace(inner, coordinates=inner.coordinates + widest)
        shifts = UniformDraws(replace(sampler, antithetic="none"), keys, inner, layout.inner_sizes)
        outer = _WithShifts(outer, shifts)
    return outer, InnerRule(*np.zeros((2, LATTICE_NODES)), shifted=True)
