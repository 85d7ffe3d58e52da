"""Hypotheses as equations in the parameters' names."""

import re
from collections.abc import Sequence

import numpy as np

from msltool.constants import COMPLEX_STEP
from msltool.errors import UserError, did_you_mean
from msltool.models.parameters import ParameterMap
from msltool.spec.expressions import (
    NAME,
    Expression,
    ExpressionError,
    parse_equation,
    parse_expression,
    shortened,
)
from msltool.spec.interpreter import evaluate
from msltool.types import Floats

_DEPENDENT = 1e-7  # the sine of the angle between an equation's slope and those before it
_LIKE_A_PARAMETER = rf"{NAME}\[[^\[\]`]*\]|(?:sd|cor|spread|rho)\([^()`]*\)"


class Equations:
    """Each equation's left side less its right, as a function of the reported values."""

    def __init__(self, hypotheses: Sequence[str], parameters: ParameterMap) -> None:
        if not hypotheses:
            raise UserError('No hypothesis was given. Write an equation, such as "a = b".')
        self.hypotheses, self._parameters = tuple(hypotheses), parameters
        self._sides: list[Expression] = []
        self.labels: list[str] = []
        for text in hypotheses:
            sides = self._parse(text)
            self._sides += sides
            numbered = [f"{text} ({k + 1})" for k in range(len(sides))]
            self.labels += numbered if len(sides) > 1 else [text]
        self.involved = parameters.mask([name for side in self._sides for name in side.names])

    def __len__(self) -> int:
        return len(self._sides)

    def at(self, reported: Floats) -> tuple[Floats, Floats]:
        """The differences, and their (equations, names) slopes in the free parameters."""
        names = self._parameters.names
        nudged = reported[:, None] + 1j * COMPLEX_STEP * np.diag(self._parameters.free)
        real, complex_ = (dict(zip(names, x, strict=True)) for x in (reported, nudged))
        values = np.array([evaluate(side, real) for side in self._sides], dtype=float)
        slopes = [np.imag(evaluate(side, complex_)) + np.zeros(len(names)) for side in self._sides]
        return values, np.array(slopes) / COMPLEX_STEP

    def require_independent(self, slopes: Floats) -> None:
        """`slopes` has a row for each equation, on a scale where the columns compare."""
        lengths = np.linalg.norm(slopes, axis=1)
        for k, label in enumerate(self.labels):
            if not lengths[k]:
                raise UserError(
                    f'"{shortened(label)}" does not change with the parameters, so there is '
                    "nothing to test. Rewrite it, or remove it."
                )
            rows = slopes[: k + 1] / lengths[: k + 1, None]
            if np.linalg.matrix_rank(rows, _DEPENDENT) <= k:
                raise UserError(
                    f'"{shortened(label)}" is redundant: it repeats or contradicts the hypotheses '
                    "before it. Remove it."
                )

    def _parse(self, text: str) -> tuple[Expression, ...]:
        parameters = self._parameters
        sides = parse_equation(_quoted(text, parameters.names))
        for side in sides:
            for name in side.names:
                if name not in parameters.names:
                    hint = did_you_mean(name, parameters.names)
                    raise UserError(f'in "{shortened(text)}", "{name}" is no parameter. {hint}')
            if not (parameters.mask(side.names) & parameters.free).any():
                cause = f"{', '.join(side.names)} is fixed" if side.names else "it has only numbers"
                raise UserError(
                    f'"{shortened(text)}" has no free parameter: {cause}. Name one, or remove it.'
                )
        return sides


def _quoted(text: str, names: Sequence[str]) -> str:
    """The text with backticks about each parameter whose name has brackets or other signs."""
    odd = sorted((name for name in names if not re.fullmatch(NAME, name)), key=len, reverse=True)
    spaced = (r"\s*".join(map(re.escape, re.findall(r"[\w.]+|\S", name))) for name in odd)
    known = "".join(f"({pattern})|" for pattern in spaced)

    def quote(match: re.Match[str]) -> str:
        if match[0].startswith("`"):
            return match[0]
        name = odd[match.lastindex - 1] if match.lastindex else match[0]
        if match.lastindex and _is_arithmetic(name, names):
            raise UserError(
                f'in "{shortened(text)}", {name} may be the parameter of that name, or be worked '
                f"out from others. Write `{name}` for the first; for the second, put backticks "
                "about each name within it."
            )
        return f"`{name}`"

    return re.sub(rf"`[^`]*`|(?<![\w.])(?:{known}{_LIKE_A_PARAMETER})(?![\w.\[])", quote, text)


def _is_arithmetic(name: str, names: Sequence[str]) -> bool:
    """Whether a name such as `log(x)` can also be read as an expression in other parameters."""
    if name.startswith("I("):  # which has a use in a formula only
        return False
    try:
        evaluate(parse_expression(name), dict.fromkeys(names, 1.0))
    except ExpressionError:
        return False
    return True
