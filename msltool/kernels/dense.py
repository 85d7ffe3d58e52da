"""Algebra on a small matrix of scalars or Lanes. numba's own calls LAPACK, and compiles slowly."""

from typing import Any

from msltool.kernels.compile import routine
from msltool.kernels.elementary import sqrt
from msltool.types import Floats


@routine
def cholesky(matrix: Floats, lower: Floats) -> Any:
    """Write the lower factor, from the lower triangle; False if it is not positive definite."""
    pivot = 1.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            else:
                pivot = lower[i, i] = sqrt(rest)
    return pivot > 0  # one that fails makes all later ones NaN


@routine
def solve(lower: Floats, vector: Floats) -> None:
    """Replace b by the x that solves L L' x = b."""
    size = len(lower)
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= lower[i, k] * vector[k]
        vector[i] = rest / lower[i, i]
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, size):
            rest -= lower[k, i] * vector[k]
        vector[i] = rest / lower[i, i]


@routine
def invert_transposed(lower: Floats, upper: Floats) -> None:
    """Write the upper triangular C with C C' = (L L')^-1."""
    for j in range(len(lower)):
        for i in range(len(lower) - 1, -1, -1):
            rest = 1.0 if i == j else 0.0
            for k in range(i + 1, j + 1):
                rest -= lower[k, i] * upper[k, j]
            upper[i, j] = rest / lower[i, i]


@routine
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out = a b"""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            entry = 0.0
            for k in range(b.shape[0]):
                entry += a[i, k] * b[k, j]
            out[i, j] = entry


@routine
def congruence(outer: Floats, inner: Floats, half: Floats, out: Floats) -> None:
    """out = outer inner outer', for a symmetric `inner`; `half` is left as outer inner."""
    multiply(outer, inner, half)
    for i in range(len(out)):
        for j in range(i + 1):
            entry = 0.0
            for k in range(len(inner)):
                entry += half[i, k] * outer[j, k]
            out[i, j] = out[j, i] = entry
