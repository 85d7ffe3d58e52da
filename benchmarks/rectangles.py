"""Rectangle probabilities on one core: GHK against NumPy, and `tilted` against SciPy and R."""

import subprocess
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from benchmarks.measure import rscript_with, show
from msltool import rectangle_probability
from msltool.integration.rectangles.base import Estimate, Rectangles
from msltool.integration.rectangles.conditioning import Ghk
from msltool.integration.sampler import Sampler
from msltool.threads import use_threads
from msltool.types import Floats

RECTANGLES, DRAWS = 32, 1024  # NumPy's arrays then stay in the cache, and its overhead is small
TARGET = 1e-3  # the root-mean-square relative error
SEEDS = 20

PMVNORM = """
library(mvtnorm); v <- scan(file("stdin"), quiet = TRUE); n <- v[1]; exact <- v[2]
upper <- v[2 + 1:n]; sigma <- matrix(v[-(1:(n + 2))], n); set.seed(1)
for (points in 2^(6:22)) {
  rule <- GenzBretz(maxpts = points, abseps = 0, releps = 0)
  began <- proc.time()
  found <- replicate(SEEDS, pmvnorm(upper = upper, sigma = sigma, algorithm = rule))
  if (sqrt(mean((found / exact - 1)^2)) <= TARGET) break
}
cat(sum((proc.time() - began)[1:2]) / SEEDS)
""".replace("SEEDS", str(SEEDS)).replace("TARGET", str(TARGET))


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least processor time, which other programs disturb less than they do the clock."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def problem(size: int) -> tuple[Floats, Floats]:
    """Upper bounds, and correlations of both signs from three factors."""
    rng = np.random.default_rng(size)
    loadings = rng.normal(0.2, 0.6, (size, 3))
    cov = loadings @ loadings.T + np.eye(size)
    deviations = np.sqrt(np.diag(cov))
    return rng.normal(0.5, 0.5, size), cov / np.outer(deviations, deviations)


def numpy_ghk(lower: Floats, factor: Floats, uniform: Floats) -> Floats:
    """Pr(X > lower) for each row. `uniform` is (size - 1, rectangles, draws), already mirrored."""
    draws, mass = np.empty_like(uniform), np.ones(uniform.shape[1:])
    for k in range(len(factor)):
        centre = np.tensordot(factor[k, :k], draws[:k], 1) if k else 0.0
        above = special.ndtr((centre - lower[:, k, None]) / factor[k, k])
        mass *= above
        if k < len(uniform):
            draws[k] = -special.ndtri(uniform[k] * above)
    return mass.mean(axis=1)


def ghk_pair(size: int) -> tuple[Callable[[bool], Estimate], Callable[[], Floats]]:
    """Ours, with or without derivatives, and NumPy's, on the same draws."""
    upper, cov = problem(size)
    lower = -upper + np.random.default_rng(0).normal(0, 0.3, (RECTANGLES, size))
    rectangles = Rectangles(lower, np.full_like(lower, np.inf), np.tile(cov, (RECTANGLES, 1, 1)))
    rule = Ghk().rule(Sampler("ghk", DRAWS), np.arange(RECTANGLES, dtype=np.uint64), size)
    points = rule.points(slice(0, RECTANGLES), slice(0, rule.blocks))
    uniform = 1 - points.values.transpose(2, 0, 1, 3).reshape(size - 1, RECTANGLES, DRAWS)
    ours = partial(Ghk().integrate, rectangles, (), points)
    return ours, partial(numpy_ghk, lower, np.linalg.cholesky(cov), np.ascontiguousarray(uniform))


def ghk_against_numpy(size: int) -> None:
    ours, theirs = ghk_pair(size)
    np.testing.assert_allclose(np.exp(ours(False).log_sum), theirs(), rtol=1e-8)
    works = partial(ours, False), partial(ours, True), theirs
    # In turns, so that a busy spell hits all alike.
    value, both, peer = np.min([[seconds(work, 2) for work in works] for _ in range(15)], axis=0)
    each = 1e9 / (RECTANGLES * DRAWS * size)
    show(
        f"GHK, {size} dimensions: {value * each:.1f} ns, NumPy {peer * each:.1f} ns",
        f"{peer / value:.1f} times as fast; with derivatives {both / value:.1f} times the value",
    )


def time_to_target(estimate: Callable[[int, int], float], exact: float) -> float:
    """Seconds a call, at the fewest points whose actual error meets the target."""
    for points in 2 ** np.arange(6, 23):
        found = np.array([estimate(int(points), seed) for seed in range(SEEDS)])
        if np.sqrt(np.mean((found / exact - 1) ** 2)) <= TARGET:
            return seconds(partial(estimate, int(points), 0), SEEDS)
    return np.inf


def time_in_r(upper: Floats, cov: Floats, exact: float) -> float | None:
    if not (rscript := rscript_with("mvtnorm")):
        return None
    numbers = " ".join(map(str, [len(upper), exact, *upper, *cov.ravel()]))
    done = subprocess.run(
        [rscript, "-e", PMVNORM], input=numbers, capture_output=True, text=True, check=True
    )
    return float(done.stdout)


def tilted_against_peers(size: int) -> None:
    upper, cov = problem(size)

    def ours(points: int, seed: int) -> float:
        found = rectangle_probability(-np.inf, upper, cov, method="tilted", draws=points, seed=seed)
        return float(found.value)

    def scipy_cdf(points: int, seed: int) -> float:
        limits = {"maxpts": points, "abseps": 0, "releps": 0, "rng": seed}
        return float(stats.multivariate_normal.cdf(upper, cov=cov, **limits))

    exact = ours(2**20, SEEDS)
    own = time_to_target(ours, exact)
    peers = {"SciPy": time_to_target(scipy_cdf, exact), "pmvnorm": time_in_r(upper, cov, exact)}
    for name, peer in peers.items():
        figure = f"{peer / own:.1f} times as fast" if peer else "skipped: no R with mvtnorm"
        show(
            f"Error of {TARGET:g} in {size} dimensions: {own * 1e3:.2f} ms, against {name}", figure
        )


def main() -> None:
    with use_threads(1), threadpool_limits(1):
        for size in (4, 8, 16, 32, 64):
            ghk_against_numpy(size)
        for size in (5, 10, 20):
            tilted_against_peers(size)
