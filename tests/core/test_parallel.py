"""The ordered map in this process and on others, and outputs that resume."""

import itertools
import multiprocessing
import os
import signal
import subprocess
import sys

import pytest

from children import Child
from momp.errors import InputError, MompError
from momp.parallel.journal import Journal
from momp.parallel.mapping import ordered_map
from momp.parallel.pool import BACKLOG
from parallel_tasks import DieOnce, blas_threads, die_at_five, refuse_five, square


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("count", [0, 1, 200])
def test_values_come_in_order(jobs, count):
    assert list(ordered_map(square, range(count), jobs)) == [n * n for n in range(count)]


@pytest.mark.parametrize("jobs", [1, 2])
def test_blas_has_one_thread(jobs):
    assert all(threads <= {1} for threads in ordered_map(blas_threads, range(4), jobs))


def test_endless_tasks_are_read_only_a_little_ahead_and_closing_ends_the_workers():
    before = set(multiprocessing.active_children())
    tasks = itertools.count()
    values = ordered_map(square, tasks, 2)
    assert len(list(itertools.islice(values, 100))) == 100
    values.close()
    assert next(tasks) <= 100 + 2 * BACKLOG
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize(
    ("function", "message"), [(refuse_five, "five is refused"), (die_at_five, "task 5 died")]
)
def test_a_failure_comes_in_its_turn(function, message):
    values = ordered_map(function, range(20), 2)
    assert list(itertools.islice(values, 5)) == [0, 1, 2, 3, 4]
    with pytest.raises(MompError, match=message):
        next(values)


def test_a_dead_workers_task_is_run_again(tmp_path):
    assert list(ordered_map(DieOnce(tmp_path / "died"), range(20), 2)) == list(range(20))
    assert (tmp_path / "died").exists()


ENDLESS = """
import itertools, sys
from momp.parallel.mapping import ordered_map
try:
    for value in ordered_map(abs, itertools.count(), 2):
        if value == 50:
            print("running", flush=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, -15), (os.kill, 9, -9)],
)
def test_no_worker_outlives_a_signal(send, number, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with Child([sys.executable, "-c", ENDLESS], **pipes) as process:
        assert process.stdout.readline() == b"running\n"
        send(process.pid, number)
        # The workers share these pipes, which therefore close only when all have ended.
        assert process.communicate() == (b"", b"")
    assert process.returncode == status


def test_a_journal_resumes_without_its_torn_line(tmp_path):
    path = tmp_path / "out.jsonl"
    with Journal(path, {"seeds": (1, 2)}) as journal:
        assert journal.finished == 0
        journal.append("one")
        journal.append("two")
    with path.open("a") as file:
        file.write("thr")
    with Journal(path, {"seeds": (1, 2)}) as journal:
        assert list(journal.lines()) == ["one", "two"]
        journal.append("three")
    assert path.read_text() == "one\ntwo\nthree\n"


def test_other_settings_are_refused_until_forced(tmp_path):
    path = tmp_path / "out.jsonl"
    with Journal(path, {"setup": {"taps": 64}}) as journal:
        journal.append("one")
    with pytest.raises(InputError, match=r"setup\.taps 64, not 32.*--force"):
        Journal(path, {"setup": {"taps": 32}})
    assert path.read_text() == "one\n"
    with Journal(path, {"setup": {"taps": 32}}, force=True) as journal:
        assert journal.finished == 0
    assert path.read_text() == ""


def test_a_strangers_file_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("no newline")
    with pytest.raises(InputError, match="exists"):
        Journal(path, {})
    assert path.read_text() == "no newline"
    assert list(tmp_path.iterdir()) == [path]


def test_two_runs_cannot_share_an_output(tmp_path):
    path = tmp_path / "out.jsonl"
    with Journal(path, {}) as journal:
        journal.append("one")
        with pytest.raises(InputError, match="another run"):
            list(ordered_map(_force_open, [path], 2))
    assert path.read_text() == "one\n"


def _force_open(path):
    with Journal(path, {}, force=True):
        pass
