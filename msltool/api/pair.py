"""The two models of a test."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from msltool.api.fits import fit_into, load_source, reusable_fit, reuse_or_fit
from msltool.api.output import Out, output_folder
from msltool.api.sources import SpecLike, open_spec
from msltool.inference.nesting.comparison import Names
from msltool.models.base import Model
from msltool.results.result import Result


class Pair:
    """A restricted and an unrestricted model, each fitted only if that is asked for."""

    def __init__(
        self,
        specs: tuple[SpecLike, SpecLike],
        data: pd.DataFrame | None,
        settings: Sequence[str],
        out: Out,
    ) -> None:
        self._loaded = [load_source(open_spec(spec, settings), data) for spec in specs]
        self.models = self._loaded[0].model, self._loaded[1].model
        self._out = out
        self._results: dict[Model[Any], Result] = {}

    @property
    def names(self) -> Names:
        """The shortest that tell the two apart."""
        first, second = (each.source for each in self._loaded)
        if first.path is None or second.path is None or first.path == second.path:
            return "the first model", "the second model"
        same = first.name == second.name
        return (str(first.path), str(second.path)) if same else (first.name, second.name)

    def folder(self, files: Collection[str]) -> Path | None:
        """The test's own."""
        sources = [each.source for each in self._loaded]
        return output_folder(self._out, "-vs-".join(s.name for s in sources), sources, files)

    def fit(self, model: Model[Any]) -> Result:
        """By default each fit is kept in its spec's own folder; --out takes the test alone."""
        if model not in self._results:
            loaded = self._loaded[self.models.index(model)]
            if self._out is True:
                self._results[model] = reuse_or_fit(loaded, True).result
            else:
                stored = reusable_fit(loaded, bool(self._out))[0]
                self._results[model] = stored or fit_into(loaded, None)
        return self._results[model]
