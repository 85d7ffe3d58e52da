"""The example in each command's `--help` runs, in a folder with the examples that it names."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import msltool
from msltool.cli.app import app

COMMANDS = get_command(app).commands


@pytest.mark.manual
@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_help_runs(name, tmp_path):
    script = COMMANDS[name].help.partition("Example:")[2]
    for example in re.findall(r"(\w+)\.yaml", script):
        msltool.example(example, out=tmp_path)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
