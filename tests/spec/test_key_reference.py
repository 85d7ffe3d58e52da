import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_key_reference_is_the_schemas():
    fresh = runpy.run_path(str(DOCS / "spec_keys.py"))["page"]()
    assert "| `tolerance` | number | `0.05` |" in fresh
    stored = (DOCS / "spec.md").read_text(encoding="utf-8")
    assert stored == fresh, "Run: python docs/spec_keys.py"
