"""Whether the error is honest on large data, where the estimates' bias is corrected.

python -m benchmarks.studies.large_data [NAME...]

Each model is fitted at the defaults, and on so few draws that it needs the correction. Every fit
is held against one that is not corrected, by quadrature or on many draws.
"""

import logging
import sys
import time

import numpy as np
import pandas as pd

import msltool
from benchmarks.measure import show

SEEDS = range(1, 5)
CHOICES = {"person": "id", "situation": "task", "alternative": "alt"}


def logit(formula: str, values: dict[str, float], **keys: object) -> dict:
    shape = {"id": 16_000, "task": 6, "alt": 3}
    generate = {"shape": shape, "columns": dict.fromkeys("xzp", "normal(0, 1)"), "values": values}
    return {
        "model": "mixed_logit",
        "data": CHOICES,
        "formula": formula,
        "generate": generate,
    } | keys


# For each: the spec, the simulation with few draws, and that of the exact fit.
MODELS = {
    "lognormals": (
        logit(
            "y ~ x + p | 0",
            {"x": 0.0, "p": -0.3, "sd(x)": 1.0, "sd(p)": 1.2, "cor(x,p)": 0.5},
            random={"x": "lognormal", "p": "negative_lognormal"},
            correlated=True,
        ),
        {"method": "tilted", "max_draws": 64},
        {"nodes": 41},
    ),
    "money": (
        logit(
            "y ~ x + z + p | 0",
            {"x": 1.0, "z": -0.5, "p": 0.0, "sd(x)": 0.8, "sd(z)": 0.6, "sd(p)": 0.9},
            random={"x": "normal", "z": "normal", "p": "negative_lognormal"},
            wtp="p",
        ),
        {"method": "held", "max_draws": 64},
        {"method": "tilted", "draws": 8192},
    ),
    "probit": (
        {
            "model": "multinomial_probit",
            "data": {"situation": "id", "alternative": "alt"},
            "formula": "y ~ x + p | 0",
            "errors": "heteroskedastic",
            "generate": {
                "shape": {"id": 60_000, "alt": list("abcde")},
                "columns": dict.fromkeys("xp", "normal(0, 1)"),
                "values": {"x": 0.5, "p": -1.0}
                | {f"error_sd[{j}]": sd for j, sd in zip("bcde", (0.5, 1.5, 2, 0.8), strict=True)},
            },
        },
        {"method": "ghk", "max_draws": 16},
        {"method": "ghk", "draws": 2048},
    ),
    "slopes": (
        {
            "model": "random_effects_logit",
            "formula": "y ~ x + z + (1 + x + z || id)",
            "generate": {
                "shape": {"id": 12_000, "t": 6},
                "columns": dict.fromkeys("xz", "normal(0, 1)"),
                "values": {"Intercept": -0.5, "x": 1.0, "z": -0.5}
                | {"sd(Intercept|id)": 2.0, "sd(x|id)": 1.2, "sd(z|id)": 1.0},
            },
        },
        {"method": "tilted", "max_draws": 32},
        {"nodes": 15},
    ),
}


def compare(label: str, spec: dict, frame: pd.DataFrame, exact: msltool.Result) -> None:
    began = time.process_time()
    fits = [msltool.estimate(spec, frame, settings=[f"simulation.seed={s}"]) for s in SEEDS]
    seconds, own = (time.process_time() - began) / len(fits), exact.estimates
    gaps = pd.concat([(fit.estimates.estimate - own.estimate) / own.std_error for fit in fits])
    errors = pd.concat(
        [
            np.hypot(fit.estimates.simulation_error, own.simulation_error) / own.std_error
            for fit in fits
        ]
    )
    values = [fit.log_likelihood for fit in fits]
    value_gaps = [
        abs(v.value - exact.log_likelihood.value)
        / np.hypot(v.simulation_error, exact.log_likelihood.simulation_error)
        for v in values
    ]
    used = sorted({f"{fit.simulation.method} {fit.draws}" for fit in fits})
    show(f"{label}: samplers; statuses", f"{', '.join(used)}; {[fit.status for fit in fits]}")
    steps = ", ".join(f"{fit.simulation.correction or 0:.2f}" for fit in fits)
    show("  corrections, in standard errors", steps)
    show("  largest miss and stated error, likewise", f"{gaps.abs().max():.3f}, {errors.max():.3f}")
    ratios = (gaps / errors).abs()
    show(
        "  miss over error: root mean square, largest",
        f"{np.sqrt((ratios**2).mean()):.2f}, {ratios.max():.2f}",
    )
    show("  the log-likelihood's largest miss over its error", f"{max(value_gaps):.2f}")
    show("  processor seconds a fit", f"{seconds:.1f}")


def main() -> None:
    logging.getLogger("msltool").setLevel(logging.ERROR)
    for name in sys.argv[1:] or MODELS:
        spec, few, many = MODELS[name]
        frame = msltool.simulate(spec, seed=0)
        exact = msltool.estimate(spec | {"simulation": many}, frame)
        print(name)
        show("the exact fit's own error", f"{exact.simulation.error:.4f}")
        compare("the defaults", spec, frame, exact)
        compare("few draws", spec | {"simulation": few}, frame, exact)


if __name__ == "__main__":
    main()
