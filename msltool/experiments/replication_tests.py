"""The hypothesis tests of one Monte Carlo replication."""

from functools import cache
from typing import Any

from msltool.errors import UserError
from msltool.estimators.catalogue import require_maximum
from msltool.estimators.fit import fit
from msltool.experiments.outcomes import Outcome
from msltool.inference.lm import lm_test
from msltool.inference.lr import lr_test
from msltool.inference.nesting.alignment import align
from msltool.inference.nesting.comparison import ROLES, find_restriction, not_nested
from msltool.models.base import Model
from msltool.results.hypotheses import Significance
from msltool.results.result import Result


def spec_tests(result: Result) -> list[Outcome]:
    return [_outcome(test) for test in result.tests]


def validate_nested(restricted: Model[Any], unrestricted: Model[Any]) -> None:
    """Refuse a pair that no replication could test. This fits the restricted model once."""
    require_maximum(unrestricted.spec, "--restricted")
    alignment = align(restricted, unrestricted)
    if find_restriction(restricted, unrestricted, alignment, cache(fit), ROLES) is None:
        raise UserError(f"--restricted: {not_nested(ROLES)}")


def nested_tests(restricted: Model[Any], unrestricted: Model[Any], fitted: Result) -> list[Outcome]:
    """As `test-lr` and `test-lm` make them. The second does not exist on a boundary."""

    @cache
    def fit_once(model: Model[Any]) -> Result:
        return fitted if model is unrestricted else fit(model)

    outcomes = []
    for name, run in (("test-lr", lr_test), ("test-lm", lm_test)):
        try:
            test = run(restricted, unrestricted, fit_once)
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
