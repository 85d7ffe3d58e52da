"""R's .rds and .rda files. The parser builds data only: a function in the file is never run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.files.header import Wanted, pick_sheet
from msltool.data.files.typed import from_frame
from msltool.data.files.unpacking import optional
from msltool.data.table import Table
from msltool.errors import UserError
from msltool.spec.schema import Spec

_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(raw: bytes, spec: Spec, name: str) -> Table:
    """Only plain columns are converted, so that a fitted model or a list beside them is no harm."""
    rdata = optional("rdata", "r", name)
    workspace = raw.startswith(b"RD")
    parsed = rdata.parser.parse_data(raw, extension=".rda" if workspace else ".rds")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    classes |= {"Date": _moments("D"), "POSIXct": _moments("s"), "integer64": _integer64}

    def convert(node: Any) -> Any:
        encoding = spec.data.encoding or parsed.extra.encoding or "utf-8"
        return rdata.conversion.convert(
            replace(parsed, object=node), classes, default_encoding=encoding
        )

    objects = dict(_pairs(parsed.object)) if workspace else {"": parsed.object}
    frames = {key: node for key, node in objects.items() if _is_frame(node, convert)}
    if not frames:
        raise UserError(
            f"{name} holds no data frame. Save one with saveRDS(as.data.frame(x), ...)."
        )
    wanted = Wanted.of(spec)
    key = pick_sheet(
        spec, name, list(frames), lambda each: wanted.hits(_names(frames[each], convert))
    )
    frame = pd.concat(list(_columns(frames[key], convert)), axis=1)
    table = from_frame(spec, name, frame, "R")
    if key:
        table.detected["data frame"] = key
    return table


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """A pairlist's names and values: a workspace's objects, or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _attribute(node: Any, name: str, convert: Callable[[Any], Any]) -> list[Any]:
    found = dict(_pairs(node.attributes)).get(name)
    return [] if found is None else list(convert(found))


def _names(node: Any, convert: Callable[[Any], Any]) -> list[str]:
    return [str(name) for name in _attribute(node, "names", convert)]


def _is_frame(node: Any, convert: Callable[[Any], Any]) -> bool:
    return node.info.type.name == "VEC" and "data.frame" in _attribute(node, "class", convert)


def _columns(frame: Any, convert: Callable[[Any], Any]) -> Iterator[pd.Series]:
    """The vectors; one-column matrices, as from scale(); and those of inner frames, as in dfidx."""
    for name, node in zip(_names(frame, convert), frame.value, strict=True):
        if _is_frame(node, convert):
            yield from _columns(node, convert)
        elif node.info.type.name in _VECTORS and np.prod(_attribute(node, "dim", convert)[1:]) == 1:
            yield pd.Series(_cells(convert(replace(node, attributes=_typing(node)))), name=name)


def _typing(node: Any) -> Any:
    """A vector's attributes, without those that would make it a matrix or hold other objects."""
    kept, link = [], node.attributes
    while link is not None and link.info.type.name == "LIST":
        if next(_pairs(link))[0] in ("class", "levels"):
            kept.append(link)
        link = link.value[1]
    for each in kept:
        link = replace(each, value=(each.value[0], link))
    return link if kept else None


def _cells(vector: Any) -> Any:
    if isinstance(vector, np.ma.MaskedArray):
        return np.ma.filled(vector.astype(np.float64), np.nan)
    return vector


def _moments(unit: str) -> Callable[[Any, Any], Any]:
    return lambda counts, _: pd.to_datetime(np.asarray(_cells(counts), float), unit=unit).to_numpy()


def _integer64(bits: Any, _: Any) -> Any:
    """bit64 keeps long ids in the bits of doubles, with the lowest for NA."""
    numbers = np.asarray(bits, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)
