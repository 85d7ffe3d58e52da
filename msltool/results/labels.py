"""Users' text made harmless: to a terminal, and to a spreadsheet that opens a CSV file."""

import re

# Control characters, line separators, and the marks that reorder text on the screen.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_ESCAPE = re.compile(r"\\(\\|x[0-9a-f]{2}|u[0-9a-f]{4})")
_FORMULA = re.compile(r"'*\s*[=+@-]")
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """One line of text, with each control character spelt out, as in `\\x1b`."""
    return _CONTROL.sub(_spell, text)


def printable_lines(text: str) -> str:
    """The same for a message, which keeps its line breaks."""
    return "\n".join(printable(line) for line in text.split("\n"))


def guard_cell(text: str) -> str:
    """A CSV cell that stays text: an apostrophe goes before what a spreadsheet would evaluate."""
    return "'" + printable(text.replace("\\", "\\\\")) if _needs_guard(text) else text


def unguard_cell(cell: str) -> str:
    """The text that `guard_cell` was given."""
    return _ESCAPE.sub(_unspell, cell[1:]) if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(text: str) -> bool:
    """True also of whatever looks like a guarded cell, so that the guard can be undone."""
    if _FORMULA.match(text):
        return not _NUMBER.fullmatch(text)
    return bool(_CONTROL.search(text)) or (text.startswith("'") and "\\" in text)


def _spell(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code:02x}" if code <= 0xFF else f"\\u{code:04x}"


def _unspell(match: re.Match[str]) -> str:
    return "\\" if match[1] == "\\" else chr(int(match[1][1:], 16))
