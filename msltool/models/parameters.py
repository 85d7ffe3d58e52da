"""The parameter map: the only place where the three scales of a parameter meet.

- *internal*: what the optimiser moves. Unconstrained, and of order 1 whatever the data's units.
- *natural*: what a model's arithmetic wants, such as the entries of a covariance factor.
- *reported*: what a user reads and writes. Each reported name owns one internal slot.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from msltool.constants import COMPLEX_STEP
from msltool.errors import did_you_mean
from msltool.spec.schema import Spec
from msltool.types import Array, Bools, Floats


@dataclass(frozen=True)
class Edge:
    """A nearby point on the boundary, such as a standard deviation of zero.

    The exact likelihood is even about it in the pinned slots, so its curvature there tells whether
    it is the maximum.
    """

    internal: Floats
    pinned: tuple[str, ...]  # the slots that stay put there, those that lose their meaning included
    message: str
    vanishing: tuple[str, ...] = ()  # names reported as zero there, though their slots still move


class Block(ABC):
    """Parameters that are transformed together.

    `settle`, `natural` and `reported` are differentiated by complex step, so they take complex
    arrays with any leading axes and use analytic functions only.
    """

    names: tuple[str, ...]
    size: int  # of the natural vector
    fixed: Mapping[int, float] = {}  # slot to reported value

    @abstractmethod
    def natural(self, internal: Array) -> Array: ...

    @abstractmethod
    def reported(self, internal: Array) -> Array: ...

    @abstractmethod
    def internal(self, reported: Floats) -> Floats:
        """The inverse of `reported`, with canonical signs; NaN where the values are impossible."""

    def limits(self, slot: int) -> tuple[float, float]:
        """The range of a reported value."""
        return -np.inf, np.inf

    def fixing(self, fixed: Mapping[int, float]) -> Self:
        twin = copy.copy(self)
        twin.fixed = {**self.fixed, **fixed}
        return twin

    def settle(self, internal: Array) -> Array:
        """Put the fixed values into their slots. Override it where slots depend on each other."""
        if not self.fixed:
            return internal
        slots = list(self.fixed)
        reported = self.reported(internal.real.reshape(-1, len(self.names))[0]).copy()
        reported[slots] = list(self.fixed.values())
        settled = internal.copy()
        settled[..., slots] = self.internal(reported)[slots]
        return settled

    def canonical(self, internal: Floats) -> Floats:
        """The one point, of those that mean the same, at which a fit is reported."""
        return internal

    def edges(self, internal: Floats, pinned: Bools) -> list[Edge]:
        """The boundaries that could be reached next."""
        return []


class ParameterMap:
    """Blocks in a row. Vectors have a slot for every name; those of fixed names are ignored."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)
        self.names = tuple(name for block in blocks for name in block.names)
        self._slots = _slices([len(block.names) for block in blocks])
        self._naturals = _slices([block.size for block in blocks])
        self.fixed = {b.names[slot]: value for b in blocks for slot, value in b.fixed.items()}
        self.free: Bools = ~self.mask(list(self.fixed))

    def for_spec(self, spec: Spec) -> "ParameterMap":
        """With the spec's `fix` applied, after checking its `fix` and `start`."""
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise spec.error("formula", f'two parameters are named "{twice[0]}". Rename a column.')
        self.check_values(spec, "fix", spec.fix)
        self.check_values(spec, "start", spec.start)
        return self.fixing(spec.fix)

    def check_values(self, spec: Spec, key: str, values: Mapping[str, float]) -> None:
        """Refuse an unknown name, or a value out of its range, under this key of the spec."""
        for name, value in values.items():
            if name not in self.names:
                hint = did_you_mean(name, self.names)
                raise spec.error(f"{key}.{name}", f"no such parameter. {hint}")
            low, high = self.limits(name)
            if not low <= value <= high:
                remedy = f"Give a value from {low:g} to {high:g}."
                raise spec.error(f"{key}.{name}", f"{value:g} is out of range. {remedy}")

    def fixing(self, values: Mapping[str, float]) -> "ParameterMap":
        """A map with these reported values held too. Its internal scale may be another."""
        return ParameterMap(
            [
                block.fixing(held) if (held := _held(block, values)) else block
                for block in self.blocks
            ]
        )

    def mask(self, names: Sequence[str]) -> Bools:
        return np.array([name in names for name in self.names], dtype=bool)

    def limits(self, name: str) -> tuple[float, float]:
        block = next(block for block in self.blocks if name in block.names)
        return block.limits(block.names.index(name))

    def split(self, natural: Floats) -> list[Floats]:
        """A natural vector, block by block."""
        return [natural[..., part] for part in self._naturals]

    def natural(self, internal: Floats) -> Floats:
        return self._each(lambda block, x: block.natural(block.settle(x)), internal)

    def reported(self, internal: Floats) -> Floats:
        values = self._each(lambda block, x: block.reported(block.settle(x)), internal)
        values[..., ~self.free] = [self.fixed[name] for name in self.names if name in self.fixed]
        return values

    def internal(self, reported: Mapping[str, float]) -> Floats:
        """From a value for every free name; NaN where the values are impossible together."""
        values = {**reported, **self.fixed}
        vector = np.array([values[name] for name in self.names], dtype=float)
        return self._each(lambda block, x: block.internal(x), vector)

    def canonical(self, internal: Floats) -> Floats:
        return self._each(lambda block, x: block.canonical(block.settle(x)), internal)

    def natural_jacobian(self, internal: Floats) -> Floats:
        """(natural, slots)"""
        return self._jacobian("natural", self._naturals, internal)

    def reported_jacobian(self, internal: Floats) -> Floats:
        """(names, slots)"""
        return self._jacobian("reported", self._slots, internal) * self.free[:, None]

    def edges(self, internal: Floats, pinned: Bools) -> list[Edge]:
        found = []
        for block, slots in zip(self.blocks, self._slots, strict=True):
            for edge in block.edges(block.settle(internal[slots]), pinned[slots]):
                whole = internal.copy()
                whole[slots] = edge.internal
                found.append(replace(edge, internal=whole))
        return found

    def _each(self, apply: Callable[[Block, Floats], Floats], vector: Floats) -> Floats:
        with np.errstate(all="ignore"):  # impossible values show as NaN
            pairs = zip(self.blocks, self._slots, strict=True)
            return np.concatenate([apply(b, vector[..., slots]) for b, slots in pairs], axis=-1)

    def _jacobian(self, scale: str, rows: list[slice], internal: Floats) -> Floats:
        jacobian = np.zeros((rows[-1].stop, len(self.names)))
        for block, part, slots in zip(self.blocks, rows, self._slots, strict=True):
            if len(block.fixed) < len(block.names):
                nudged = internal[slots] + 1j * COMPLEX_STEP * np.eye(len(block.names))
                with np.errstate(all="ignore"):
                    values = getattr(block, scale)(block.settle(nudged))
                jacobian[part, slots] = values.imag.T / COMPLEX_STEP
        return jacobian


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]


def _held(block: Block, values: Mapping[str, float]) -> dict[int, float]:
    return {slot: float(values[name]) for slot, name in enumerate(block.names) if name in values}
