"""The disk cache of object code, and of tables that are slow to make."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(rb"from msltool\.((?:\w+\.)*(?:kernels|graph)[\w.]*) import")
_CHECKSUM = 32  # bytes


def read_stored(name: str) -> bytes | None:
    """None if the file is absent or damaged, since what it holds is run as code."""
    for path in _places(name):
        with suppress(OSError):
            whole = path.read_bytes()
            if hashlib.sha256(whole[_CHECKSUM:]).digest() == whole[:_CHECKSUM]:
                return whole[_CHECKSUM:]
    return None


def _places(name: str) -> Iterator[Path]:
    yield _PACKAGE / "_built" / name  # by hatch_build.py, during the installation
    if root := cache_root():
        yield root / "code" / name


def store(name: str, content: bytes) -> None:
    """Each file is written whole under a name that determines it, so writers need no lock."""
    if root := cache_root():
        with suppress(OSError):  # a full disk costs the next run its compiling, and no more
            (root / "code").mkdir(exist_ok=True)
            handle, temporary = tempfile.mkstemp(dir=root / "code")
            with os.fdopen(handle, "wb") as file:
                file.write(hashlib.sha256(content).digest() + content)
            Path(temporary).replace(root / "code" / name)


@cache
def source_digest(module: str) -> str:
    """Of a loaded module, and of all that it takes from kernels or graphs, however indirectly."""
    found: dict[Path, bytes] = {}
    waiting = [Path(str(sys.modules[module].__file__))]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path], imported = _source(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).hexdigest()


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files that it imports."""
    text = path.read_bytes()
    imported = []
    for module in _KERNEL_IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        if not place.is_dir():
            imported.append(place.with_suffix(".py"))
        else:  # modules are imported from their package
            imported += place.glob("*.py")
    return hashlib.sha256(text).digest(), imported


@cache
def cache_root() -> Path | None:
    """The first folder that is writable and ours alone, since what it holds is run as code."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    user = os.getuid() if hasattr(os, "getuid") else None
    for place in (
        os.environ.get("MSLTOOL_CACHE"),
        Path(home, "msltool"),
        Path(tempfile.gettempdir(), f"msltool-{user}"),
    ):
        if not place or not Path(place).is_absolute():
            continue
        try:
            Path(place).mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
        except OSError:
            continue
        if user is None or Path(place).stat().st_uid == user:
            return Path(place)
    return None
