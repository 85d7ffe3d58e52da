"""Effective posterior draws a second on `travel_mnp`: `gibbs` against R's MNP and bayesm.

Each program has one thread and its own default priors. All are judged by the same figure: the
smallest bulk effective sample size of the 13 identified parameters, over processor time. msltool's
time is the whole fit's, with its first maximisation and diagnostics; a peer's is its sampler's.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import msltool
from benchmarks.measure import ROOT, rscript_with, show
from msltool.estimation.bayes.diagnostics import diagnose
from msltool.threads import use_threads
from msltool.types import Floats

ITERATIONS, THINNING = 200_000, 20
DROPPED = 0.1  # the share that msltool drops too

# Writes the seconds, then a row a draw: 8 coefficients and the covariance of the 3 differences.
SCRIPT = """
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[2])
iterations <- as.integer(arguments[4]); thin <- as.integer(arguments[5])
modes <- c("train", "bus", "car", "air")  # both packages take the last as the base
wide <- function(column) sapply(modes, function(m) data[data$mode == m, column])
chosen <- max.col(1 * (wide("choice") == "yes"))
income <- wide("income")[, 1]
set.seed(1)
if (arguments[1] == "bayesm") {
  x <- bayesm::createX(4, 2, 1, cbind(wide("gcost"), wide("wait")), cbind(income), DIFF = TRUE)
  time <- system.time(fit <- bayesm::rmnpGibbs(
    Data = list(p = 4, y = chosen, X = x), Mcmc = list(R = iterations, keep = thin, nprint = 0)))
  draws <- cbind(fit$betadraw, fit$sigmadraw[, c(1, 2, 3, 5, 6, 9)])
} else {
  frame <- data.frame(y = factor(modes[chosen], modes), income)
  pair <- function(m) cbind(wide("gcost")[, m], wide("wait")[, m])
  train <- pair("train"); bus <- pair("bus"); car <- pair("car"); air <- pair("air")
  time <- system.time(fit <- MNP::mnp(
    y ~ income, frame, choiceX = list(train = train, bus = bus, car = car, air = air),
    cXnames = c("gcost", "wait"), base = "air", n.draws = iterations, thin = thin - 1))
  draws <- fit$param
}
write(c(time[["user.self"]], t(draws)), arguments[3], ncolumns = 1)
"""


def effective(draws: Floats) -> float:
    return float(diagnose(draws).bulk.min())


def identified(raw: Floats) -> Floats:
    """A peer's draws as coefficients, standard deviations and correlations, on one scale."""
    sds = np.sqrt(raw[:, [8, 11, 13]])
    correlations = raw[:, [9, 10, 12]] / (sds[:, [0, 0, 1]] * sds[:, [1, 2, 2]])
    return np.hstack([raw[:, :8] / sds[:, :1], sds[:, 1:] / sds[:, :1], correlations])


def peer_rate(package: str) -> float | None:
    if not (rscript := rscript_with(package)):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, out = Path(folder, "peer.R"), Path(folder, "draws.txt")
        script.write_text(SCRIPT)
        arguments = package, ROOT / "data/travel_mode.csv", out, ITERATIONS, THINNING
        subprocess.run([rscript, script, *map(str, arguments)], check=True, stdout=subprocess.PIPE)
        seconds, *numbers = np.loadtxt(out)
    draws = identified(np.reshape(numbers, (-1, 14)))
    return effective(draws[None, int(DROPPED * len(draws)) :]) / float(seconds)


def own_rate() -> float:
    spec = {"extends": str(ROOT / "configs/travel_mnp.yaml")}
    brief = {"method": "gibbs", "posterior": {"max_iterations": 20000, "effective_draws": 1}}
    with use_threads(1):
        msltool.estimate(spec | {"estimation": brief, "simulation": {"tolerance": 1}})  # compiles
        began = time.process_time()
        result = msltool.estimate(spec | {"estimation": {"method": "gibbs"}})
        seconds = time.process_time() - began
    assert result.posterior is not None
    draws = result.tables["draws"].to_numpy()
    return effective(draws.reshape(result.posterior.chains, -1, draws.shape[1])) / seconds


def main() -> None:
    own = own_rate()
    show("gibbs on travel_mnp, effective draws a second", f"{own:.0f}")
    for package in ("MNP", "bayesm"):
        rate = peer_rate(package)
        figure = (
            "skipped: not installed"
            if rate is None
            else f"{rate:.1f}; ours is {own / rate:.1f} times that"
        )
        show(f"R's {package}", figure)


if __name__ == "__main__":
    main()
