"""The usual ways to compute a column from others, and whether a column has such a form.

It has, if a least-squares fit of the form leaves no more than the rounding of its digits.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from msltool.types import Floats

_SHARP = 0.1  # a form must leave at most this share of what the next simpler form leaves
_SINGLE = 1e-6  # the relative rounding of a number that was stored in single precision
_ROUNDING = 0.75  # of the last digit: a half, and room for the error of the coefficients
_SPARE_CASES = 5  # distinct rows beyond a form's coefficients, to tell rounding from chance


class Form(NamedTuple):
    """A linear combination of some functions of the inputs."""

    noun: str
    terms: Callable[..., list[Floats]]
    with_linear_terms: bool = False  # a constant and the inputs themselves

    def basis(self, *inputs: Floats) -> Floats:
        linear = [np.ones(len(inputs[0])), *inputs] if self.with_linear_terms else []
        with np.errstate(all="ignore"):
            return np.column_stack([*linear, *self.terms(*inputs)])


COPY = Form("a rescaled copy", lambda x: [], True)
OF_ONE = (
    COPY,
    Form("the square", lambda x: [x**2]),
    Form("the cube", lambda x: [x**3]),
    Form("the fourth power", lambda x: [x**4]),
    Form("the logarithm", lambda x: [np.log(x)]),
    Form("the logarithm", lambda x: [np.log1p(x)]),
    Form("the square root", lambda x: [np.sqrt(x)]),
    Form("the reciprocal", lambda x: [1 / x]),
    Form("the logarithm", lambda x: [np.log(x), np.ones(len(x))]),
    Form("the square", lambda x: [x**2], True),
    Form("the cube", lambda x: [x**2, x**3], True),
)
PRODUCTS = (
    Form("the product", lambda a, b: [a * b]),
    Form("the product", lambda a, b: [a * b], True),
)
RATIOS = (Form("the ratio", lambda a, b: [a / b]), Form("the ratio", lambda a, b: [b / a]))


def linear_spline(x: Floats, y: Floats) -> Form | None:
    """The two joined lines that y may be, as with max(x - 40, 0), min(x, 40) or abs(x - 40).

    The point that is farthest from the chord is beside the knot, which is where the lines through
    the points on its two sides meet.
    """
    x, first = np.unique(x, return_index=True)
    if len(x) < 2 * _SPARE_CASES:
        return None
    y = y[first]
    at = int(abs(y - np.interp(x, x[[0, -1]], y[[0, -1]])).argmax())
    if not 2 <= at < len(x) - 2:
        return None
    line = np.column_stack([np.ones(len(x)), x - x[at]])
    left, right = (_least_squares(line[side], y[side]) for side in (np.s_[:at], np.s_[at + 1 :]))
    gap, turn = left - right
    if not abs(gap) < abs(turn) * (x[at + 1] - x[at - 1]):
        return None
    knot = x[at] - gap / turn
    return Form("a linear spline", lambda x: [np.maximum(x - knot, 0)], True)


def exact_fit(form: Form, x: list[Floats], y: Floats) -> tuple[Floats, float] | None:
    """The coefficients and the rounding, if no more is left. A zero may stand for log(0)."""
    rows = np.isfinite(form.basis(*x)).all(axis=1) | (y != 0)
    x, y = [each[rows] for each in x], y[rows]
    basis = form.basis(*x)
    if not np.isfinite(basis).all():
        return None
    cases = len(np.unique(np.column_stack(x), axis=0))
    is_binary, spare = np.isin(y, (0, 1)).all(), cases - basis.shape[1]
    if spare < 1 and not (form is COPY and is_binary):
        return None
    coefficients, slack = _least_squares(basis, y), np.full(len(y), _SINGLE * abs(y).max())
    if not is_binary and spare >= (_SPARE_CASES if basis.shape[1] > 1 else 2):
        units = [last_digit(each) % 1 for each in x]  # whole numbers are taken as exact
        if not any(units) and len(np.unique(np.column_stack([*x, y]), axis=0)) > cases:
            return None
        slack += _ROUNDING * last_digit(y)
        for at, unit in enumerate(units):  # it may have been made before its input was rounded
            nudged = [each + _ROUNDING * unit * (k == at) for k, each in enumerate(x)]
            slack += abs((form.basis(*nudged) - basis) @ coefficients)
    fits = (abs(y - basis @ coefficients) <= slack).all()
    return (coefficients, float(slack.max())) if fits else None


def sharp_fits(
    forms: Sequence[Form], x: list[Floats], targets: Floats
) -> Iterator[tuple[Form, int]]:
    """Each form with each target that it fits far better than a line; a copy, than a mean."""
    plain: dict[tuple[bytes, bool], Floats] = {}  # most forms are defined on the same rows
    for form in forms:
        basis = form.basis(*x)
        rows = np.isfinite(basis).all(axis=1)
        if 2 * rows.sum() < len(basis):
            continue
        basis, y = (basis, targets) if rows.all() else (basis[rows], targets[rows])
        if (key := (rows.tobytes(), form is COPY)) not in plain:
            line = [np.ones(len(y)), *(each[rows] for each in x if form is not COPY)]
            left = _residual_norms(np.column_stack(line), y)
            plain[key] = np.where(left > _SINGLE * np.linalg.norm(y, axis=0), left, 0.0)
        for at in np.flatnonzero(_residual_norms(basis, y) < _SHARP * plain[key]):
            yield form, int(at)


def _residual_norms(basis: Floats, y: Floats) -> Floats:
    return np.asarray(np.linalg.norm(y - basis @ _least_squares(basis, y), axis=0))


def _least_squares(basis: Floats, y: Floats) -> Floats:
    sizes = np.linalg.norm(basis, axis=0)
    sizes[sizes == 0] = 1
    return (np.linalg.lstsq(basis / sizes, y)[0].T / sizes).T


def last_digit(values: Floats) -> float:
    """The unit of the last decimal that they are written with; zero beyond six."""
    units = (10.0**-decimals for decimals in range(7))
    return next((u for u in units if (abs(values / u - np.round(values / u)) < 1e-3).all()), 0.0)
