"""Fetches a file's bytes and tells its format from them, whatever the file is called."""

import hashlib
import re
import stat
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import BinaryIO

from msltool.data.files.delimited import read_text
from msltool.data.files.rdata_files import read_r
from msltool.data.files.statistical import read_parquet, read_spss, read_stata
from msltool.data.files.unpacking import unpacked
from msltool.data.files.workbooks import read_workbook
from msltool.data.table import Table
from msltool.errors import UserError
from msltool.spec.load import why_unreadable
from msltool.spec.schema import Spec

_READERS: dict[bytes, tuple[str, Callable[[bytes, Spec, str], Table]]] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("workbook", read_workbook),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata file", read_stata),
    rb"\$FL[23]": ("SPSS file", read_spss),
    rb"PAR1[\x00-\x1f]": ("Parquet file", read_parquet),
    rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{6}\n": ("R file", read_r),
}
_PICKLE = re.compile(rb"\x80[\x02-\x05]")


def read_file(spec: Spec, raw: bytes | None = None) -> Table:
    """`raw` is the file's contents, where they have been fetched already."""
    raw = file_contents(spec) if raw is None else raw
    name = "standard input" if spec.data.file == "-" else Path(spec.data.file or "the data").name
    with ThreadPoolExecutor(1) as aside:  # hashing takes a sixth as long as parsing
        digest = aside.submit(hashlib.sha256, raw)
        raw, layers = unpacked(raw, name)
        if _PICKLE.match(raw) or name.lower().endswith((".pkl", ".pickle")):
            raise UserError(f"{name} is a pickle, which can run code. Save it as CSV or Parquet.")
        table = _read(raw, spec, name)
    table.digest = digest.result().hexdigest()
    if layers:
        table.detected["compression"] = ", ".join(layers)
    return table


def _read(raw: bytes, spec: Spec, name: str) -> Table:
    for magic, (kind, reader) in _READERS.items():
        if re.match(magic, raw):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    return reader(raw, spec, name)
            except (UserError, MemoryError, KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # any kind at all, a Rust panic included
                cause = str(error)[:200] or type(error).__name__
                raise UserError(
                    f"{name} is a damaged, locked or unusual {kind} ({cause}). "
                    "Save it again, or as CSV."
                ) from None
    return read_text(raw, spec, name)


def file_contents(spec: Spec) -> bytes:
    file = spec.data.file
    if file is None and spec.generate and spec.generate.shape:
        raise spec.error(
            "data.file",
            "this key is missing, and only simulate and monte-carlo use `generate`. Draw a sample "
            "with `msltool simulate SPEC > sample.csv`, and add --set data.file=sample.csv.",
        )
    if file is None:
        raise spec.error(
            "data.file",
            "this key is missing. Name the data file, or in Python pass a DataFrame as `data`.",
        )
    if file == "-":
        piped = b"" if sys.stdin is None or sys.stdin.isatty() else _drained(sys.stdin.buffer)
        if not piped:
            raise spec.error(
                "data.file",
                "- means standard input, but nothing is piped in. Pipe the data in, or name its "
                "file with --set data.file=PATH.",
            )
        return piped
    path = Path(file)
    try:
        mode = path.stat().st_mode
        if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
            raise spec.error("data.file", f"{path} is a device. Name a file.")
        return path.read_bytes()
    except OSError as error:
        raise spec.error(
            "data.file", f"cannot read {path}: {why_unreadable(path, error)}"
        ) from None


@cache
def _drained(stream: BinaryIO) -> bytes:
    """Standard input can be read once, but a command may have several specs."""
    return stream.read()
