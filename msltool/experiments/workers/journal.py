"""The finished tasks of a run, kept on disk so that the same command can go on from them."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from msltool.experiments.workers import executor
from msltool.experiments.workers.tasks import Fault, Parcel, Task
from msltool.progress import announce, log
from msltool.version import __version__

_PREFIX = ".msltool.journal-"


def fingerprint(*facts: object) -> str:
    """A short name for values that JSON can hold."""
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


class Journal:
    """A line of JSON for each task. Its file is named after all that the outcomes depend on."""

    def __init__(self, folder: Path | None, *identity: object) -> None:
        name = _PREFIX + fingerprint(__version__, *identity)
        self._path = None if folder is None else folder / name
        self._entries: dict[str, Any] = {}
        self._warned = False
        if self._path is not None:
            with suppress(OSError), self._path.open("rb") as lines:
                for line in lines:
                    self._read(line)

    def keep_first(self, key: str, value: Any) -> Any:
        """The value that an earlier run kept under this key, or else `value`, which is kept."""
        if key not in self._entries:
            self._add(key, value)
        return self._entries[key]

    def complete(
        self,
        function: Callable[[Any, Any], object],
        shared: object,
        arguments: Mapping[str, object],
        title: str,
        warm: bool = False,
    ) -> dict[str, Any]:
        """`function(shared, argument)` by key, run only where missing. A fault is not kept."""
        missing = [key for key in arguments if key not in self._entries]
        if done := len(arguments) - len(missing):
            announce(f"{title}: {done:,} of {len(arguments):,} are kept from an earlier run.")
        faults: dict[str, Fault] = {}

        def receive(key: str, outcome: Any) -> None:
            if isinstance(outcome, Fault):
                faults[key] = outcome
            else:
                self._add(key, outcome)

        if missing:
            parcel = Parcel.of(shared)
            tasks = (Task(key, function, parcel, arguments[key]) for key in missing)
            executor.run(tasks, len(missing), receive, title, done=done, warm=warm)
        return {key: faults[key] if key in faults else self._entries[key] for key in arguments}

    def remove(self) -> None:
        if self._path is not None:
            with suppress(OSError):
                self._path.unlink()

    def _read(self, line: bytes) -> None:
        """A line that a kill cut short, or that was damaged since, is passed over."""
        with suppress(ValueError, TypeError):
            key, value, check = json.loads(line)
            if check == fingerprint(key, value):
                self._entries[key] = value

    def _add(self, key: str, value: Any) -> None:
        self._entries[key] = value
        if self._path is None:
            return
        line = "\n" + json.dumps([key, value, fingerprint(key, value)])  # ends a line cut short
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab", buffering=0) as file:
                file.write(line.encode())
        except OSError as error:
            if not self._warned:
                log.warning(
                    f"Finished fits cannot be kept in {self._path.parent}: {error.strerror}. "
                    "If this run is stopped, they will be made again."
                )
            self._warned = True
