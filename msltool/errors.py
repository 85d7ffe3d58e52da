"""What msltool tells a user when something is wrong."""

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any


class UserError(ValueError):
    """The command, spec or data is wrong. The message gives the place, the cause and a remedy."""


class UnsavedError(UserError):
    """The work is done but its folder could not be written. It is not lost: see `result`."""

    result: Any


@dataclass(frozen=True)
class Notice:
    """A warning in plain words, under a code that programs can match."""

    code: str
    message: str


def did_you_mean(word: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    names = list(known)
    if not names:
        return "There is none to choose from."
    by_lower = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[near[0]]}"?'
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"Choose from: {', '.join(names[:most])}{more}."


def require_choice(key: str, value: object, known: Collection[str]) -> None:
    """For the argument of a function; a spec's keys are checked by its schema."""
    if not isinstance(value, str) or value not in known:
        raise UserError(f'{key}: "{value}" is not known. {did_you_mean(str(value), known)}')


def require_whole(key: str, value: object, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= (most or int(value)):
        limit = "" if most is None else f" to {most:,}"
        raise UserError(
            f"{key}: {value!r} is not allowed. Give a whole number from {least}{limit}."
        )
