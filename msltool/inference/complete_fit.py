"""A fit with all that its spec adds to it: bootstrap standard errors, tests and derived quantities.

The last two are imported on use, so that a plain fit does not wait for them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from msltool.data.load import prepare
from msltool.data.table import Table
from msltool.estimation.catalogue import estimator_of
from msltool.estimation.covariance import independent_pieces
from msltool.estimation.fit import fit, validate
from msltool.estimation.optimisation.objective import Problem
from msltool.models.base import Model
from msltool.models.registry import build_model, model_class
from msltool.results.checkpoint import Checkpoint
from msltool.results.quantities import lognormal_moments
from msltool.results.result import Result
from msltool.spec.schema import Spec

LEAST_REPLICATIONS = 2
_LEAST_PIECES = 10  # with fewer, resampling mostly shows which few were left out


@dataclass(frozen=True)
class Fittable:
    """A spec and its data, checked and ready to fit."""

    spec: Spec
    table: Table
    model: Model
    seconds: float  # spent since the table was in memory


def import_model(spec: Spec) -> None:
    """Load the model's and the estimator's code first, so that `seconds.fit` holds no imports."""
    model_class(spec)
    estimator_of(spec).implementation()


def fittable(spec: Spec, table: Table) -> Fittable:
    began = time.perf_counter()
    model = build_model(spec, prepare(spec, table))
    validate(model)
    if spec.estimation.covariance == "bootstrap":
        _validate_bootstrap(model)
    if spec.tests:
        from msltool.inference.spec_tests import validate_spec_tests

        validate_spec_tests(model)
    if spec.derived:
        from msltool.inference.derive import validate_spec_derived

        validate_spec_derived(model)
    return Fittable(spec, table, model, time.perf_counter() - began)


def complete_fit(
    ready: Fittable,
    bootstrap: Callable[[Model[Any], Result], Result],
    checkpoint: Checkpoint | None = None,
) -> Result:
    """`bootstrap` runs the refits, if the spec asks for them: many fits belong to a layer above."""
    began = time.perf_counter()
    result = fit(ready.model, checkpoint)
    if ready.spec.estimation.covariance == "bootstrap":
        result = bootstrap(ready.model, result)
    if ready.spec.classes:
        from msltool.inference.class_shares import with_class_shares

        result = with_class_shares(ready.model, result)
    if ready.spec.tests:
        from msltool.inference.spec_tests import with_spec_tests

        result = with_spec_tests(ready.model, result)
    if ready.spec.derived:
        from msltool.inference.derive import with_spec_derived

        result = with_spec_derived(ready.model, result)
    moments = tuple(each for _, _, each in lognormal_moments(result))
    seconds = {**result.seconds, "fit": ready.seconds + time.perf_counter() - began}
    return result.model_copy(update={"seconds": seconds, "distributions": moments})


def _validate_bootstrap(model: Model[Any]) -> None:
    """Refuse, before the fit, a bootstrap that could not serve."""
    spec, units = model.spec, model.data.units
    if estimator_of(spec).bayesian:
        raise spec.error(
            "estimation.covariance",
            f'the bootstrap does not serve "{spec.estimation.method}", whose errors come from '
            "the posterior. Remove this key, or use `estimation.method: msl`.",
        )
    if spec.estimation.replications < LEAST_REPLICATIONS:
        raise spec.error(
            "estimation.replications", "one refit has no spread. Take some hundreds of them."
        )
    pieces, free = independent_pieces(Problem(model)), int(model.parameters.free.sum())
    noun = "independent units" if units.clusters is None else "clusters"
    least = _LEAST_PIECES if units.clusters is not None else max(_LEAST_PIECES, free + 1)
    if pieces < least:
        raise spec.error(
            "estimation.covariance",
            f"the bootstrap draws {noun} again, and needs at least {least}; the data has "
            f"{pieces:g}. A time series or a crossed design is one unit. Use `hessian`.",
        )
