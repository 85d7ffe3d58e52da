"""Outcomes drawn from a model, at its estimates or at values that the spec gives."""

import csv
import io
import json
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msltool.api.fits import obtain_fit, report
from msltool.api.sources import Out, SpecLike, SpecSource, open_spec
from msltool.data.files.delimited import read_text
from msltool.data.files.dialect import SEPARATORS
from msltool.data.load import Prepared, Table, prepare, read_table
from msltool.errors import Notice, UserError
from msltool.estimators.restore import estimates_of
from msltool.experiments.generated import is_generated
from msltool.experiments.inversion import Response
from msltool.experiments.population import (
    Population,
    Stage,
    generated_table,
    regressors,
    require_values,
    stated_values,
)
from msltool.models.registry import build_model
from msltool.progress import announce
from msltool.results.csv_text import to_csv
from msltool.spec.formula import parse_formula
from msltool.spec.models import FAMILIES
from msltool.spec.schema import Spec
from msltool.threads import use_threads
from msltool.types import Array

_LARGEST_SEED = 2**63 - 1
_SEPARATORS = SEPARATORS | {"space": " "}


def simulate(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    seed: int | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """A sample from the model: the rows that a fit uses, with a new response.

    The true values are those under `generate.values`; the rest come from `fix` and `start` if
    these cover them all, and otherwise from a fit, which `out` stores. They are in the frame's
    `attrs["values"]`. With `generate.shape` and no `data`, the regressors are drawn too.
    `seed` is `simulation.seed` unless it is given.
    """
    with use_threads(threads):
        sample = _sample(spec, data, seed, settings, out)
        sample.check(lambda: read_table(sample.spec, sample.rows))
        return sample.rows


def simulated_text(
    spec: SpecLike, seed: int | None, settings: Sequence[str], out: Out, as_json: bool
) -> tuple[str, int]:
    """The sample as the text that the spec reads, or as JSON, and the exit status."""
    sample = _sample(spec, None, seed, settings, out)
    text = _as_stated(sample.spec, sample.rows)
    sample.check(lambda: read_text(text.encode(errors="replace"), sample.spec, "the sample"))
    return _as_json(sample.rows) if as_json else text, sample.status


def _as_json(rows: pd.DataFrame) -> str:
    absent = rows.isna() | rows.isin([np.inf, -np.inf])
    records = rows.astype(object).mask(absent, None).to_dict("records")
    document = {"values": rows.attrs["values"], "rows": records}
    return json.dumps(document, allow_nan=False, default=str) + "\n"


def _as_stated(spec: Spec, rows: pd.DataFrame) -> str:
    """CSV with the spec's own separator and decimal mark, if it states them."""
    stated, mark = spec.data.separator or ",", spec.data.decimal or "."
    separator = _SEPARATORS.get(stated.lower(), stated)
    if len(separator) != 1 or (separator, mark) == (",", "."):
        return to_csv(rows)
    real = [dtype.kind == "f" for dtype in rows.dtypes]
    lines, stream = csv.reader(io.StringIO(to_csv(rows))), io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
    writer.writerow(next(lines))
    for line in lines:
        writer.writerow(c.replace(".", mark) if r else c for c, r in zip(line, real, strict=True))
    return stream.getvalue()


def obtain_population(
    spec: SpecLike, data: pd.DataFrame | None = None, settings: Sequence[str] = (), out: Out = None
) -> Population:
    """What `simulate` draws from, for many samples."""
    truth = _truth(spec, data, None, settings, out)
    return Population.of(truth.spec, truth.stage, truth.values, truth.status)


@dataclass(frozen=True)
class _Truth:
    spec: Spec
    stage: Stage
    values: dict[str, float]
    status: int


def _truth(
    given: SpecLike, frame: pd.DataFrame | None, seed: int | None, settings: Sequence[str], out: Out
) -> _Truth:
    source = open_spec(given, settings)
    spec, status, frame = source.spec, 0, source.data(frame)
    generated = is_generated(spec) and frame is None
    stated = spec.generate.values if spec.generate else {}
    values = _in_spec(source) | stated
    staged = None
    if generated or values:
        seed = spec.simulation.seed if seed is None else seed
        table = generated_table(spec, seed) if generated else read_table(spec, frame)
        staged = table, _data_to_draw_on(spec, table)
        model = build_model(spec, staged[1])
        values = model.parameters.fixed | values | stated_values(spec, model)
        names = model.parameters.names
        if not (spec.data.file if generated else Response(spec, *staged).is_present):
            require_values(spec, names, values)
    if staged is not None and set(names) <= set(values):
        announce("Drawing at the values in the spec.")
    else:
        fit = obtain_fit(given, frame, settings=settings, out=out)
        values = estimates_of(fit.result) | stated
        staged = staged if staged and generated else (fit.table, fit.model.data)
        status = fit.result.status
        announce(f"Drawing at the estimates{', but for generate.values' if stated else ''}.")
    stage = Stage.of(spec, *staged, values)
    return _Truth(
        spec, stage, {name: values[name] for name in stage.model.parameters.names}, status
    )


def _in_spec(source: SpecSource) -> dict[str, float]:
    """A result stands for its estimates, whatever its search started from."""
    is_result = source.result is not None or source.folder is not None
    return ({} if is_result else source.spec.start) | source.spec.fix


def _data_to_draw_on(spec: Spec, table: Table) -> Prepared:
    """A response is read only for what it lends: a ranking's ties, or a random walk's level."""
    data = regressors(spec, table)
    walks = any(term.kind == "rw" for term in parse_formula(spec).series)
    lends = walks or FAMILIES[spec.model].outcome == "ranking"
    return prepare(spec, table) if lends and Response(spec, table, data).is_present else data


@dataclass(frozen=True)
class _Sample:
    spec: Spec
    rows: pd.DataFrame
    design: Array
    outcome: Array
    settings: tuple[str, ...]  # with which the spec reads the rows, where it cannot as it is
    status: int

    def check(self, read: Callable[[], Table]) -> None:
        """Warn unless the same spec makes of the sample what was drawn."""
        try:
            data = prepare(self.spec, read())
            pairs = (data.outcome, self.outcome), (data.design.values, self.design)
            if all(
                a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=1e-9) for a, b in pairs
            ):
                return
            message = "This spec would not read the sample as it was drawn."
        except UserError as error:
            message = f"This spec would refuse the sample: {error}"
        if self.settings:
            options = " ".join(f"--set {shlex.quote(setting)}" for setting in self.settings)
            message += f" Estimate it with {options}"
        report([Notice("not_read_back", message)])


def _sample(
    given: SpecLike, frame: pd.DataFrame | None, seed: int | None, settings: Sequence[str], out: Out
) -> _Sample:
    if seed is not None and not (isinstance(seed, int | np.integer) and 0 <= seed <= _LARGEST_SEED):
        raise UserError(f"seed: {seed} is not allowed. Give a whole number from 0 to 2^63 - 1.")
    truth = _truth(given, frame, seed, settings, out)
    spec, stage, data = truth.spec, truth.stage, truth.stage.model.data
    outcome = stage.outcome(spec.simulation.seed if seed is None else seed)
    rewritten = stage.rewritten(outcome)
    rows = rewritten.rows
    if any(each.startswith(("formula=", "data.define.")) for each in rewritten.settings):
        inverted = Response(spec, stage.table, data).inverted(rows, outcome)
        rows = rows if inverted is None else inverted
    rows.attrs["values"] = truth.values
    return _Sample(spec, rows, data.design.values, outcome, rewritten.settings, truth.status)
