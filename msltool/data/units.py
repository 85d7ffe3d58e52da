"""The weights and clusters of the independent units."""

import numpy as np
from numpy.typing import NDArray

from msltool.data.arrays import Units
from msltool.data.frame import Frame, column_use
from msltool.data.labels import is_whole
from msltool.data.runs import firsts
from msltool.data.wording import counted, quoted
from msltool.types import Array, Bools, Ints


def make_units(
    frame: Frame, start: Ints, labels: Array, keys: NDArray[np.uint64], noun: str
) -> Units:
    """Units that own the rows `start[i]:start[i + 1]`; `noun` is what messages call one."""
    spec, data = frame.spec, frame.spec.data
    weights, clusters = np.ones(len(keys)), None

    def per_unit(values: Array, key: str, name: str) -> Array:
        differs = values != firsts(values, start)
        if differs.any():
            unit = int(np.searchsorted(start, differs.argmax(), side="right")) - 1
            raise frame.error(
                np.array([start[unit], differs.argmax()]),
                f"{quoted(name)} ({key}) varies within {noun} {labels[unit]}. It must be constant "
                "there, since those rows are one term of the likelihood. Use another column.",
            )
        return values[start[:-1]]

    if data.weights and frame.learning:
        values = frame.numbers(column_use(data.weights, "data.weights", "number"))
        if (values < 0).any():
            raise frame.error(
                values < 0,
                f"the weight {quoted(data.weights)} is {quoted(values[values < 0][0])}. "
                "Weights cannot be negative: correct it.",
            )
        weights = per_unit(values, "data.weights", data.weights)
        if not weights.any():
            raise spec.error("data.weights", f"{quoted(data.weights)} is zero in every row.")
        if data.weight_type is None and not is_whole(weights).all():
            frame.table.warn(
                "fractional_weights",
                f"The weights in {quoted(data.weights)} are not whole numbers, yet count as "
                "frequencies. If they are survey weights, set data.weight_type: sampling; "
                "otherwise set it to frequency.",
            )
    if data.cluster and frame.learning:
        codes = frame.labels(column_use(data.cluster, "data.cluster", "label")).codes
        clusters = per_unit(codes, "data.cluster", data.cluster)
        if clusters.max() == 0:
            raise spec.error(
                "data.cluster",
                f"{quoted(data.cluster)} has one value only. Clustered errors need many clusters.",
            )
    return Units(labels, keys, weights, data.weight_type == "sampling", clusters)


def weighted_rows(frame: Frame, units: Units, start: Ints) -> Bools | None:
    """The rows to keep, if some units have a weight of zero and so take no part."""
    if units.weights.all():
        return None
    count = counted(int((units.weights == 0).sum()), "unit")
    frame.table.warn("zero_weights", f"Left out {count} with a weight of zero.")
    return np.repeat(units.weights > 0, np.diff(start))
