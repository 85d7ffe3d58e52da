import re

import pytest
from rich.console import Console

from msltool.cli.terminal import styled_text
from msltool.results.layout import Facts, Grid, Heading, Paragraph, plain_text

NAMES = ["asc[bus]", "[bold]x[/bold]", "cor(a_very_long_name,another_very_long_name)", ":smile:"]
HEADER = ["Parameter", "Estimate", "Std.error", "Sim.error"]
ROWS = [[name, f"-123456.{at}", f"0.000123{at}", f"4.5e-0{at}"] for at, name in enumerate(NAMES)]


def shown(blocks, width):
    text = styled_text(blocks, Console(force_terminal=True, width=width, height=25))
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


@pytest.mark.parametrize("width", [10, 40, 60, 70, 80, 200])
def test_nothing_is_cut_or_read_as_markup_at_any_width(width):
    lines = shown([Grid(HEADER, ROWS)], width).splitlines()
    for name, *cells in ROWS:
        words = [line.split() for line in lines if line.startswith(name)]
        assert [word for row in words for word in row[1:]] == cells
    if width >= 60:
        assert max(map(len, lines)) <= width


def test_escapes_in_labels_are_spelt_out():
    label = "\x1b]0;title\x07\x9b2J"
    blocks = [Heading(label), Facts([(label, label)]), Grid([label], [[label]]), Paragraph(label)]
    for text in (shown(blocks, 80), plain_text(blocks)):
        assert text.count(r"\x1b]0;title\x07\x9b2J") == 6
        assert not set(text) & set("\x1b\x07\x9b")
