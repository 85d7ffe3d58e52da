"""The state of a long fit, kept on disk so that the same command can go on from it."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from msltool.progress import log
from msltool.results.identity import spec_identity
from msltool.version import __version__

FILE_NAME = ".msltool.checkpoint"

# Losing this much work is no hardship, and the usual fit ends sooner without touching the disk.
INTERVAL_SECONDS = 3.0


class Checkpoint:
    """One fit's state in its result folder. A state from another fit is never loaded."""

    def __init__(
        self,
        folder: Path,
        spec: Mapping[str, Any],
        data_digest: str,
        interval: float = INTERVAL_SECONDS,
    ) -> None:
        """`spec` is the resolved spec."""
        self._path = folder / FILE_NAME
        identity = "\n".join([spec_identity(spec), data_digest, __version__])
        self._key = hashlib.sha256(identity.encode()).hexdigest()
        self._interval = interval
        self._began = self._last_write = time.monotonic()
        self._unwritten: dict[str, Any] | None = None
        self._warned = False

    def load(self) -> dict[str, Any] | None:
        """The state that an unfinished run of this fit saved last, if any."""
        try:
            stored = json.loads(self._path.read_bytes())
            return dict(stored["state"]) if stored["key"] == self._key else None
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            log.warning(f"{self._path} is damaged, so the fit starts afresh.")
            return None

    def save(self, state: dict[str, Any]) -> None:
        """Offer a state of plain JSON values, not to be changed afterwards. Cheap to call often."""
        self._unwritten = state
        if time.monotonic() - self._last_write >= self._interval:
            self.flush()

    def flush(self) -> None:
        """Write the last state offered, unless the fit has only just begun."""
        if self._unwritten is None or time.monotonic() - self._began < self._interval:
            return
        text = json.dumps({"key": self._key, "state": self._unwritten})
        self._unwritten, self._last_write = None, time.monotonic()
        draft = self._path.with_name(f"{FILE_NAME}.{os.getpid()}")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8")
            draft.replace(self._path)
        except OSError as error:
            if not self._warned:
                log.warning(
                    f"No checkpoint could be kept in {self._path.parent}: {error.strerror}."
                )
            self._warned = True
            with suppress(OSError):
                draft.unlink()

    def remove(self) -> None:
        """Forget this fit's state, and any that cannot be read. Another fit's is left alone."""
        self._unwritten = None
        with suppress(OSError):
            with suppress(ValueError, KeyError, TypeError):
                if json.loads(self._path.read_bytes())["key"] != self._key:
                    return
            for path in self._path.parent.glob(f"{FILE_NAME}*"):
                path.unlink()
