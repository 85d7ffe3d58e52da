"""Results made up for the tests of storing and showing them."""

from msltool.results.result import Result

HOSTILE = ["=1+1", "[bold red]x[/]", "\x1b[2Jgone", "@SUM(A1)", "-2+3", "two\nlines", "電車"]


def sample_result(names=("price", "sd(price)"), estimate=-1.25, **changes):
    size = len(names)
    matrix = [[0.04 if row == column else 0.01 for column in range(size)] for row in range(size)]
    parameter = {
        "estimate": estimate,
        "std_error": 0.2,
        "simulation_error": 0.003,
        "z": estimate / 0.2,
        "p_value": 4e-10,
        "ci_low": estimate - 0.392,
        "ci_high": estimate + 0.392,
    }
    fields = {
        "version": "0.1.0",
        "model": "mixed_logit",
        "estimator": "msl",
        "status": 0,
        "converged": True,
        "n_observations": 4308,
        "n_units": 361,
        "n_parameters": size,
        "draws": 256,
        "log_likelihood": {"value": -3878.912, "simulation_error": 0.09},
        "aic": 7761.824,
        "bic": 7774.56,
        "parameters": [{"name": name, **parameter} for name in names],
        "covariance_type": "hessian",
        "covariance": matrix,
        "simulation_covariance": matrix,
        "simulation": {
            "method": "tilted",
            "draws": 256,
            "sequence": "sobol",
            "dispersion": 1.3,
            "seed": 0,
            "tolerance": 0.05,
            "error": 0.031,
        },
        "optimisation": {
            "iterations": 12,
            "evaluations": 15,
            "remaining_step": 1e-4,
            "smallest_eigenvalue": 0.2,
        },
        "seconds": {"fit": 0.7},
        "spec": {"model": "mixed_logit"},
        "data": {"name": "choices.csv", "sha256": "0" * 64},
    }
    return Result.model_validate(fields | changes)
