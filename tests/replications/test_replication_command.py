import pytest

from replications import command
from replications.table import Table, beside

ONE = Table("One", ["", "x"], [beside("a|b", "1.50", [1.499], 2)], "A note.")


def test_a_table_is_printed_and_saved(tmp_path, capsys):
    assert command.main(["blevins", "--short", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "| GHK |" in printed
    assert "Short run" in printed
    assert (tmp_path / "blevins.md").read_text("utf-8") == printed


def test_absent_data_is_skipped_aloud(tmp_path, capsys):
    names = ["brinch-2", "brinch-boat-race", "brinch-volatility"]
    assert command.main([*names, "--data", str(tmp_path), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().err
    assert all(word in said for word in ("hglm.data", "KFAS", "fanplot", "Done: 0 of 3"))
    assert not list(tmp_path.iterdir())


def test_a_failure_keeps_earlier_tables_and_stops_no_other(tmp_path, monkeypatch, capsys):
    def breaks(run):
        yield ONE
        raise RuntimeError("no second table")

    monkeypatch.setattr(command, "SCRIPTS", {"bad": breaks, "good": lambda run: iter([ONE])})
    assert command.main(["--out", str(tmp_path)]) == 1
    assert "no second table" in capsys.readouterr().err
    for name in ("bad.md", "good.md"):
        assert "| a\\|b | 1.50 / 1.50 |" in (tmp_path / name).read_text()


def test_names_select_a_paper_or_a_table():
    assert command.selected("stern") == ["stern-2", "stern-1"]
    assert command.selected("brinch-1") == ["brinch-1"]
    assert command.selected("brinch-3") == ["brinch-2-3"]
    assert all(len(command.selected(f"brinch-{table}")) == 1 for table in range(1, 11))


@pytest.mark.parametrize("arguments", [["brinch-11"], ["--data", "nowhere"], ["--workers", "0"]])
def test_bad_arguments_are_refused(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as refusal:
        command.main(arguments)
    assert refusal.value.code == 2
    assert not list(tmp_path.iterdir())
