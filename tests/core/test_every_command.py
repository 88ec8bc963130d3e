"""What the commands share: help, care for inputs, and how they end."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from handmade import SWEEP, noise, record, start_momp
from momp.cli.main import COMMANDS

FAST = "--method momp"


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from momp.cli.main import build_parser; build_parser().format_help();"
        "print(*{'numpy', 'scipy', 'zmq', 'sigmf', 'tqdm', 'gnuradio.gr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_examples(momp, command):
    assert f"\n  momp {command}" in momp(f"{command} --help")


def test_blas_gets_one_thread_unless_the_user_says(momp, monkeypatch):
    monkeypatch.setattr(os, "environ", {"MKL_NUM_THREADS": "3"})
    momp("--version")
    assert (os.environ["OPENBLAS_NUM_THREADS"], os.environ["MKL_NUM_THREADS"]) == ("1", "3")


@pytest.fixture
def endless(tmp_path):
    """The words of a `locate` that would run for hours."""
    stem = record(tmp_path / "a", noise(SWEEP))
    os.truncate(tmp_path / "a.sigmf-data", 2**36)
    return ["locate", stem, "--json", *FAST.split()]


@pytest.mark.parametrize(
    ("stop", "jobs", "status", "message"),
    [
        (signal.SIGINT, "1", 130, ""),
        (signal.SIGTERM, "2", 1, "momp: stopped by SIGTERM.\n"),
    ],
)
def test_signals(endless, stop, jobs, status, message):
    with start_momp(*endless, "--jobs", jobs) as run:
        assert json.loads(run.stdout.readline())["sweep"] == 0
        run.send_signal(stop)
        errors = run.communicate()[1]
    assert (run.returncode, errors) == (status, message)


def test_a_closed_pipe_ends_quietly(endless):
    with start_momp(*endless) as run:
        run.stdout.readline()
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == ("", 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_standard_output_on_a_full_disk(endless):
    with Path("/dev/full").open("w") as full, start_momp(*endless, stdout=full) as run:
        (line,) = run.stderr.read().splitlines()
        assert (run.wait(), "No space left" in line) == (1, True)


@pytest.mark.parametrize(("closed", "lines"), [(1, 0), (2, 1)])
def test_a_stream_that_the_shell_closed(tmp_path, closed, lines):
    words = ["locate", record(tmp_path / "a", noise(SWEEP)), "--json", *FAST.split()]
    with start_momp(*words, preexec_fn=lambda: os.close(closed)) as run:
        printed, errors = run.communicate()
    assert (run.returncode, len(printed.splitlines()), errors) == (0, lines, "")


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("locate a.dat --setup s.json --datatype cf32", "./a.dat"),
        ("locate a --setup s.json", "s.json"),
        ("evaluate --setup s.json", "s.json"),
        ("calibrate a", "a.sigmf-data"),
    ],
)
def test_force_does_not_overwrite_an_input(momp, line, output):
    record(Path("a"), noise(SWEEP))
    noise(SWEEP).tofile("a.dat")
    before = Path(output).read_bytes()
    assert "is an input too" in momp(f"{line} --output {output} --force", 2)
    assert Path(output).read_bytes() == before
