"""Text in any encoding and with any line ends, as UTF-8 with \\n or \\r\\n."""

import codecs
import re

from msltool.data.labels import folded
from msltool.errors import UserError
from msltool.spec.schema import Spec
from msltool.spec.yaml_text import unicode_encoding

# Tried in turn against the spec's own words; the first is the guess when none decides.
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 850)),
    *("mac_roman", "cp932", "gb18030", "cp949", "cp950"),
)
_SAMPLE = 2**18


def as_utf8(raw: bytes, spec: Spec, name: str) -> tuple[bytes, str, bool]:
    """The text, the encoding that it had, and whether that is a guess."""
    marked = unicode_encoding(raw[:4096])
    encoding, guessed = spec.data.encoding or marked or "utf-8", False
    if spec.data.encoding and marked and _known(spec, encoding)[:6] == marked[:6]:
        encoding = marked
    if encoding != "utf-8" or not raw.isascii():
        _known(spec, encoding)
        try:
            text = raw.decode(encoding)
        except UnicodeError as error:
            start = getattr(error, "start", 0)
            if spec.data.encoding or marked:
                line = raw.count(b"\n", 0, start) + 1
                raise UserError(
                    f"{name}, line {line}: this is not {encoding} text. Set data.encoding to the "
                    "file's encoding, or save it as UTF-8."
                ) from None
            if mended := _mostly_utf8(raw):
                text, encoding, guessed = mended, "utf-8 with some cp1252", True
            else:
                encoding, guessed = _code_page(raw, start, spec)
                # Bytes that the page leaves undefined stay distinct, and so do their labels.
                text = raw.decode(encoding, errors="backslashreplace")
        raw = text.lstrip("\ufeff").encode(errors="backslashreplace")
    raw = raw.rstrip(b"\x1a\0")
    if (zero := raw.find(b"\0")) >= 0:
        line = raw.count(b"\n", 0, zero) + 1
        raise UserError(
            f"{name}, line {line}: this is not text, nor a format that msltool reads. Save it as "
            "CSV, Excel, Stata, SPSS, Parquet or .rds."
        )
    if b"\r" in raw and raw.count(b"\r") != raw.count(b"\r\n"):
        raw = re.sub(rb"\r+\n|\r", b"\n", raw)
    return raw, encoding, guessed


def _known(spec: Spec, encoding: str) -> str:
    try:
        b"    ".decode(encoding, errors="ignore")  # refuses codecs that are not for text
        name = codecs.lookup(encoding).name
        if name not in ("punycode", "idna") and "escape" not in name:
            return name
    except (LookupError, ValueError):
        pass
    raise spec.error(
        "data.encoding", f'"{encoding}" is not an encoding. Try utf-8, utf-16, cp1252 or cp1251.'
    )


def _mostly_utf8(raw: bytes) -> str | None:
    """UTF-8 into which a few bytes of Windows text were pasted."""
    text = raw.decode(errors="surrogateescape")
    foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    stray = len(raw) - len(text.encode(errors="ignore"))
    if 10 * stray > foreign:  # in Asian code pages many pairs of bytes are UTF-8 by chance
        return None
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="backslashreplace"),
        text,
    )


def _code_page(raw: bytes, start: int, spec: Spec) -> tuple[str, bool]:
    sample = raw[:_SAMPLE] + raw[max(start - 100, 0) : start + _SAMPLE]
    stated = f"{spec.formula} {spec.data.model_dump(exclude={'file'})}"
    words = {word for word in re.findall(r"\w+", folded(stated)) if not word.isascii()}

    def found(page: str) -> int:
        text = sample.decode(page, errors="replace").casefold()
        return sum(word in text for word in words)

    best = max(_CODE_PAGES, key=found) if words else _CODE_PAGES[0]
    return best, not (words and found(best) == len(words))
