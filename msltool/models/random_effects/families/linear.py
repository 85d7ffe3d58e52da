"""Eta plus a normal residual, whose standard deviation is the extra parameter."""

import numpy as np

from msltool.kernels.latent.family import Expansion, log_density
from msltool.kernels.normal import LOG_SQRT_2PI
from msltool.kernels.tracing import Value
from msltool.models.blocks import Scale
from msltool.models.random_effects.family import Family
from msltool.types import Floats


@log_density
def linear(eta: Value, outcome: Value, detail: Value, sd: Value) -> Expansion:
    residual, precision = outcome - eta, 1 / (sd * sd)
    orders = -0.5 * precision * residual * residual, precision * residual, -precision
    return *orders, 0.0, *(order * (-2 / sd) for order in orders)


class Linear(Family):
    density = staticmethod(linear)
    gaussian = True

    def detail(self, outcome: Floats, trials: Floats) -> Floats:
        return trials

    def constant(self, outcome: Floats, trials: Floats, extra: float) -> Floats:
        return np.full(len(outcome), -np.log(extra) - LOG_SQRT_2PI)

    def constant_slope(self, outcome: Floats, extra: float) -> Floats:
        return -np.ones(len(outcome)) / extra

    def rough_eta(self, outcome: Floats, trials: Floats) -> Floats:
        return outcome

    def mean(self, eta: Floats, trials: Floats | float = 1.0) -> Floats:
        return eta

    def draw(self, eta: Floats, trials: Floats, extra: float, rng: np.random.Generator) -> Floats:
        return eta + extra * rng.standard_normal(len(eta))

    def scale(self, residual_sd: float) -> float:
        return residual_sd

    def extra(self, scale: float) -> tuple[Scale, float]:
        return Scale("sd(Residual)", scale, positive=True), scale

    def residual_variance(self, extra: float) -> float:
        return extra**2


FAMILY = Linear()
