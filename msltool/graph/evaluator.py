"""The value of a graph in NumPy: the reference for emitted code, and all that runs once a row."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from msltool.graph.hierarchy import Hierarchy
from msltool.graph.nodes import REDUCTIONS, Node, ordered
from msltool.graph.operations import OPERATIONS


def evaluate(
    outputs: Sequence[Node],
    inputs: Callable[[Node], Any],
    hierarchy: Hierarchy | None = None,
    known: Mapping[Node, Any] = {},
    level: int | None = None,
) -> list[Any]:
    """The outputs' values, at the items of their own levels or of `level`; NaN where undefined.

    A value's last axis runs through the items of its level. One without that axis, or with a length
    of 1 there, holds for all of them. A graph with a single level needs no `hierarchy`.
    """
    values = dict(known)
    with np.errstate(all="ignore"):
        for node, spent in _steps(tuple(outputs), frozenset(known)):
            if node.op == "input":
                values[node] = inputs(node)
            elif not node.args:
                values[node] = np.float64(node.key)
            else:
                over = node.key if node.op in REDUCTIONS else node.level
                args = [_repeated(values[a], a.level, over, hierarchy) for a in node.args]
                values[node] = _value(node, args, hierarchy)
            for arg in spent:
                del values[arg]
    return [_repeated(values[x], x.level, level or x.level, hierarchy) for x in outputs]


@lru_cache(maxsize=128)
def _steps(outputs: tuple[Node, ...], known: frozenset[Node]) -> list[tuple[Node, list[Node]]]:
    """Each node in its turn, with the operands that nothing needs after it."""
    spent: dict[Node, list[Node]] = {node: [] for node in ordered(outputs, known)}
    last_use, kept = {arg: node for node in spent for arg in node.args}, set(outputs)
    for arg, node in last_use.items():
        if arg not in kept:
            spent[node].append(arg)
    return list(spent.items())


def _repeated(value: Any, level: int, over: int, hierarchy: Hierarchy | None) -> Any:
    """A value for each item of `level` as one for each item of the level `over`."""
    if level == over or hierarchy is None or np.shape(value)[-1:] in ((), (1,)):
        return value
    return np.repeat(value, np.diff(hierarchy.offsets(level, over)), axis=-1)


def _value(node: Node, args: list[Any], hierarchy: Hierarchy | None) -> Any:
    if node.op not in REDUCTIONS:
        return OPERATIONS[node.op].value(*args)
    assert hierarchy is not None
    offsets, leading = hierarchy.offsets(node.level, node.key), np.shape(args[0])[:-1]
    terms = np.broadcast_to(args[0], (*leading, offsets[-1]))
    combine, empty = (np.add, 0.0) if node.op == "sum" else (np.fmax, -np.inf)
    result, filled = np.full((*leading, len(offsets) - 1), empty), np.diff(offsets) > 0
    if filled.any():
        result[..., filled] = combine.reduceat(terms, offsets[:-1][filled], axis=-1)
    return result
