"""The decorators that compile kernels, and the disk cache that keeps them."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from msltool import progress

# Contraction gives fused multiply-adds. The other fast-math flags would break tests for infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_KERNEL_IMPORT = re.compile(r"^from (msltool\.kernels\.[\w.]+) import", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the interpreter lock."""
    root = _cache_root()
    if root is None:
        return numba.njit(**_OPTIONS)(function)
    # numba only watches the function's own file, so the folder is named after all that it imports.
    sources = "".join(sorted(_sources(function.__module__)))
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / hashlib.sha256(sources.encode()).hexdigest()[:16])
    try:
        return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
def _sources(module: str) -> frozenset[str]:
    """The text of a module, of this one, and of all that it takes from the kernels package."""
    spec = find_spec(module) if module.startswith("msltool.") else None
    if spec is None or spec.origin is None:
        return frozenset()
    text = Path(spec.origin).read_text(encoding="utf-8")
    return frozenset([text]).union(*map(_sources, _KERNEL_IMPORT.findall(text)))


@cache
def _cache_root() -> Path | None:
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


class _CompileNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("msltool"):
            self.said = True
            later = "later runs reuse them" if _cache_root() else "no folder can keep them"
            progress.announce(f"Compiling kernels for this machine (some seconds; {later}).")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
