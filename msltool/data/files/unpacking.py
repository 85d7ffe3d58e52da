"""Takes a file out of its compression or archive, within a limit on how far it may expand."""

import bz2
import gzip
import importlib
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from msltool.data.wording import listed, quoted
from msltool.errors import UserError

# Real data shrinks 3 to 50 times. A file may pass either of these, but not both.
MAX_EXPANDED = 256 * 2**20
MAX_RATIO = 200
MAX_LAYERS = 2  # as in .tar.gz
_PIECE = 2**22


def optional(module: str, extra: str, name: str) -> ModuleType:
    """A reader that the plain install leaves out."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UserError(
            f"{name}: reading this format needs {module.partition('.')[0]}. "
            f'Install it with: pip install "msltool[{extra}]"'
        ) from None


def refuse_expansion(name: str, expanded: int, packed: int) -> None:
    if expanded > MAX_EXPANDED and expanded > MAX_RATIO * packed:
        raise UserError(
            f"{name} expands more than {MAX_RATIO} times, to over {MAX_EXPANDED >> 20} MB, which "
            "is the limit. If it is real data, unpack it or save it as plain CSV."
        )


def unpacked(raw: bytes, name: str) -> tuple[bytes, list[str]]:
    """The contents, and the kinds of packing that were removed. Workbooks stay whole."""
    layers: list[str] = []
    size = len(raw)
    while packing := _packing(raw, name):
        if len(layers) == MAX_LAYERS:
            raise UserError(f"{name} is packed more than {MAX_LAYERS} times over. Unpack it.")
        kind, opener = packing
        source, out = io.BytesIO(raw), io.BytesIO()
        try:
            stream = opener(source)
            if stream is None:
                break
            while piece := stream.read(_PIECE):
                out.write(piece)
                refuse_expansion(name, out.tell(), min(source.tell(), size))
        except (UserError, MemoryError):
            raise
        except Exception as error:  # each library has its own
            raise UserError(
                f"{name} is a damaged or locked {kind} file ({error}). Fetch or save it again."
            ) from None
        raw = out.getvalue()
        layers.append(kind)
    return raw, layers


def _packing(raw: bytes, name: str) -> tuple[str, Callable[[io.BytesIO], Any]] | None:
    if raw.startswith(b"\x1f\x8b"):
        return "gzip", gzip.open
    if raw.startswith(b"BZh") and raw[4:10] == b"1AY&SY":
        return "bzip2", bz2.open
    if raw.startswith(b"\xfd7zXZ"):
        return "xz", lzma.open
    if raw.startswith(b"\x28\xb5\x2f\xfd"):
        reader = optional("zstandard", "zstd", name).ZstdDecompressor()
        return "zstd", lambda source: reader.stream_reader(source, read_across_frames=True)
    if raw.startswith(b"PK\x03\x04"):
        return "zip", lambda source: _zip_member(source, name)
    if raw[257:262] == b"ustar":
        return "tar", lambda source: _tar_member(source, name)
    return None


def _zip_member(source: io.BytesIO, name: str) -> Any:
    archive = zipfile.ZipFile(source)
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        expanded = sum(member.file_size for member in archive.infolist())
        refuse_expansion(name, expanded, len(source.getvalue()))
        return None
    return archive.open(_only([m for m in archive.namelist() if not m.endswith("/")], name))


def _tar_member(source: io.BytesIO, name: str) -> Any:
    import tarfile  # rarely needed

    archive = tarfile.TarFile(fileobj=source)
    return archive.extractfile(_only([m.name for m in archive if m.isfile()], name))


def _only(members: list[str], name: str) -> str:
    asides = (".", "readme", "license", "licence")
    kept = [m for m in members if not PurePosixPath(m).name.lower().startswith(asides)]
    if len(kept) != 1:
        raise UserError(
            f"{name} holds {listed(map(quoted, kept)) or 'no data file'}. "
            "Unpack it, and name one file under data.file."
        )
    return kept[0]
