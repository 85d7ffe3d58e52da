import json
from pathlib import Path

import pytest

import msltool
from msltool.api.example import ROOT
from msltool.spec.load import load_spec


@pytest.mark.slow
@pytest.mark.parametrize("name", msltool.example())
def test_an_example_stands_alone_and_passes_its_check(cli, tmp_path, name):
    assert cli("example", name, "--out", tmp_path).status == 0
    spec, original = load_spec(tmp_path / f"{name}.yaml"), load_spec(ROOT / f"configs/{name}.yaml")
    data = Path(spec.data.file)
    assert data.parent == tmp_path.resolve()
    assert data.read_bytes() == Path(original.data.file).read_bytes()
    assert spec.resolved() == load_spec(original, [f"data.file={data}"]).resolved()
    assert "Licence: " in data.with_suffix(".credit.txt").read_text()
    assert msltool.example()[name]
    assert cli("check", tmp_path / f"{name}.yaml").status == 0


def test_an_example_never_overwrites_the_users_changes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [cli("example", "electricity").status for _ in range(2)] == [0, 0]
    Path("electricity.csv").write_text("my own")
    done = cli("example", "electricity_correlated")
    assert done.status == 2 and "electricity.csv exists and differs" in done.err
    assert Path("electricity.csv").read_text() == "my own"
    assert not Path("electricity_correlated.yaml").exists()


def test_examples_are_listed_and_a_misspelt_one_is_corrected(cli):
    assert "Panel mixed logit" in cli("example").out
    assert "fishing" in json.loads(cli("example", "--json").out)
    assert 'Did you mean "fishing"?' in cli("example", "fihsing").err


def test_schema_prints_json(cli):
    assert {"extends", "model", "formula"} <= json.loads(cli("schema").out)["properties"].keys()
