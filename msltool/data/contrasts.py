"""Finds a direction of the coefficients along which the likelihood rises for ever, if there is one.

Each observation wants a contrast a'b to be large. By Stiemke's lemma, either some positive weights
make the contrasts sum to zero, or some b has every a'b >= 0 and not all zero (separation).
"""

from dataclasses import dataclass

import numpy as np

from msltool.types import Floats, Ints

SAMPLE = 2000  # contrasts, or 20 a coefficient: on ordinary data these alone settle the question
NEWTON_STEPS = 15  # a plain logit needs 5 to 8
ROUNDS = 50  # of adding the contrasts that a trial direction fails; 2 or 3 are usual
SLACK = 1e-7  # of the largest margin: what rounding leaves of a zero


@dataclass(frozen=True)
class Contrasts:
    """The differences `values[plus] - values[minus]`, where the row -1 is all zeros."""

    values: Floats
    plus: Ints
    minus: Ints
    centre: Floats | None  # given where a free constant shifts every row: it comes last in b

    def rows(self, which: Ints | slice) -> Floats:
        def side(at: Ints) -> Floats:
            x = self.values[at]
            if self.centre is not None:
                x = np.column_stack([x - self.centre, np.ones(len(x))])
            return x * (at >= 0)[:, None]

        return side(self.plus[which]) - side(self.minus[which])

    def margins(self, b: Floats) -> Floats:
        index = self.values @ b[: self.values.shape[1]]
        if self.centre is not None:
            index += b[-1] - self.centre @ b[:-1]
        index = np.append(index, 0.0)
        return index[self.plus] - index[self.minus]

    def total(self) -> Floats:
        size = len(self.values) + 1
        times = np.bincount(self.plus + 1, minlength=size)
        times = (times - np.bincount(self.minus + 1, minlength=size))[1:].astype(np.float64)
        if self.centre is None:
            return times @ self.values
        return np.append(times @ self.values - times.sum() * self.centre, times.sum())


def separating_direction(contrasts: Contrasts, free: list[int]) -> Floats | None:
    """A separating b that is zero outside `free`, with as few terms as it can do with."""
    size = min(len(contrasts.plus), max(SAMPLE, 20 * len(free)))
    # The stride is irrational, so that the sample keeps step with no pattern of the file.
    picks = (np.arange(size) * (np.sqrt(5) - 1) / 2 % 1 * len(contrasts.plus)).astype(np.int64)
    sample = contrasts.rows(picks if size < len(contrasts.plus) else slice(None))
    scale = np.sqrt((sample**2).mean(axis=0))
    if scale[free].all() and _overlap((sample / np.where(scale > 0, scale, 1))[:, free]):
        return None
    for rare in np.flatnonzero(scale[: contrasts.values.shape[1]] == 0):
        scale[rare] = np.ptp(contrasts.values[:, rare])
    scale[scale == 0] = 1

    found = _projection(contrasts, sample, scale, free)
    if found is None:
        return None
    constant = -1 if contrasts.centre is None else len(scale) - 1
    for at in sorted(free, key=list(np.abs(found * scale)).__getitem__):
        fewer = [other for other in free if other != at]
        if at == constant or not fewer:
            continue
        if abs(found[at] * scale[at]) < SLACK * np.abs(found * scale).max():
            found[at], free = 0.0, fewer
        elif (simpler := _projection(contrasts, sample, scale, fewer)) is not None:
            found, free = simpler, fewer
    return found


def _overlap(a: Floats) -> bool:
    """Whether Newton's method on a logit yields positive weights that sum the contrasts to zero."""
    b = np.zeros(a.shape[1])
    for _ in range(NEWTON_STEPS):
        miss = 0.5 - 0.5 * np.tanh(a @ b / 2)
        information = (a.T * (miss * (1 - miss))) @ a
        sizes = np.linalg.eigvalsh(information)
        if not sizes[0] > 1e-10 * max(sizes[-1], 1):
            return False
        step = np.linalg.solve(information, a.T @ miss)
        if (a @ step).max() < 0.5:  # the weights are miss * (1 - (1 - miss) * a'step)
            return True
        b += step
    return False


def _projection(
    contrasts: Contrasts, sample: Floats, scale: Floats, free: list[int]
) -> Floats | None:
    """What non-negative weights cannot cancel of the contrasts' sum: it separates, unless zero."""
    from scipy.optimize import nnls  # ordinary data never pays for this import

    total, pool = (contrasts.total() / scale)[free], (sample / scale)[:, free]
    b = np.zeros(len(scale))
    for _ in range(ROUNDS):
        # A small price on the weights, or vast ones would make use of rounding in the data.
        priced = np.vstack([pool.T, np.full(len(pool), SLACK / 10)])
        try:
            left = total + pool.T @ nnls(priced, np.append(-total, 0))[0]
        except RuntimeError:  # no convergence: the estimator's own checks remain
            return None
        if np.linalg.norm(left) < 1e-9 * (np.linalg.norm(total) + 1):
            return None
        b[free] = left / scale[free]
        margins = contrasts.margins(b)
        failed = np.flatnonzero(margins < -SLACK * margins.max())
        if not len(failed):
            return b if margins.max() > SLACK * np.abs(left).max() else None
        worst = failed[np.argsort(margins[failed])[:SAMPLE]]
        pool = np.vstack([pool, (contrasts.rows(worst) / scale)[:, free]])
    return None
