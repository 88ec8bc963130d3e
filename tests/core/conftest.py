"""Fixtures for the tests of commands."""

import json
from pathlib import Path

import pytest

from handmade import SETUP
from momp import open_recording
from momp.cli.main import main


@pytest.fixture
def momp(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder that holds s.json; return what it printed."""
    monkeypatch.chdir(tmp_path)
    Path("s.json").write_text(json.dumps(SETUP))

    def run(line, status=0):
        try:
            ended = main(line.split())
        except SystemExit as stop:
            ended = stop.code
        printed = capsys.readouterr()
        assert ended == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def simulate(momp):
    """Simulate a small recording with some flags, and open it."""

    def run(flags="", stem="a"):
        momp(f"simulate --setup s.json --output {stem} {flags}")
        return open_recording(stem)

    return run
