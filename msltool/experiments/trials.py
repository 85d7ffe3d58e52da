"""One fit of a Monte Carlo study, and what a worker does for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from msltool.data.load import read_table
from msltool.errors import UserError
from msltool.experiments.complete_fit import Fittable, complete_fit, fittable
from msltool.experiments.outcomes import Outcome, outcome_of
from msltool.experiments.population import Population
from msltool.experiments.replication_tests import nested_tests, spec_tests
from msltool.spec.schema import Spec

# Where samples come from; or the one sample, as a frame or as the bytes of its file.
Samples: TypeAlias = Population | pd.DataFrame | bytes


@dataclass(frozen=True)
class Trial:
    """A spec to fit, and perhaps a restriction of it to test; on the sample with this seed."""

    spec: Spec
    restricted: Spec | None = None
    sample_seed: int | None = None

    def map(self, change: Callable[[Spec], Spec]) -> "Trial":
        restricted = self.restricted and change(self.restricted)
        return Trial(change(self.spec), restricted, self.sample_seed)

    def seeded(self, seed: int, sample_seed: int | None) -> "Trial":
        def reseed(spec: Spec) -> Spec:
            simulation = spec.simulation.model_copy(update={"seed": seed})
            return spec.model_copy(update={"simulation": simulation})

        return Trial(self.spec, self.restricted, sample_seed).map(reseed)


def prepare_trial(samples: Samples, trial: Trial) -> list[Fittable]:
    """The spec on its sample, and then the restricted one."""
    if isinstance(samples, Population):
        assert trial.sample_seed is not None
        samples = samples.draw(trial.sample_seed)
    return [
        fittable(spec, read_table(spec, samples))
        for spec in filter(None, (trial.spec, trial.restricted))
    ]


def run_trial(samples: Samples, trial: Trial) -> Outcome:
    try:
        prepared, *nested = prepare_trial(samples, trial)
        result = complete_fit(prepared)
    except UserError as error:  # such as a sample whose outcomes a regressor separates
        return {"status": 2, "failure": str(error)}
    outcome = outcome_of(result)
    if not outcome["failure"]:
        outcome["tests"] = spec_tests(result)
        for restricted in nested:
            outcome["tests"] += nested_tests(restricted.model, prepared.model, result)
    return outcome
