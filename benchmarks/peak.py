"""The most multiply-adds that one core does: the yardstick for the kernels."""

import numba

from benchmarks.measure import best_seconds, show
from msltool.kernels.lanes import WIDTH, splat, total

STEPS, CHAINS = 20_000_000, 5  # enough independent chains to hide each one's latency


@numba.njit(fastmath={"contract"})
def multiply_add(x: float) -> float:
    a, b, c, d, e = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0)
    for _ in range(STEPS):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
    return total(a + b + c + d + e)


def main() -> None:
    seconds = best_seconds(lambda: multiply_add(0.5), 6)
    show("multiply-adds a nanosecond", f"{STEPS * CHAINS * WIDTH / seconds / 1e9:.1f}")
