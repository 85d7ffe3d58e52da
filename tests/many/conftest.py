from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SPEC = """\
model: mixed_logit
data: {file: choices.csv, layout: wide, alternatives: [a, b], person: id}
formula: pick ~ x
"""


@pytest.fixture
def choices(tmp_path, monkeypatch):
    """A current directory with `logit.yaml`: 60 people make 4 choices, with a random slope."""
    rng = np.random.default_rng(0)
    x, person = rng.normal(size=(240, 2)).round(3), np.repeat(np.arange(60), 4)
    utility = x * rng.normal(1, 1, 60)[person, None] + rng.gumbel(size=x.shape)
    pick = np.array(["a", "b"])[utility.argmax(axis=1)]
    frame = pd.DataFrame({"id": person, "x_a": x[:, 0], "x_b": x[:, 1], "pick": pick})
    monkeypatch.chdir(tmp_path)
    frame.to_csv("choices.csv", index=False)
    Path("logit.yaml").write_text(SPEC)
    return frame
