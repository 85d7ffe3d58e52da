"""A folder holds the old files or the new ones, whichever file operation fails or is the last."""

import builtins
import errno
import io
import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from msltool.errors import UserError
from msltool.results.folder import (
    check_writable,
    claim_default_folder,
    read_file,
    read_whole,
    write_files,
)
from msltool.results.manifest import MANIFEST, read_manifest

MINE = {"notes.txt": "the user's own"}
OLD = {"a.csv": "old a", "b.csv": "old b", "dropped.csv": "old only"}
NEW = {"a.csv": "new a", "b.csv": "new b", "added.csv": "new only"}
OPERATIONS = [
    *((os, name) for name in ("mkdir", "replace", "symlink", "unlink", "rmdir", "chmod")),
    (io, "open"),
    (builtins, "open"),
]


class Killed(BaseException):
    pass


def visible(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*") if path.exists()}


def verified(folder):
    def read():
        manifest = read_manifest(folder)
        return {name: read_file(folder, name, manifest).decode() for name in manifest.files}

    return read_whole(folder, read)


def start(folder, old):
    folder.mkdir()
    (folder / "notes.txt").write_text(MINE["notes.txt"])
    if old:
        write_files(folder, old)
    return folder


def no_links(*arguments, **options):
    raise OSError(errno.EPERM, "no symbolic links here")


def write_with_failure(folder, at, failure):
    """Write NEW with operation number `at` failing. False if there were fewer operations."""
    calls = itertools.count()

    def failing(real):
        def operation(*arguments, **options):
            number = next(calls)
            if failure == "kill" and number >= at:
                raise Killed
            if failure == "ctrl-c" and number == at:
                raise KeyboardInterrupt
            if failure == "full disk" and number == at:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return real(*arguments, **options)

        return operation

    with pytest.MonkeyPatch.context() as patch:
        for module, name in OPERATIONS:
            patch.setattr(module, name, failing(getattr(module, name)))
        try:
            write_files(folder, NEW)
        except UserError as error:
            assert "No space left" in str(error)
        except (Killed, KeyboardInterrupt):
            pass
    return next(calls) > at


@pytest.mark.parametrize("old", [OLD, {}], ids=["over a result", "first write"])
@pytest.mark.parametrize("failure", ["kill", "ctrl-c", "full disk"])
def test_any_failure_leaves_old_or_new(tmp_path, failure, old):
    seen = []
    for at in itertools.count():
        folder = start(tmp_path / str(at), old)
        if not write_with_failure(folder, at, failure):
            break
        seen.append(visible(folder))
        assert seen[-1] in (old | MINE, NEW | MINE), f"operation {at}"
        if seen[-1] != MINE:
            assert verified(folder) | MINE == seen[-1]
        write_files(folder, {"a.csv": "third"})
        assert sorted(path.name for path in folder.iterdir()) == [MANIFEST, "a.csv", "notes.txt"]
        assert not any(path.is_symlink() for path in folder.iterdir())
    assert old | MINE in seen and NEW | MINE in seen and len(seen) > 20


def test_without_links_a_kill_never_mixes_and_the_next_write_recovers(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "symlink", no_links)
    for at in itertools.count():
        folder = start(tmp_path / str(at), OLD)
        if not write_with_failure(folder, at, "kill"):
            break
        left = visible(folder).items()
        assert left <= (OLD | MINE).items() or left <= (NEW | MINE).items()
        write_files(folder, {}, keep=True)
        assert visible(folder) in (OLD | MINE, NEW | MINE)
    assert at > 20 and visible(folder) == NEW | MINE


def test_concurrent_writers_and_readers_see_only_whole_results(tmp_path):
    def contents(run):
        return {f"{name}.csv": str(run) for name in ("a", "b", "c", f"only{run % 3}")}

    def write_and_read(run):
        write_files(tmp_path, contents(run))
        return verified(tmp_path)

    with ThreadPoolExecutor(4) as pool:
        for found in [*pool.map(write_and_read, range(60)), visible(tmp_path)]:
            assert found == contents(int(found["a.csv"]))


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "b.csv").write_text("mine")
    for attempt in (check_writable, write_files):
        with pytest.raises(UserError, match=r"b\.csv was not written by msltool"):
            attempt(tmp_path, NEW)
    assert [path.name for path in tmp_path.iterdir()] == ["b.csv"]
    assert visible(tmp_path) == {"b.csv": "mine"}


def test_a_file_that_the_user_changed_is_kept_for_good(tmp_path, caplog):
    write_files(tmp_path, OLD)
    (tmp_path / "a.csv").write_text("annotated")
    (tmp_path / "dropped.csv").write_text("also annotated")
    write_files(tmp_path, NEW)
    write_files(tmp_path, NEW)
    kept = {"a.kept-1.csv": "annotated", "dropped.kept-1.csv": "also annotated"}
    assert visible(tmp_path) == NEW | kept
    assert "kept as a.kept-1.csv" in caplog.text


def test_added_files_stay_until_the_next_whole_write(tmp_path):
    write_files(tmp_path, OLD)
    write_files(tmp_path, {"tests.csv": "wald"}, keep=True)
    assert verified(tmp_path) == OLD | {"tests.csv": "wald"}
    write_files(tmp_path, NEW)
    assert visible(tmp_path) == NEW


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    folder = start(tmp_path / "out", {})
    (folder / MANIFEST).write_text('{"files": {"../thesis.txt": "0"}}')
    write_files(folder, NEW)
    assert (tmp_path / "thesis.txt").read_text() == "years of work"
    assert visible(folder) == NEW | MINE


def test_checking_a_folder_creates_nothing_and_refuses_a_file(tmp_path):
    check_writable(tmp_path / "not" / "yet", NEW)
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="file is not a folder"):
        check_writable(tmp_path / "file" / "below", NEW)


def test_specs_that_share_a_stem_never_share_a_folder(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")

    def claim(place):
        return claim_default_folder("model", [Path(place, "model.yaml")])

    with ThreadPoolExecutor(4) as pool:
        folders = list(pool.map(claim, "abcd"))
    assert sorted(folder.name for folder in folders) == ["model", "model-2", "model-3", "model-4"]
    monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
    assert [claim(place) for place in "abcd"] == folders


def test_the_default_folder_passes_over_the_users_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results/model").mkdir(parents=True)
    Path("results/model/a.csv").write_text("mine")
    assert claim_default_folder("model", [Path("model.yaml")], NEW) == Path("results/model-2")
