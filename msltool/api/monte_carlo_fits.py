"""The fits of a Monte Carlo study: which they are, and what a worker does for each."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from msltool.api.fits import Prepared, prepared_from, timed_fit
from msltool.api.sources import SpecLike, SpecSource, open_spec
from msltool.data.load import read_table
from msltool.errors import UserError
from msltool.experiments.grid import Vary, grid
from msltool.experiments.outcomes import Outcome, outcome_of
from msltool.experiments.population import Population
from msltool.experiments.replication_tests import nested_tests, spec_tests
from msltool.spec.schema import Spec

# Another spec; or a list of `KEY=VALUE` settings that change the study's own.
Change: TypeAlias = SpecLike | list[str] | tuple[str, ...]
Fits: TypeAlias = Mapping[str, Change] | Sequence[str | os.PathLike[str]]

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


def trials_of(
    source: SpecSource, settings: Sequence[str], fits: Fits, vary: Vary, restricted: Change | None
) -> dict[str, Trial]:
    """Each of `fits`, or else the study's own spec, at each point of the grid; by name."""
    if isinstance(fits, str | os.PathLike):
        fits = [fits]
    named = fits if isinstance(fits, Mapping) else {os.fspath(path): path for path in fits}
    trials, points = {}, grid(vary)
    if any(setting.startswith("generate") for setting in points[0]):
        raise UserError(
            "--vary generate: the fits of one study share its samples. Run a study for each "
            "design, with --set."
        )
    for label, change in (named or {"": []}).items():
        for point in points:
            if isinstance(change, list | tuple):
                spec = open_spec(source.spec, [*change, *point]).spec
            else:
                spec = open_spec(change, [*settings, *point]).spec
            name = " ".join(filter(None, (str(label), *point))) or source.name
            trials[name] = Trial(spec, _restriction(spec, restricted, settings))
    return trials


def _restriction(spec: Spec, restricted: Change | None, settings: Sequence[str]) -> Spec | None:
    """It is fitted in the same way as the spec that it is tested against."""
    if restricted is None:
        return None
    if isinstance(restricted, list | tuple):
        return open_spec(spec, [*restricted, "tests=null"]).spec
    alike = {"simulation": spec.simulation, "estimation": spec.estimation, "tests": {}}
    return open_spec(restricted, settings).spec.model_copy(update=alike)


def prepare_trial(samples: Samples, trial: Trial) -> list[Prepared]:
    """The spec on its sample, and then the restricted one."""
    if isinstance(samples, Population):
        assert trial.sample_seed is not None
        samples = samples.draw(trial.sample_seed)
    return [
        prepared_from(SpecSource(spec, spec.model), read_table(spec, samples))
        for spec in filter(None, (trial.spec, trial.restricted))
    ]


def run_trial(samples: Samples, trial: Trial) -> Outcome:
    try:
        prepared, *nested = prepare_trial(samples, trial)
        result = timed_fit(prepared)
    except UserError as error:  # such as a sample whose outcomes a regressor separates
        return {"status": 2, "failure": str(error)}
    outcome = outcome_of(result)
    if not outcome["failure"]:
        outcome["tests"] = spec_tests(result)
        for restricted in nested:
            outcome["tests"] += nested_tests(restricted.model, prepared.model, result)
    return outcome
