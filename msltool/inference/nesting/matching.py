"""Which line of one file is which of another, where both hold the same rows in any order."""

from contextlib import suppress

import numpy as np
import pandas as pd

from msltool.data.export import as_written
from msltool.data.labels import is_whole
from msltool.data.table import Table
from msltool.errors import UserError
from msltool.types import Array, Ints


def matching_lines(tables: tuple[Table, Table], first: Ints, second: Ints) -> Ints | None:
    """For each of the lines `second`, the one of `first` with the same cells; None if they differ.

    The columns that count are those with the same name and the same values in both.
    """
    used = np.unique(first), np.unique(second)
    columns = []
    for name in (name for name in tables[0].cells if name in tables[1].cells):
        with suppress(UserError):  # a column of lists, which no model reads
            a, b = (_hashes(table, name, lines) for table, lines in zip(tables, used, strict=True))
            if np.array_equal(np.sort(a), np.sort(b)):
                columns.append((a, b))
    # A column that did not move with the rows may be a count of them, made afresh.
    moved = [(a, b) for a, b in columns if not np.array_equal(a, b)]
    for chosen in filter(None, (columns, moved)):
        a, b = np.array(chosen).transpose(1, 0, 2)
        ranks = np.lexsort(a), np.lexsort(b)
        if np.array_equal(a[:, ranks[0]], b[:, ranks[1]]):
            return used[0][ranks[0]][np.argsort(ranks[1])][np.searchsorted(used[1], second)]
    return None


def _hashes(table: Table, name: str, lines: Ints) -> Array:
    rows = table.positions(lines)
    if table.cells[name].dtype.kind not in "iuf":
        return np.asarray(pd.util.hash_array(as_written(table, name, rows)))
    numbers = table.cells[name][rows] + 0.0
    with np.errstate(over="ignore"):  # saving a file again may change a fraction's last digits
        rounded = np.where(is_whole(numbers), numbers, numbers.astype(np.float32))
    return np.asarray(pd.util.hash_array(np.nan_to_num(rounded.astype(np.float64), nan=-np.inf)))
