"""A result folder of each format that was ever released must still open.

`python tests/results/test_stored_formats.py` writes the folder of the current format. The folder
of a format that has been released is never written again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import msltool
from msltool.results.files import write_result
from msltool.results.result import FORMAT
from msltool.spec.load import dump_spec, load_spec

STORED = Path(__file__).parent / "stored"
LABELS = pd.DataFrame({"label": ["007", "=1+1"], "value": [0.1, -2.5]})


def contains(whole, part):
    """Fields may have been added since, but none has gone or changed."""
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_folder_opens_with_every_field(number):
    folder = STORED / f"format{number}"
    result = msltool.load_result(folder)
    assert contains(json.loads(result.to_json()), json.loads((folder / "result.json").read_text()))
    written = pd.read_csv(folder / "estimates.csv", index_col="name")
    pd.testing.assert_frame_equal(result.estimates[written.columns], written)
    pd.testing.assert_frame_equal(result.tables["labels"], LABELS)
    assert load_spec(folder / "spec.yaml").random == {"price": "negative_lognormal"}


if __name__ == "__main__":
    # The data goes in as a frame, so that no path is stored. Draws fill more fields than nodes do.
    root = Path(__file__).parents[2]
    settings = ["data.file=null", "simulation.method=prior"]
    spec = load_spec(root / "configs" / "fishing.yaml", settings)
    fitted = msltool.estimate(spec, pd.read_csv(root / "data" / "fishing.csv"))
    tables = {name: table.head() for name, table in fitted.tables.items()}
    fitted = fitted.model_copy(update={"tables": {**tables, "labels": LABELS}})
    shutil.rmtree(STORED / f"format{FORMAT}", ignore_errors=True)
    write_result(fitted, dump_spec(spec), STORED / f"format{FORMAT}")
