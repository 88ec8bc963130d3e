"""`momp simulate`, `info` and `locate`, and how every command ends."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from handmade import SETUP, SWEEP, all_samples, noise, record, start_momp
from momp import Receiver, load_setup, open_recording
from momp.cli.main import COMMANDS, main
from momp.io import damage
from momp.io.logs import read_log

FAST = "--method momp"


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
    def run(flags="", stem="a"):
        momp(f"simulate --setup s.json --output {stem} {flags}")
        return open_recording(stem)

    return run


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


def test_a_simulated_position_is_found_again(momp):
    momp("simulate --element half-space --position -3 -0.5 1.2 --datatype ci16_le --output a")
    (result,) = map(json.loads, momp(f"locate a --json {FAST}").splitlines())
    direct = np.subtract([-3, -0.5, 1.2], load_setup().ap_position)
    assert result["paths"][0]["ap_direction"] @ direct / np.linalg.norm(direct) > np.cos(0.02)
    assert open_recording("a").surveyed_position(0).tolist() == [-3, -0.5, 1.2]


def test_the_seed_decides_the_recording(simulate):
    first, again, other = (
        simulate(f"--random --sweeps 2 --seed {seed}", stem)
        for stem, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert np.array_equal(all_samples(first), all_samples(again))
    assert not np.allclose(first.surveyed_position(0), other.surveyed_position(0))


def test_a_restart_changes_the_chains_and_keeps_the_elements(simulate):
    flags = "--sweeps 1 --no-noise --element-error 15 1 --chain-error 180 1"
    first = simulate(flags)[0].samples
    ratio = simulate(f"{flags} --chain-seed 1", "b")[0].samples / first
    np.testing.assert_allclose(ratio, np.broadcast_to(ratio[0], ratio.shape), rtol=1e-3)
    assert np.ptp(np.angle(ratio[0])) > 0.5
    assert not np.allclose(simulate(f"{flags} --element-seed 1", "c")[0].samples, first, atol=0)


def test_each_fault_of_the_radio(simulate):
    clean, turned, raised, clipped, weak = (
        simulate(f"--sweeps 1 --no-noise {flags}", str(stem))[0].samples
        for stem, flags in enumerate(
            ["", "--cfo-hz -4e5", "--dc-offset 2", "--clip 0.5", "--power 0"]
        )
    )
    turns = np.exp(-2j * np.pi * 4e5 / 2e9 * np.arange(SWEEP))[:, None]
    np.testing.assert_allclose(turned, clean * turns, atol=1e-5 * abs(clean).max())
    np.testing.assert_allclose(raised - clean, 2 * np.sqrt(np.mean(abs(clean) ** 2)), rtol=1e-4)
    assert abs(clipped.view("f")).max() == pytest.approx(abs(clean.view("f")).max() / 2)
    np.testing.assert_allclose(weak, clean / 10, atol=1e-5 * abs(clean).max())


def test_damage_strikes_only_the_sweeps_named(simulate):
    clean = simulate("--sweeps 6")
    rough = simulate("--sweeps 6 --drop 1 --unmarked-drop 2 --nan 3 --silence 4", "b")
    same = [np.array_equal(a.samples, b.samples) for a, b in zip(clean, rough, strict=True)]
    assert same == [True, False, False, False, False, True]
    assert [sweep.damage for sweep in rough] == [None, damage.DROPPED, None, None, None, None]
    assert np.isnan(rough[3].samples).any()
    assert not rough[4].samples.any()


def test_a_ray_folder_gives_one_ap_a_recording(momp, office):
    Path("office").symlink_to(office)
    momp("simulate --rays office --ap 1 --sweeps 1 --output a")
    assert open_recording("a").setup.ap.axes[2].tolist() == [1, 0, 0]
    assert "Use --ap with 0, 1" in momp("simulate --rays office --ap 2 --output b", 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sweeps 0", "--sweeps is 0"),
        ("--position 1 0 1 --position 99 0 1", "outside the room"),
        ("--position nan 0 1", "three numbers"),
        ("--room 6 -5 3", "three lengths above 0"),
        ("--power nan", "The power is nan"),
        ("--random --seed -1", "--seed is -1"),
        ("--drop 10", "names sweep 10"),
        ("--nan 1 --datatype ci8", "floating-point"),
        ("--chain-error -1 0", "--chain-error: DEG is -1"),
        ("--clip 2", "clip is 2"),
        ("--ap 1", "go with --rays"),
        ("--rays . --bounces 1", "replaces the built-in room"),
        ("--sweeps many", "invalid int value"),
    ],
)
def test_bad_flags_give_one_line_and_spare_the_old_recording(momp, flags, cause):
    Path("a.sigmf-data").write_text("precious")
    (line,) = momp(f"simulate --setup s.json --output a --force {flags}", 2).splitlines()
    assert cause in line
    assert Path("a.sigmf-data").read_text() == "precious"


def test_locate_gives_the_receivers_results_as_json_and_as_a_table(momp, simulate):
    recording = simulate("--sweeps 3 --drop 1")
    receiver = Receiver(recording.setup, "momp")
    expected = [receiver.locate(sweep).to_dict() for sweep in recording]
    assert list(map(json.loads, momp(f"locate a --json {FAST}").splitlines())) == expected
    table = momp(f"locate a {FAST}").splitlines()
    assert [row.split()[:2] for row in table[1:4]] == [
        [str(result["sweep"]), result["status"]] for result in expected
    ]
    assert table[2].endswith(damage.DROPPED)
    assert table[4].startswith("3 sweeps: ")


def test_locate_reads_raw_chains(momp, simulate):
    samples = all_samples(simulate("--sweeps 2"))
    for chain in range(4):
        samples[:, 3 - chain].tofile(f"{chain}.dat")
    raw = "0.dat 1.dat 2.dat 3.dat --per-chain --setup s.json --datatype fc32 --chain-order 3,2,1,0"
    assert momp(f"locate {raw} --json {FAST}") == momp(f"locate a --json {FAST}")


def test_jobs_give_the_same_results_across_different_setups(momp, simulate):
    simulate("--sweeps 3")
    simulate("--sweeps 2 --element half-space", "b")
    alone = momp(f"locate a b a --json {FAST}")
    assert momp(f"locate a b a --json {FAST} --jobs 2") == alone
    assert "".join(json.loads(line)["recording"][0] for line in alone.splitlines()) == "aaabbaaa"


def test_a_cluster_gives_the_same_results(momp, simulate):
    distributed = pytest.importorskip("distributed")
    simulate("--sweeps 6")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        there = momp(f"locate a --json {FAST} --scheduler {cluster.scheduler_address}")
    assert there == momp(f"locate a --json {FAST}")


def test_a_bad_recording_stops_locate_before_any_output(momp, simulate):
    simulate("--sweeps 1")
    assert "missing: cannot be read" in momp(f"locate a missing --output log.csv {FAST}", 2)
    assert "max_paths is 0" in momp(f"locate a --max-paths 0 --output log.csv {FAST}", 2)
    assert not Path("log.csv").exists()


@pytest.mark.parametrize("name", ["log.jsonl", "log.csv"])
def test_a_campaign_resumes_from_any_point(momp, simulate, name):
    simulate("--sweeps 2")
    simulate("--sweeps 2 --seed 1", "b")
    line, log = f"locate a b {FAST} --output {name}", Path(name)
    summary, whole = momp(line), log.read_bytes()
    assert [result.sweep for result in read_log(log)] == [0, 1, 0, 1]
    for size in (5, len(whole) // 2, len(whole) - 1, len(whole)):
        log.write_bytes(whole[:size])
        assert (momp(line), log.read_bytes()) == (summary, whole)


def test_a_log_of_other_work_is_not_resumed(momp, simulate):
    simulate("--sweeps 3")
    line, log = f"locate a {FAST} --output log.jsonl", Path("log.jsonl")
    momp(line)
    assert "max_paths None, not 2" in momp(f"{line} --max-paths 2", 2)
    assert "offset None, not 0" in momp(f"{line} --offset 0", 2)
    log.write_text(log.read_text().partition("\n")[2])
    assert "has been edited" in momp(line, 2)
    simulate("--sweeps 3 --seed 1 --force")
    assert "samples" in momp(line, 2)
    momp(f"{line} --force")
    assert len(list(read_log(log))) == 3


def test_info_on_a_damaged_recording_and_a_setup(momp, simulate):
    simulate("--sweeps 5 --drop 1 2 --nan 4")
    printed = momp("info a s.json")
    assert f"sweep 1, 2: {damage.DROPPED}" in printed
    assert "sweep 4: The sweep holds NaN" in printed
    assert "yes, 2 of 5 sweeps" in printed
    assert printed.count("2 x 4 frames, 256 samples") == 2


def test_info_describes_what_it_cannot_use(tmp_path, capsys):
    stem = record(tmp_path / "a", noise(SWEEP), momp_setup=None, core_version=None)
    assert main(["info", str(stem)]) == 2
    printed = capsys.readouterr().out
    assert "cf32_le, 4 channels" in printed
    assert "may refuse it: global: 'core:version' is a required property" in printed
    assert "has no momp:setup" in printed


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
