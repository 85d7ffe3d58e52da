from functools import partial

import msltool
from msltool.cli.follow_up import Restricted, Unrestricted, show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, Threads


def command(
    restricted: Restricted,
    unrestricted: Unrestricted,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Test a model against a wider one by the score.

    Only the first is fitted.

    \b
    Example:
      msltool test-lm electricity.yaml electricity_correlated.yaml
    """
    work = partial(
        msltool.test_lm, restricted, unrestricted, settings=settings or (), out=out or True
    )
    show_outcome(work, as_json, quiet, threads)
