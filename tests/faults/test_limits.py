"""Past each limit the status is 2. benchmarks/limits.py shows that the refusal is quick."""

import pytest
from limit_cases import CASES, write

from msltool.cli.main import run

SLOW = (
    "bzip2",
    "xz",
    "zip",
    "a workbook's expansion",
)  # a second or two each: the benchmark has them


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if case not in SLOW])
def test_a_limit_is_refused_with_a_message(case, tmp_path, capsys):
    words = write(case, tmp_path)
    assert run(["check", str(tmp_path / "spec.yaml")]) == 2
    assert words in capsys.readouterr().err
