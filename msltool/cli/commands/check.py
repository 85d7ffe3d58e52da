import msltool
from msltool.cli.options import AsJson, Quiet, Settings, SpecPath, Threads
from msltool.cli.session import session


def command(
    spec: SpecPath,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Validate a spec and its data, without fitting.

    Prints what was detected in the file, the counts and the parameters' names.

    \b
    Example:
      msltool check electricity.yaml
    """
    with session(as_json, quiet, threads) as screen:
        screen.show(msltool.check(spec, settings=settings or ()))
