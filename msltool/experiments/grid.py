"""`--vary KEY=A,B`: every combination of the values, as settings."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

from msltool.errors import UserError

# Texts such as "simulation.draws=64,256", or each key's values.
Vary: TypeAlias = Sequence[str] | Mapping[str, Iterable[Any]]

_MOST_POINTS = 100_000  # more is a slip of the hand
_OPENING, _CLOSING, _QUOTES = "([{", ")]}", "`'\""


def grid(vary: Vary) -> list[tuple[str, ...]]:
    """For each point, its `KEY=VALUE` settings; the last key changes fastest."""
    if isinstance(vary, Mapping):
        axes = [(key, _texts(values)) for key, values in vary.items()]
    else:
        axes = [_axis(text) for text in ([vary] if isinstance(vary, str) else vary)]
    keys = [key for key, _ in axes]
    for key, values in axes:
        if keys.count(key) > 1:
            raise UserError(f"--vary {key}: this key is given twice. List its values once.")
        if not values or "" in values:
            raise UserError(f"--vary {key}: a value is missing. Write {key}=A,B.")
        if len(set(values)) < len(values):
            raise UserError(f"--vary {key}: a value is given twice. List each once.")
    if (points := math.prod(len(values) for _, values in axes)) > _MOST_POINTS:
        raise UserError(f"--vary makes {points:,} combinations. Keep to {_MOST_POINTS:,}.")
    return list(product(*([f"{key}={value}" for value in values] for key, values in axes)))


def _texts(values: Iterable[Any]) -> list[str]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return [
        value if isinstance(value, str) else json.dumps(value, default=lambda v: v.tolist())
        for value in values
    ]


def _axis(text: str) -> tuple[str, list[str]]:
    key, *rest = _split(text, "=")
    if not key.strip() or not rest:
        raise UserError(f'--vary "{text}": write KEY=A,B, as in simulation.draws=64,256.')
    return key.strip(), [value.strip() for value in _split("=".join(rest), ",")]


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in _QUOTES:
            quote = letter
        elif letter == separator and not depth:
            parts.append("")
            continue
        else:
            depth += (letter in _OPENING) - (letter in _CLOSING)
        parts[-1] += letter
    return parts
