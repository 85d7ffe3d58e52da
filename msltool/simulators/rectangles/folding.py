"""The tilted simulator as a likelihood needs it: continuous up to a singular covariance."""

from dataclasses import dataclass

import numpy as np

from msltool.kernels.lanes import aligned
from msltool.kernels.rectangles.folded import FOLD_SECTIONS, choose_hosts, fold
from msltool.kernels.rectangles.tilting import choose_order, choose_shift
from msltool.simulators.rectangles.base import Estimate, Plan, Rectangles
from msltool.simulators.rectangles.conditioning import Ghk, natural_plan
from msltool.simulators.rules import Points
from msltool.types import Bools

_RIDGE = 0.03  # of each variance: the shift is sought where the covariance is well conditioned


@dataclass(frozen=True)
class Folding(Ghk):
    """`Tilted`, but a rectangle whose covariance is nearly singular goes to the folded kernel.

    Upper bounds must be infinite. `ratio` is that of `choose_hosts`.
    """

    ratio: float

    def plan(self, rectangles: Rectangles) -> Plan:
        (lower, upper, covariance), size = rectangles, rectangles.size
        order, shift = natural_plan(*lower.shape)
        hosts = np.empty_like(order)
        choose_order(*rectangles, order)
        choose_hosts(covariance, self.ratio, order, hosts)
        if (folded := _folded(hosts)).any():
            covariance = covariance * (1 + _RIDGE * folded[:, None, None] * np.eye(size))
        choose_shift(lower, upper, covariance, order, size - 1, shift)
        shift[:, :-1] *= hosts[:, :-1] != hosts[:, 1:]  # guests' bounds do that work for a host
        return order, shift, hosts

    def is_smooth(self, plan: Plan) -> bool:
        return not _folded(plan[2]).any()

    def integrate(
        self, rectangles: Rectangles, plan: Plan, points: Points, slopes: bool
    ) -> Estimate:
        plain = super().integrate(rectangles, plan[:2], points, slopes)
        if not (folded := _folded(plan[2])).any():
            return plain
        lower, covariance = rectangles.lower[folded], rectangles.covariance[folded]
        values = points.values[folded] if len(points.values) > 1 else points.values
        log_sum, effective = np.empty((2, len(lower)))
        by_lower, by_covariance = np.empty_like(lower), np.zeros_like(covariance)
        fold(
            lower,
            covariance,
            *(part[folded] for part in plan),
            values,
            points.log_weights,
            aligned(FOLD_SECTIONS, rectangles.size),
            log_sum,
            effective,
            by_lower,
            by_covariance,
        )
        plain.log_sum[folded], plain.effective[folded] = log_sum, effective
        if plain.slopes is not None:
            plain.slopes.lower[folded], plain.slopes.covariance[folded] = by_lower, by_covariance
        return plain


def _folded(hosts: np.ndarray) -> Bools:
    found: Bools = (hosts != np.arange(hosts.shape[1])).any(axis=1)
    return found
