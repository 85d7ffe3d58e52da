from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from msltool.cli.main import run

SPEC = """\
model: mixed_logit
data: {file: choices.csv, situation: trip, alternative: mode}
formula: chosen ~ 1
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A current directory with `model.yaml`: constants only, for 10, 20 and 30 choices."""
    choice = np.repeat([0, 1, 2], [10, 20, 30])
    frame = pd.DataFrame(
        {
            "trip": np.repeat(np.arange(60), 3),
            "mode": ["air", "bus", "car"] * 60,
            "chosen": (choice[:, None] == np.arange(3)).astype(int).ravel(),
            "cost": np.random.default_rng(0).normal(size=180).round(3),
        }
    )
    monkeypatch.chdir(tmp_path)
    frame.to_csv("choices.csv", index=False)
    Path("model.yaml").write_text(SPEC)
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return command
