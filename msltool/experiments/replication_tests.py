"""The hypothesis tests of one Monte Carlo replication."""

from typing import Any

from msltool.errors import UserError
from msltool.estimators.catalogue import require_maximum
from msltool.estimators.fit import fit
from msltool.experiments.outcomes import Outcome
from msltool.inference.lm import lm_test
from msltool.inference.lr import lr_test
from msltool.inference.nesting.comparison import Comparison
from msltool.models.base import Model
from msltool.results.hypotheses import Significance
from msltool.results.result import Result


def spec_tests(result: Result) -> list[Outcome]:
    return [_outcome(test) for test in result.tests]


def validate_nested(restricted: Model[Any], unrestricted: Model[Any]) -> None:
    """Refuse a pair that no replication could test. This fits the restricted model once."""
    require_maximum(unrestricted.spec, "--restricted")
    comparison = Comparison(restricted, unrestricted)
    if comparison.restriction is None:
        raise UserError(f"--restricted: {comparison.not_nested}")


def nested_tests(restricted: Model[Any], unrestricted: Model[Any], fitted: Result) -> list[Outcome]:
    """As `test-lr` and `test-lm` make them. The second does not exist on a boundary."""
    comparison = Comparison(
        restricted, unrestricted, lambda model: fitted if model is unrestricted else fit(model)
    )
    outcomes = []
    for name, run in (("test-lr", lr_test), ("test-lm", lm_test)):
        try:
            test = run(comparison)
        except UserError as error:
            outcomes.append({"name": name, "failure": str(error)})
            continue
        outcomes.append(_outcome(test))
        if test.boundary:
            break
    return outcomes


def _outcome(test: Significance) -> Outcome:
    if test.p_value is None:
        reason = test.warnings[0].message if test.warnings else "It has no p-value."
        return {"name": test.name, "failure": reason}
    return test.model_dump(include={"name", "statistic", "p_value", "simulation_error"})
