"""The files of Stata, SPSS, R and Arrow."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.files.header import Wanted
from msltool.data.files.typed import from_frame
from msltool.data.files.unpacking import optional, refuse_expansion
from msltool.data.files.workbooks import pick
from msltool.data.table import Table, cell_text
from msltool.errors import UserError
from msltool.spec.schema import Spec


def read_stata(raw: bytes, spec: Spec, name: str) -> Table:
    with pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask which set of labels a variable uses.
        used = zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True)
    labels = {column: sets[each] for column, each in used if each in sets}
    return _labelled(from_frame(spec, name, frame, "Stata"), labels)


def read_spss(raw: bytes, spec: Spec, name: str) -> Table:
    frame, meta = optional("pyreadstat", "spss", name).read_sav(io.BytesIO(raw))
    return _labelled(from_frame(spec, name, frame, "SPSS"), meta.variable_value_labels)


def _labelled(table: Table, labels: Mapping[str, Mapping[Any, str]]) -> Table:
    for column, names in labels.items():
        if names and column in table.cells and table.cells[column].dtype.kind in "iuf":
            table.value_labels[column] = {float(k): cell_text(v) for k, v in names.items()}
    return table


def read_parquet(raw: bytes, spec: Spec, name: str) -> Table:
    file = optional("pyarrow.parquet", "parquet", name).ParquetFile(io.BytesIO(raw))
    meta = file.metadata
    stored = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
    refuse_expansion(name, max(stored, meta.num_rows * meta.num_columns * 2), len(raw))
    frame = file.read().to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return from_frame(spec, name, frame, "Parquet")


def read_r(raw: bytes, spec: Spec, name: str) -> Table:
    """The parser builds data only: a function or promise in the file is never run."""
    rdata = optional("rdata", "r", name)
    parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    classes["Date"] = lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D").to_numpy()
    classes["POSIXct"] = lambda time, _: pd.to_datetime(
        np.asarray(time, float), unit="s"
    ).to_numpy()
    classes["integer64"] = _integer64
    found = rdata.conversion.convert(
        parsed, classes, default_encoding=spec.data.encoding or "utf-8"
    )
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise UserError(
            f"{name} holds no data frame. Save one with saveRDS(as.data.frame(x), ...)."
        )
    wanted = Wanted.of(spec)
    key = pick(spec, name, list(frames), lambda each: wanted.hits(list(frames[each].columns)))
    table = from_frame(spec, name, frames[key], "R")
    if key:
        table.detected["data frame"] = key
    return table


def _integer64(bits: Any, _: Any) -> Any:
    """bit64 keeps long ids in the bits of doubles, with the lowest for NA."""
    numbers = np.asarray(bits, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)
