"""Hands a graph's features to its emitted functions, and sorts what they give back by level."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from msltool.graph.emitter import PRESENT, SHARED, STARTS, TABLE, Layout, Outputs, slot
from msltool.graph.features import Features
from msltool.graph.hierarchy import Hierarchy
from msltool.graph.kernels import Bound, gather_lanes
from msltool.graph.native import NativeFunction, native_function
from msltool.kernels.lanes import WIDTH, aligned, aligned_together
from msltool.types import Array, Floats, Ints


class Binding:
    """For functions that take one unit at a time, with draws in their lanes."""

    batched = False

    def __init__(self, features: Features) -> None:
        self._locate(features.hierarchy, features.shared, features.tables, [])

    def _locate(
        self, hierarchy: Hierarchy, shared: Floats, tables: list[Floats], masks: list[Floats]
    ) -> None:
        self.hierarchy, self._tables = hierarchy, tables
        self.offsets, self._positions = cache(hierarchy.unit_offsets), cache(hierarchy.positions)
        self._arrays: dict[int, Array] = {slot(SHARED): shared}  # kept, while code may read them
        for kind, arrays in ((TABLE, tables), (STARTS, hierarchy.starts), (PRESENT, masks)):
            self._arrays |= {slot(kind, level): array for level, array in enumerate(arrays)}
        self._addresses = np.zeros(slot(TABLE, len(tables)), dtype=np.int64)
        for at, array in self._arrays.items():
            self._addresses[at] = array.ctypes.data
        self._items = np.array([np.diff(hierarchy.offsets(0, k)) for k in hierarchy.levels])

    def function(self, identity: str, build: Callable[[], Outputs]) -> NativeFunction:
        widths = tuple(table.shape[1] for table in self._tables)
        return native_function(identity, build, Layout(widths, self.batched))

    def bound(self, function: NativeFunction, inputs: int, units: slice | Ints) -> Bound:
        """The function with room of its own for the largest of these units."""
        most = self._items[:, units].max(axis=1)
        room = aligned_together((inputs,), (most @ function.outputs,), (most @ function.kept,))
        return Bound(function.address, self._addresses, *room)

    def by_level(self, values: Floats, sizes: tuple[int, ...]) -> list[Floats]:
        """Outputs that lie as `offsets(sizes)` says, as an (items, size) array for each level."""
        return [values[places] for places in self._positions(sizes)]


class BatchBinding(Binding):
    """For functions that take sixteen units at a time, one in each lane."""

    batched = True

    def __init__(self, features: Features) -> None:
        self._features = features
        hierarchy, self.members = features.hierarchy.in_batches(WIDTH)
        tables = [
            aligned(len(m), t.shape[1]) for m, t in zip(self.members, features.tables, strict=True)
        ]
        masks = [(members >= 0).astype(float) for members in self.members]
        self._locate(hierarchy, features.shared, tables, masks)
        self._copy([range(table.shape[1]) for table in tables])
        self._copied_at = features.parameters
        self._places = cache(partial(_places_in_lanes, hierarchy, self.members))

    def refresh(self) -> None:
        """Follow the features to their parameters."""
        if self._copied_at is not self._features.parameters:
            self._copy([[column.place for column in own] for own in self._features.split.columns])
            self._copied_at = self._features.parameters

    def _copy(self, columns: Sequence[Sequence[int]]) -> None:
        for level, places in enumerate(columns):
            source = self._features.tables[level]
            if len(source) and len(places):
                gather_lanes(source, self.members[level], np.array(places), self._tables[level])

    def by_level(self, values: Floats, sizes: tuple[int, ...]) -> list[Floats]:
        """From (outputs, WIDTH) values, and for the units' own items."""
        return [values.take(places) for places in self._places(sizes)]


def _places_in_lanes(batches: Hierarchy, members: list[Ints], sizes: tuple[int, ...]) -> list[Ints]:
    """By level, where each of the units' own items has its values among (outputs, WIDTH) ones."""
    found = []
    for own, places in zip(members, batches.positions(sizes), strict=True):
        by_item = np.empty((own.max(initial=-1) + 2, places.shape[1]), dtype=np.int64)
        if by_item.size:  # padding lands in the last row
            by_item[own] = WIDTH * places[:, None] + np.arange(WIDTH)[:, None]
        found.append(by_item[:-1])
    return found
