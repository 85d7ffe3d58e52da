"""Exact fits beside R's: an ordered logit, a zero-inflated count, and crossed effects with slopes.

Each program's fit is timed alone, from data in memory to standard errors, in processor seconds.
"""

import io
import subprocess
import time

import pandas as pd

import msltool
from benchmarks.measure import ROOT, rscript_with, show

# For each: R's package, its data and its fit, how often it is timed, and our spec.
FITS = {
    "soup, ordered logit; clmm with 10 nodes": (
        "ordinal",
        f"read.csv('{(ROOT / 'data' / 'soup.csv').as_posix()}')",
        "clmm(factor(sureness) ~ product + factor(day) + (1 | taster), data = d, nAGQ = 10)",
        3,
        {
            "model": "random_effects_ordered_logit",
            "formula": "sureness ~ product + C(day) + (1 | taster)",
        },
    ),
    "salamanders, zero-inflated; glmmTMB's Laplace": (
        "glmmTMB",
        "Salamanders",
        "glmmTMB(count ~ mined + cover + (1 | site), d, poisson, ziformula = ~ mined)",
        3,
        {
            "model": "random_effects_poisson",
            "formula": "count ~ mined + cover + (1 | site)",
            "zero_inflation": "mined",
        },
    ),
    "verb_agg, crossed with a slope; glmer's Laplace": (
        "lme4",
        "VerbAgg",
        "glmer(r2 ~ Anger + Gender + btype + situ + mode + (1 + mode | id) + (1 | item), d, "
        "binomial)",
        1,
        {
            "model": "random_effects_logit",
            "formula": "r2 ~ Anger + Gender + btype + situ + mode + (1 + mode | id) + (1 | item)",
        },
    ),
}

PROGRAM = """
library({package})
d <- {data}
seconds <- Inf
for (run in seq_len({repeats})) seconds <- min(seconds, sum(system.time(fit <- {fit})[1:2]))
cat(seconds, format(as.numeric(logLik(fit)), digits = 10), '\\n')
write.csv(d, row.names = FALSE)
"""


def main() -> None:
    for what, (package, data, fit, repeats, spec) in FITS.items():
        if not (rscript := rscript_with(package)):
            show(what, f"skipped: no R with {package}")
            continue
        program = PROGRAM.format(package=package, data=data, fit=fit, repeats=repeats)
        done = subprocess.run(
            [rscript, "-"], input=program, capture_output=True, text=True, check=True
        )
        first, _, rows = done.stdout.partition("\n")
        (theirs, value), frame, times = (
            map(float, first.split()),
            pd.read_csv(io.StringIO(rows)),
            [],
        )
        for _ in range(repeats + 1):  # the first loads the kernels
            began = time.process_time()
            result = msltool.estimate(spec, frame, threads=1)
            times.append(time.process_time() - began)
        ours = min(times[1:])
        show(what, f"{theirs:.2f} s, log-likelihood {value:.3f}")
        exact = f"log-likelihood {result.log_likelihood.value:.3f}"
        show("  msltool's exact fit", f"{ours:.2f} s, {exact}; {theirs / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
