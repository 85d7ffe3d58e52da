import io
import json
from pathlib import Path

import pandas as pd
import pytest

import msltool
from msltool.api import batch_jobs
from msltool.cli.main import run


@pytest.fixture
def batch(choices, capsys):
    def command(*arguments):
        status = run(["batch", "--workers", "1", *arguments])
        return status, [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return command


def test_a_grid_gives_the_numbers_of_estimate_and_a_rerun_fits_only_what_changed(batch, choices):
    grid = ["logit.yaml", "--vary", "formula=pick ~ 1,pick ~ x", "--vary", "data.where=id<30,id<60"]
    status, lines = batch(*grid)
    assert (status, len({line["folder"] for line in lines})) == (0, 4)
    for line in lines:
        alone = msltool.estimate("logit.yaml", settings=line["vary"])
        assert line["result"]["parameters"] == json.loads(alone.to_json())["parameters"]
        assert msltool.load_result(line["folder"]).parameters == alone.parameters
    table = pd.read_csv("results/batch/batch.csv")
    assert list(table.n_observations) == [120, 240, 120, 240]
    assert len(pd.read_csv("results/batch/batch-estimates.csv")) == 1 + 1 + 2 + 2

    Path(lines[0]["folder"], "estimates.csv").unlink()
    assert sorted(line["reused"] for line in batch(*grid)[1]) == [False, True, True, True]
    choices.iloc[1:].to_csv("choices.csv", index=False)
    assert not any(line["reused"] for line in batch(*grid)[1])


def test_the_status_is_the_highest_unless_there_is_a_fault(batch, monkeypatch):
    Path("short.yaml").write_text(
        "extends: logit.yaml\nstart: {x: 9}\nestimation: {max_iterations: 1}"
    )
    Path("typo.yaml").write_text("extends: logit.yaml\nformula: pick ~ z")
    assert batch("logit.yaml", "typo.yaml", "absent.yaml")[0] == 2
    status, lines = batch("typo.yaml", "short.yaml", "logit.yaml")
    by_spec = {line["spec"]: line for line in lines}
    assert [status, *(by_spec[f"{n}.yaml"]["status"] for n in ("typo", "short"))] == [3, 2, 3]
    assert "typo.yaml:2" in by_spec["typo.yaml"]["error"] and "result" not in by_spec["typo.yaml"]

    monkeypatch.setattr(batch_jobs, "complete_fit", lambda prepared: 1 / 0)
    Path("new.yaml").write_text("extends: logit.yaml")
    status, lines = batch("new.yaml", "short.yaml")
    assert (status, {line["status"] for line in lines}) == (1, {1, 3})


def test_piped_specs_that_share_a_stem_keep_their_own_folders(batch, monkeypatch):
    Path("sub").mkdir()
    Path("sub/logit.yaml").write_text("extends: ../logit.yaml\nformula: pick ~ 1")
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(b"logit.yaml\r\n\nsub/logit.yaml"))
    )
    first = {line["spec"]: line["folder"] for line in batch("--out", "all")[1]}
    assert first == {"logit.yaml": "all/logit", "sub/logit.yaml": "all/logit-2"}
    _, lines = batch("sub/logit.yaml", "logit.yaml", "--out", "all")
    assert {line["spec"]: line["folder"] for line in lines if line["reused"]} == first
    assert Path("all/batch.csv").exists() and not Path("results").exists()
    assert batch() == (2, [])


def test_dicts_and_a_frame_need_no_disk(choices):
    spec = msltool.check("logit.yaml").spec
    seen = []
    done = msltool.batch(
        [spec, spec | {"formula": "pick ~ 1"}], choices.head(100), workers=1, on_finish=seen.append
    )
    assert list(done.frame.n_parameters) == [2, 1] and list(done.frame.n_observations) == [100] * 2
    assert seen == list(done.fits) and "spec 2" in done.summary()
    assert not Path("results").exists()
