"""How a kernel runs a function that was emitted from a graph; and its tables' copies and sums."""

from typing import Any, NamedTuple

from llvmlite import ir

from msltool.kernels.compile import intrinsic, lean_kernel
from msltool.kernels.lanes import load, store
from msltool.kernels.tracing import where
from msltool.types import Floats, Ints


class Bound(NamedTuple):
    """An emitted function with its data and room to work: see `emitter.py`."""

    address: int
    addresses: Ints
    point: Floats  # (inputs, WIDTH)
    out: Floats  # (outputs, WIDTH)
    scratch: Floats


@intrinsic
def call(typing: Any, function: Any, unit: Any) -> Any:
    """Read `function.point`, and write `function.out` for this unit or batch."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, *arrays = (builder.extract_value(values[0], at) for at in range(len(function)))
        addresses, *floats = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(function[1:], arrays, strict=True)
        )
        operands = [addresses, context.cast(builder, values[1], unit, types.int64), *floats]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(builder.inttoptr(address, kind.as_pointer()), operands)

    return types.none(function, unit), emit


@lean_kernel
def call_each(f: Bound, first: int, offsets: Ints, out: Floats) -> None:
    """The outputs of the batches from `first` on, each at its `offsets` in the (..., WIDTH) out."""
    for i in range(len(offsets) - 1):
        call(f, first + i)
        for m in range(offsets[i + 1] - offsets[i]):
            store(out, offsets[i] + m, load(f.out, m))


@lean_kernel
def add_weighted(f: Bound, first: int, weights: Floats, totals: Floats) -> None:
    """Add each batch's first outputs, times its (batches, WIDTH) weights, to the totals' lanes."""
    for i in range(len(weights)):
        call(f, first + i)
        weight = load(weights, i)
        for m in range(len(totals)):
            store(totals, m, load(totals, m) + where(weight == 0, 0.0, weight * load(f.out, m)))


@lean_kernel
def weighted_totals(offsets: Ints, weights: Floats, x: Floats, totals: Floats) -> None:
    """Add to `totals[i]` the weighted rows of x from `offsets[i]` up to `offsets[i + 1]`."""
    for i in range(len(totals)):
        for row in range(offsets[i], offsets[i + 1]):
            for k in range(x.shape[1]):
                totals[i, k] += weights[row] * x[row, k]


@lean_kernel
def gather_lanes(table: Floats, members: Ints, columns: Ints, lanes: Floats) -> None:
    """Copy columns of the `members`' rows to (items, columns, WIDTH). Padding has the last row."""
    for item in range(len(members)):
        for lane in range(members.shape[1]):
            for column in columns:
                lanes[item, column, lane] = table[members[item, lane], column]
