"""No public name may disappear: users' scripts and stored files rely on each.

`python tests/public/test_public_names.py` adds new names to names.txt. It never removes one.
"""

from pathlib import Path

import pytest
from declared_names import ROOT_COMMAND, declared_names, warning_codes
from written_names import written_names

import msltool

LISTED = Path(__file__).parent / "names.txt"
DOCS = Path(__file__).parents[2] / "docs"


def listed():
    return set(LISTED.read_text().splitlines())


@pytest.fixture(scope="module")
def offered():
    return declared_names() | written_names()


def test_no_public_name_has_gone(offered):
    assert sorted(listed() - offered) == []


def test_every_public_name_is_listed(offered):
    assert sorted(offered - listed()) == []


def test_the_manual_explains_every_warning_code():
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    assert sorted({code for code in warning_codes() if f"`{code}`" not in manual}) == []


@pytest.mark.parametrize("name", ROOT_COMMAND.commands)
def test_each_command_has_a_function_and_an_example(name):
    assert callable(getattr(msltool, name.replace("-", "_")))
    assert f"msltool {name}" in ROOT_COMMAND.commands[name].help.partition("Example:")[2]


if __name__ == "__main__":
    names = listed() | declared_names() | written_names()
    LISTED.write_text("".join(f"{name}\n" for name in sorted(names)))
