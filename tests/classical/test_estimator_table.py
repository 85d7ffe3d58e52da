import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_table_of_methods_against_models_is_current():
    made = runpy.run_path(str(DOCS / "estimator_table.py"))["page"]()
    stored = (DOCS / "estimators.md").read_text("utf-8")
    assert stored == made, "Run `python docs/estimator_table.py`."
