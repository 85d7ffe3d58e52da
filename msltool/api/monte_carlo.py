from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from msltool.api.fits import obtain_fit, report
from msltool.api.monte_carlo_fits import (
    Change,
    Fits,
    Samples,
    Trial,
    trials_of,
)
from msltool.api.monte_carlo_study import Study
from msltool.api.simulate import obtain_population
from msltool.api.sources import Out, SpecLike, open_spec, output_folder
from msltool.data.files.formats import file_contents
from msltool.errors import UserError
from msltool.experiments.executor import use_workers
from msltool.experiments.generated import is_generated
from msltool.experiments.grid import Vary
from msltool.progress import conclude
from msltool.results.csv_text import to_csv
from msltool.results.folder import write_files
from msltool.results.monte_carlo import MonteCarlo
from msltool.spec.schema import Spec

FILES = (
    "monte-carlo.json",
    "monte-carlo.txt",
    "monte-carlo.csv",
    "monte-carlo-runs.csv",
    "monte-carlo-estimates.csv",
    "monte-carlo-tests.csv",
)

_MOST_REPLICATIONS = 10**6  # every outcome is held in memory


def monte_carlo(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    replications: int = 200,
    seed: int | None = None,
    fits: Fits = (),
    vary: Vary = (),
    restricted: Change | None = None,
    draws_only: bool = False,
    reference: SpecLike | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> MonteCarlo:
    """Draw samples from the spec, as `simulate` does, and fit each of them.

    `fits` names what to fit in place of the spec itself, each as another spec or as a list of
    `KEY=VALUE` settings; `vary` crosses them with a grid. All see the same samples. `restricted`,
    given in the same way, is tested against each. With `draws_only` the data stays and only the
    draws change: the estimates are then held against a far more precise fit, or `reference`.
    """
    settings = [settings] if isinstance(settings, str) else list(settings)
    source = open_spec(spec, settings)
    data = source.data(data)
    seed = source.spec.simulation.seed if seed is None else seed
    _check(replications, seed, draws_only, reference)
    trials = trials_of(source, settings, fits, vary, restricted)
    with use_workers(workers, scheduler, threads):
        name = f"{source.name}-monte-carlo{'-draws' * draws_only}"
        folder = output_folder(out, name, [source], FILES)
        stored = out is True or None  # a fit on the way has its own folder, as for any command
        population = None
        if not draws_only or (is_generated(source.spec) and data is None):
            population = obtain_population(spec, data, settings, stored)
            trials = {name: trial.map(population.reader) for name, trial in trials.items()}
        samples: Samples
        if population is not None:
            samples = population.draw(seed) if draws_only else population
        else:
            samples = _shared_file(source.spec, trials) if data is None else data
        study = Study(samples, trials, int(replications), int(seed), folder)
        if reference is not None:
            own = samples if isinstance(samples, pd.DataFrame) else None
            study.hold_against(obtain_fit(reference, own, out=stored and own is None).result)
        found = study.run(source.spec.model)
    report(found.warnings)
    if folder is not None:
        _write(found, folder)
    return found


def _check(replications: int, seed: int, draws_only: bool, reference: object) -> None:
    if not isinstance(replications, Integral) or not 2 <= replications <= _MOST_REPLICATIONS:
        raise UserError(
            f"replications: {replications} is not allowed. Give a whole number from 2 to "
            f"{_MOST_REPLICATIONS:,}."
        )
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise UserError(f"seed: {seed} is not allowed. Give a whole number from 0 to 2^63 - 1.")
    if reference is not None and not draws_only:
        raise UserError("--reference serves --draws-only. Add that, or leave the reference out.")


def _shared_file(spec: Spec, trials: Mapping[str, Trial]) -> bytes:
    for other in (trial.spec for trial in trials.values()):
        if other.data.file not in (None, spec.data.file):
            message = "the fits of one study share its data. Study this file in a run of its own."
            raise other.error("data.file", message)
    return file_contents(spec)


def _write(found: MonteCarlo, folder: Path) -> None:
    frames = found.frame.reset_index(), found.runs, found.estimates, found.tests
    texts = found.to_json(), found.summary(), *map(to_csv, frames)
    write_files(folder, dict(zip(FILES, texts, strict=True)), keep=True)
    conclude(f"The study is in {folder}")
