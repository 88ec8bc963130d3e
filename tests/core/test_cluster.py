"""The ordered map on a real Dask cluster, on loopback."""

import re
import socket

import pytest

from momp.cli.main import main
from momp.errors import InputError, MompError
from momp.parallel import cluster
from momp.parallel.mapping import ordered_map
from parallel_tasks import DieOnce, refuse_five, square

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize("count", [0, 150])
def test_values_come_in_order(scheduler, count):
    values = ordered_map(square, range(count), scheduler=scheduler)
    assert list(values) == [n * n for n in range(count)]


def test_a_tasks_error_reaches_the_caller(scheduler):
    with pytest.raises(MompError, match="five is refused"):
        list(ordered_map(refuse_five, range(9), scheduler=scheduler))


def test_nothing_is_lost_or_repeated_when_a_worker_dies(scheduler, tmp_path):
    values = ordered_map(DieOnce(tmp_path / "died"), range(100), scheduler=scheduler)
    assert list(values) == list(range(100))
    assert (tmp_path / "died").exists()


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        silent = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(ordered_map(square, [1], scheduler=silent))


@pytest.mark.parametrize(
    ("handler", "answer", "cause"),
    [
        ("identity", lambda: {}, "does not understand this client"),
        (
            "versions",
            lambda packages: {"packages": {"python": "3.9.1", "distributed": "2022.1.0"}},
            "has Python 3.9 and distributed 2022.1.0",
        ),
    ],
)
def test_a_cluster_of_another_version_gets_one_message(handler, answer, cause):
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as other:
        # An older scheduler, unlike this one, takes no argument that it does not know.
        other.scheduler.handlers[handler] = answer
        with pytest.raises(MompError, match=f"{cause}.* versions that this machine has"):
            list(ordered_map(square, [1], scheduler=other.scheduler_address))


def test_a_campaign_gives_the_same_scores_on_a_cluster(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers stay where they were.
    assert main(["simulate", "--sweeps", "2", "--output", "walk"]) == 0
    words = ["evaluate", "boxes", "walk", "--method", "momp", "--sweeps", "3", "--output"]
    assert main([*words, "here"]) == main([*words, "there", "--scheduler", scheduler]) == 0
    here, there = (
        re.sub(r'"time_s": [^,]+', "", (tmp_path / name).read_text()) for name in ("here", "there")
    )
    assert here == there
    assert here.count("\n") == 5
