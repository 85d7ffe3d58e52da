"""GHK and its tilted form as a likelihood needs them: free of steps up to a singular covariance."""

from dataclasses import dataclass

import numpy as np

from msltool.kernels.lanes import aligned
from msltool.kernels.rectangles.folded import FOLD_SECTIONS, choose_hosts, fold
from msltool.kernels.rectangles.tilting import choose_order, choose_shift
from msltool.simulators.rectangles.base import Estimate, Plan, Rectangles
from msltool.simulators.rectangles.conditioning import Ghk, natural_plan
from msltool.simulators.rules import Points
from msltool.types import Bools, Floats, Ints

_RIDGE = 0.03  # of each variance: the shift is sought where the covariance is well conditioned
_STALE = 1 / 3  # of `ratio`: so far from the anchor, a step is worse than a change of plan


@dataclass(frozen=True)
class Folding(Ghk):
    """A rectangle whose covariance is nearly singular goes to the folded kernel.

    Upper bounds must be infinite. `ratio` is that of `choose_hosts`. Unless it is `tilted`, the
    plan is plain GHK's, whatever the anchor.
    """

    ratio: float
    tilted: bool = True

    def plan(self, rectangles: Rectangles) -> Plan:
        (lower, upper, covariance), size = rectangles, rectangles.size
        order, shift = natural_plan(*lower.shape)
        if not self.tilted:
            return order, shift, order
        choose_order(*rectangles, order)
        order, hosts = _with_hosts(covariance, self.ratio, order)
        if (folded := _guests(hosts).any(axis=1)).any():
            covariance = covariance * (1 + _RIDGE * np.reshape(folded, (-1, 1, 1)) * np.eye(size))
        choose_shift(lower, upper, covariance, order, size - 1, shift)
        shift[:, :-1] *= ~_guests(hosts)[:, 1:]  # its guests' bounds do that work for a host
        return order, shift, hosts

    def integrate(
        self, rectangles: Rectangles, plan: Plan, points: Points, slopes: bool
    ) -> Estimate:
        plain = super().integrate(rectangles, plan[:2], points, slopes)
        plan = self._renewed(rectangles.covariance, plan)
        if not (folded := _guests(plan[2]).any(axis=1)).any():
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
        return plain._replace(smooth=False)

    def _renewed(self, covariance: Floats, plan: Plan) -> Plan:
        """The plan, with a new one where a variable that is no guest has come to need a host."""
        order, hosts = _with_hosts(covariance, _STALE * self.ratio, plan[0])
        if not _guests(hosts).any():
            return plan
        known = np.take_along_axis(_guests(plan[2]), np.argsort(plan[0], axis=1), axis=1)
        stale = (_guests(hosts) & ~np.take_along_axis(known, order, axis=1)).any(axis=1)
        pairs = zip((order, np.zeros_like(plan[1]), hosts), plan, strict=True)
        return tuple(np.where(np.reshape(stale, (-1, 1)), new, old) for new, old in pairs)


def _with_hosts(covariance: Floats, ratio: float, order: Ints) -> tuple[Ints, Ints]:
    order, hosts = order.copy(), np.empty_like(order)
    choose_hosts(covariance, ratio, order, hosts)
    return order, hosts


def _guests(hosts: Ints) -> Bools:
    return np.not_equal(hosts, np.arange(hosts.shape[1]))
