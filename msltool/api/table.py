import os
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from msltool.api.fits import obtain_fit, report
from msltool.api.sources import Out, SpecLike, SpecSource, open_spec, output_folder
from msltool.errors import UserError
from msltool.progress import conclude
from msltool.results.files import load_result
from msltool.results.folder import write_files
from msltool.results.publishing.comparison import EXTENSIONS, Comparison, compare
from msltool.results.result import Result
from msltool.threads import use_threads

_MOST_DIGITS = 15  # all that a float holds


def table(
    specs: SpecLike | Sequence[SpecLike],
    data: pd.DataFrame | None = None,
    *,
    names: Sequence[str] = (),
    digits: int = 3,
    stars: bool = False,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> Comparison:
    """Models side by side. `render(format)` gives the text, and `frame` the numbers.

    `names` head the columns, and `digits` are significant ones. With `out`, each fit is reused from
    its default folder or stored there; a folder named by `out` gets the table in every format.
    """
    single = isinstance(specs, str | os.PathLike | Mapping) or not isinstance(specs, Sequence)
    given: list[SpecLike] = [specs] if single else list(specs)  # type: ignore[list-item, arg-type]
    if not given:
        raise UserError("A table needs at least one model. Name a spec or a result folder.")
    if not 1 <= digits <= _MOST_DIGITS:
        raise UserError(f"digits: {digits} cannot be printed. Give 1 to {_MOST_DIGITS}.")
    if names and not len(given) == len(names) == len(set(names)):
        raise UserError(f"names: give {len(given)} different ones, one for each model, or none.")
    sources = [open_spec(spec, settings) for spec in given]
    files = {f"table.{extension}": format for format, extension in EXTENSIONS.items()}
    folder = None if out is True else output_folder(out, "table", sources, files)
    with use_threads(threads):
        pairs = zip(given, sources, strict=True)
        results = [_result(spec, source, data, settings, bool(out)) for spec, source in pairs]
    found = compare(list(zip(names or _distinct(sources), results, strict=True)), digits, stars)
    report(found.warnings)
    if folder is not None:
        write_files(
            folder, {name: found.render(format) for name, format in files.items()}, keep=True
        )
        conclude(f"The table is in {folder}")
    return found


def _result(
    spec: SpecLike,
    source: SpecSource,
    data: pd.DataFrame | None,
    settings: Sequence[str],
    store: bool,
) -> Result:
    """A result that is handed in is shown as it is, and so is a folder whose data is elsewhere."""
    file, result = source.spec.data.file, None if settings else source.result
    at_hand = data is not None or (file is not None and os.path.exists(file))  # noqa: PTH110
    if source.folder and not settings and not at_hand:
        result = load_result(source.folder)
    if result is None:
        return obtain_fit(spec, data, settings=settings, out=store).result
    report(result.warnings)
    return result


def _distinct(sources: Sequence[SpecSource]) -> list[str]:
    counts = Counter(source.name for source in sources)
    return [
        source.name if counts[source.name] == 1 else f"{source.name} ({number})"
        for number, source in enumerate(sources, start=1)
    ]
