"""Read a clean CSV of 4 million rows, against `pandas.read_csv` on the same file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import show
from msltool.data.load import prepare, read_table
from msltool.spec.load import load_spec

ROWS = 4_000_000
BLOCK = 100_000  # rows of attributes, which repeat: formatting them all takes longer than the rest
REPEATS = 3


def write_choices(path: Path) -> None:
    """Ten choices a person among four named alternatives, with six attributes."""
    rng = np.random.default_rng(0)
    chosen = (rng.integers(4, size=(BLOCK // 4, 1)) == np.arange(4)).ravel()
    block = pd.DataFrame({"mode": ["air", "bus", "car", "train"] * (BLOCK // 4), "y": chosen * 1})
    block[[f"x{at}" for at in range(6)]] = rng.normal(size=(BLOCK, 6)).round(4)
    header, *lines = block.to_csv(index=False).splitlines()
    with path.open("w") as file:
        file.write(f"id,situation,{header}\n")
        file.writelines(f"{at // 40},{at // 4},{lines[at % BLOCK]}\n" for at in range(ROWS))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_choices(path := Path(folder, "choices.csv"))
        data = {"file": path, "person": "id", "situation": "situation", "alternative": "mode"}
        formula = "y ~ x0 + x1 + x2 + x3 + x4 + x5"
        spec = load_spec({"model": "mixed_logit", "data": data, "formula": formula})
        table = read_table(spec)
        works = {
            "pandas.read_csv": lambda: pd.read_csv(path),
            "msltool: detecting, hashing and reading": lambda: read_table(spec),
            "msltool: then checking it and building the model's arrays": lambda: prepare(
                spec, table
            ),
        }
        best = dict.fromkeys(works, np.inf)
        for _ in range(REPEATS):  # in turns, so that a busy spell hits all alike
            for name, work in works.items():
                began = time.perf_counter()
                work()
                best[name] = min(best[name], time.perf_counter() - began)
    for name, seconds in best.items():
        show(name, f"{seconds:.2f} s, {seconds / best['pandas.read_csv']:.2f} times pandas")
