"""What only a whole process shows: its imports, its signals and its pipes."""

import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import msltool
from msltool.constants import BLAS_THREADS

MSLTOOL = [sys.executable, "-m", "msltool"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def with_schema(body):
    """A command line whose `schema` command runs `body`."""
    script = f"import msltool, msltool.cli.main as m\ndef schema():\n{body}\n"
    return [sys.executable, "-c", script + "msltool.schema = schema\nm.main()", "schema"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "msltool", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "numba", "yaml", "rich.console"}


def test_every_export_exists():
    assert all(getattr(msltool, name) is not None for name in msltool.__all__)
    assert not hasattr(msltool, "estimat")


def test_version(cli):
    assert cli("--version").out == f"msltool {msltool.__version__}\n"


def test_the_shell_completes_commands_and_examples(cli, monkeypatch):
    monkeypatch.setenv("_MSLTOOL_COMPLETE", "complete_bash")
    for words, offered in [("msltool est", "estimate"), ("msltool example fish", "fishing")]:
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert offered in cli().out.split()


@posix_only
@pytest.mark.parametrize("argument", ["schema", "example", "--help"])
def test_a_closed_pipe_ends_quietly(argument):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*MSLTOOL, argument], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@posix_only
@pytest.mark.parametrize(
    "busy",
    [
        "  import time; time.sleep(600)",
        "  import hashlib; hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)",
        "  import time\n  while True:\n    try: time.sleep(600)\n    except BaseException: pass",
    ],
    ids=["in Python", "in compiled code", "in a library that swallows it"],
)
def test_ctrl_c_ends_the_run(busy):
    with subprocess.Popen(
        with_schema(f"  print('busy', flush=True)\n{busy}"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 130
        finally:
            process.kill()
        assert process.stderr.read() == b"Interrupted.\n"


@pytest.mark.parametrize(("given", "seen"), [({}, b'"1"'), ({"OMP_NUM_THREADS": "3"}, b"null")])
def test_blas_gets_one_thread_unless_the_user_has_chosen(given, seen):
    env = {name: value for name, value in os.environ.items() if name not in BLAS_THREADS} | given
    command = with_schema("  import os; return os.environ.get('OPENBLAS_NUM_THREADS')")
    assert subprocess.run(command, env=env, capture_output=True).stdout.strip() == seen


@posix_only
def test_check_needs_no_home_and_compiles_nothing(project):
    blocked = str(project / "choices.csv" / "home")
    env = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked}
    env["MSLTOOL_CACHE"] = str(project / "cache")
    settings = ["--set", "formula=chosen ~ cost", "--set", "random={cost: normal}"]
    done = subprocess.run(
        [*MSLTOOL, "check", "model.yaml", *settings], env=env, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "sd(cost)" in done.stdout


def test_arrow_is_loaded_for_parquet_alone_and_gives_what_it_gives_in_python(project):
    pytest.importorskip("pyarrow")
    frame = pd.read_csv("choices.csv")
    months = pd.period_range("2001-01", periods=len(frame), freq="M")
    others = {"month": months, "day": months.to_timestamp(), "kind": pd.Categorical(frame["mode"])}
    frame.assign(**others, remark=["a", None] * 90).to_parquet("choices.parquet")
    settings = ["formula=chosen ~ cost"]
    expected = msltool.estimate("model.yaml", settings=settings).log_likelihood.value
    for file in "choices.csv", "choices.parquet":
        options = [f"--set={each}" for each in (*settings, f"data.file={file}")]
        command = [sys.executable, "-X", "importtime", *MSLTOOL[1:], "estimate", "model.yaml"]
        done = subprocess.run([*command, "--json", *options], capture_output=True, text=True)
        assert json.loads(done.stdout)["log_likelihood"]["value"] == pytest.approx(expected)
        assert ("pyarrow.lib" in done.stderr) == file.endswith("parquet")


def test_the_process_ends_after_what_libraries_do_at_exit():
    command = with_schema("  import atexit; atexit.register(print, 'tidy', end=''); raise KeyError")
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stdout) == (1, b"tidy")
