"""What 0.1.0 stored still opens, but nothing is built on it: it may have misread the data."""

import json
from pathlib import Path

import pytest

import msltool
from msltool.experiments.workers import journal
from msltool.results import checkpoint
from msltool.results.files import write_result

OLD, WRONG = "0.1.0", 77.0
FOLDER = Path("results/model")
WITH_COST = "model: mixed_logit\nextends: model.yaml\nformula: chosen ~ cost\n"


@pytest.fixture
def old(project):
    """The fit of model.yaml in its folder, as 0.1.0 left it, and with wrong estimates."""
    right = msltool.estimate("model.yaml", out=True)
    wrong = tuple(each.model_copy(update={"estimate": WRONG}) for each in right.parameters)
    result = right.model_copy(update={"version": OLD, "parameters": wrong})
    write_result(result, (FOLDER / "spec.yaml").read_text(), FOLDER, [Path("model.yaml")])
    Path("wider.yaml").write_text(WITH_COST)
    assert msltool.load_result(FOLDER).estimates.estimate.tolist() == [WRONG, WRONG]
    return result


COMMANDS = [
    ["predict"],
    ["effects"],
    ["table"],
    ["report"],
    ["profile"],
    ["simulate"],
    ["test-wald", "asc[bus] = 0"],
    ["test-lr", "wider.yaml"],
    ["test-lm", "wider.yaml"],
]


@pytest.mark.slow
@pytest.mark.parametrize("given", ["model.yaml", FOLDER])
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_a_command_fits_again(old, cli, command, given):
    name, *more = command
    done = cli(name, given, *more)
    assert f"is not reused: it has another version of msltool ({OLD})" in done.err
    assert f"Reusing the fit in {FOLDER}" not in done.err
    if given == FOLDER:  # which is left as it was, and its user is told
        assert msltool.load_result(FOLDER).version == OLD and "Warning: The fit in" in done.err
        assert cli("estimate", FOLDER).status == 0
    assert msltool.load_result(FOLDER).version == msltool.__version__
    again = cli(name, given, *more)
    assert "Reusing" in again.err and (done.status, done.out) == (again.status, again.out)


def test_a_batch_fits_again_and_then_reuses(old, cli):
    runs = [json.loads(cli("batch", "model.yaml", "--workers", 1).out) for _ in range(2)]
    assert [run["reused"] for run in runs] == [False, True]
    assert runs[0]["result"]["version"] == msltool.__version__


def test_a_result_that_is_handed_in_is_fitted_again(old, caplog):
    assert msltool.simulate(old).attrs["values"]["asc[car]"] == pytest.approx(1.0986, abs=1e-4)
    assert msltool.table(old).frame.iloc[1, 0] == pytest.approx(1.0986, abs=1e-4)  # log(30 / 10)
    assert caplog.text.count(f"made by msltool {OLD}, so it is not reused") == 2


def test_without_its_data_it_is_shown_with_a_warning_and_not_built_on(old, cli):
    Path("choices.csv").unlink()
    for given in (FOLDER, old):
        table = msltool.table(given)
        assert [notice.code for notice in table.warnings] == ["other_version"]
        assert table.frame.iloc[0, 0] == WRONG and OLD in table.render("latex")
    assert cli("predict", FOLDER).status == 2


def test_a_checkpoint_is_not_gone_on_from(tmp_path, monkeypatch):
    def state():
        return checkpoint.Checkpoint(tmp_path, {}, "digest", interval=0)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "__version__", OLD)
        state().save({"step": 7})
        assert state().load() == {"step": 7}
    assert state().load() is None


def test_finished_refits_are_not_kept(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(journal, "__version__", OLD)
        journal.Journal(tmp_path, "bootstrap").keep_first("1", WRONG)
        assert journal.Journal(tmp_path, "bootstrap").keep_first("1", 1.0) == WRONG
    assert journal.Journal(tmp_path, "bootstrap").keep_first("1", 1.0) == 1.0
