from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import TESTS_FILE, Output, Pair
from msltool.api.sources import Out, SpecLike
from msltool.experiments.boundary_bootstrap import boundary_bootstrap, validate_boundary_bootstrap
from msltool.experiments.executor import use_workers
from msltool.inference.lr import lr_test
from msltool.results.hypotheses import LikelihoodRatioTest


def test_lr(
    restricted: SpecLike,
    unrestricted: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    df: int | None = None,
    bootstrap: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> LikelihoodRatioTest:
    """The likelihood-ratio test of a model against a wider one, on matched draws.

    The restriction and its degrees of freedom are worked out; `df` vouches for a nesting that
    cannot be seen. `bootstrap` adds a p-value from that many samples of the restricted fit. The
    other arguments are those of `estimate`, and apply to both models.
    """
    with use_workers(workers, scheduler, threads):
        pair = Pair((restricted, unrestricted), data, settings, out)
        if bootstrap is not None:
            validate_boundary_bootstrap(*pair.models, bootstrap)
        output = Output.claim("test-lr", [TESTS_FILE], out, *pair.prepared)
        test = lr_test(*pair.models, pair.fit, df, pair.names)
        if bootstrap is not None and test.statistic is not None:
            lower, upper = ((model, pair.fit(model)) for model in pair.models)
            found = boundary_bootstrap(*lower, *upper, test.statistic, bootstrap, output.folder)
            warnings = (*test.warnings, *found.warnings)
            test = test.model_copy(update={"bootstrap": found, "warnings": warnings})
    output.write_test(test)
    return test


test_lr.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
