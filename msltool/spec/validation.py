"""Plain data to a `Spec`, with pydantic's findings put in the user's terms."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from msltool.errors import UserError, did_you_mean
from msltool.spec.data import DataSpec
from msltool.spec.estimation import EstimationSpec
from msltool.spec.families import check_keys
from msltool.spec.fields import Section
from msltool.spec.origins import Origins
from msltool.spec.schema import Blocks, SimulationSpec, Spec

SECTIONS: dict[str, type[Section]] = {
    "": Spec,
    "data": DataSpec,
    "errors": Blocks,
    "simulation": SimulationSpec,
    "estimation": EstimationSpec,
}
MOST_FAULTS = 8  # more than a screenful helps nobody
_SHAPES = {
    "model_type": "a map of key: value",
    "dict_type": "a map of name: value",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "too_short": "at least one entry",
    "string_too_short": "some text",
}
_EXAMPLES = {
    "random": "{price: normal}",
    "correlated": "[[a, b], [c, d]]",
    "errors.blocks": "[[train, bus]]",
    "data": "{file: choices.csv}",
}


def validate(plain: Mapping[str, Any], origins: Origins) -> Spec:
    try:
        spec = Spec.model_validate(plain)
    except ValidationError as error:
        by_key: dict[str, list[Any]] = {}
        for fault in error.errors(include_url=False):
            by_key.setdefault(_key_of(fault, plain), []).append(fault)
        # A union reports each of its branches: the deepest one is what the user meant.
        keys = [k for k in by_key if not any(other.startswith(f"{k}.") for other in by_key)]
        keys.sort(key=lambda key: by_key[key][0]["type"] != "extra_forbidden")
        lines = [origins.message(key, _explain(key, by_key[key])) for key in keys[:MOST_FAULTS]]
        raise UserError("\n".join(lines)) from None
    spec._origins = origins
    check_keys(spec)
    return spec


def _key_of(fault: Mapping[str, Any], value: Any) -> str:
    """The dotted key of a fault, without the names of union branches that pydantic adds."""
    parts = []
    for part in fault["loc"]:
        if isinstance(value, Mapping) and part in value:
            parts.append(str(part))
            value = value[part]
    if fault["type"] == "missing":
        parts.append(str(fault["loc"][-1]))
    return ".".join(parts)


def _explain(key: str, faults: Sequence[Any]) -> str:
    kind, value = faults[0]["type"], faults[-1]["input"]
    if kind == "extra_forbidden":
        return f"no such key. {_nearest_key(key)}"
    if kind == "missing":
        return "this key is missing. Add it; `msltool example` has complete specs."
    words = [
        word
        for fault in faults
        if fault["type"] == "literal_error"
        for word in re.findall(r"'([^']*)'", fault["ctx"]["expected"])
    ]
    shapes = [
        _SHAPES.get(fault["type"]) or fault["msg"].rpartition("should be ")[2]
        for fault in faults
        if fault["type"] != "literal_error"
    ]
    shown = f'"{value}"' if isinstance(value, str) else str(value)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    if words and not shapes:
        return f"{shown} is not allowed. {did_you_mean(str(value), words)}"
    shapes = [f"a number {s}" if s.startswith(("greater", "less")) else s for s in shapes]
    example = f", as in {_EXAMPLES[key]}" if key in _EXAMPLES else ""
    return f"{shown} is not allowed. Give {' or '.join(dict.fromkeys(words + shapes))}{example}."


def _nearest_key(key: str) -> str:
    section, dot, name = key.partition(".")
    if not dot or section not in SECTIONS:
        section, name = "", key
    for other, owner in SECTIONS.items():
        if name in owner.model_fields:
            return f"It belongs under {other}." if other else "It belongs at the top level."
    known = list(SECTIONS[section].model_fields) + ([] if section else ["extends"])
    return did_you_mean(name, known, most=20)
