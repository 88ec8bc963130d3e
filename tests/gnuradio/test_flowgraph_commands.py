"""`momp demo`, `momp replay` and `momp register`, each in a process of its own."""

import json
import os
import signal
import subprocess

import pytest

from block_cache import write_block_cache
from flowgraphs import PATIENCE_S, ROOT, SETUP, finish, roughly, simulated, start_python
from gnuradio import gr
from momp import RecordingWriter, open_recording
from momp.cli.main import main
from momp.outputs.sockets import Subscriber

NO_SCREEN = {key: text for key, text in os.environ.items() if "DISPLAY" not in key}
NO_SCREEN.pop("QT_QPA_PLATFORM", None)


def command(*words, **keywords):
    return start_python("-m", "momp", *words, **keywords)


def lines(output):
    """Return a table's rows as they are, and JSON lines parsed."""
    return [json.loads(line) if line.startswith("{") else line for line in output.splitlines()]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder with the small setup, and a recording of three and a half sweeps."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "setup.json").write_text(json.dumps(SETUP.to_dict()))
    with RecordingWriter(folder / "walk", SETUP) as writer:
        for samples in simulated(4):
            writer.write(samples)
    os.truncate(folder / "walk.sigmf-data", 7 * samples.nbytes // 2)
    return folder


def test_the_demo_finds_the_user_to_centimetres():
    status, output, errors = finish(command("demo", "--sweeps", 3))
    assert (status, errors) == (0, "")
    *rows, tally, distances = output.splitlines()[1:]
    assert [row.split()[:2] for row in rows] == [[str(number), "ok"] for number in range(3)]
    assert tally == "3 sweeps: 3 ok, 0 uncertain, 0 no-fix"
    *_, worst, unit = distances.split()
    assert (float(worst) < 10, unit) == (True, "cm")


def test_the_demo_counts_a_missing_fix(lab):
    words = "demo", "--sweeps", 1, "--setup", lab / "setup.json", "--power-dbm", -150
    assert finish(command(*words))[1].endswith("median no fix, worst no fix\n")


@pytest.mark.parametrize("flags", [["--json"], ["--method", "momp", "--max-paths", 3, "--swap-iq"]])
def test_replay_prints_just_what_locate_does(lab, flags):
    chatty = {**os.environ, "GR_CONF_LOG_LOG_LEVEL": "trace"}
    replay = command("replay", lab / "walk", *flags, env=chatty)
    expected = finish(command("locate", lab / "walk", *flags))[1]
    status, output, _ = finish(replay)
    assert (status, lines(output)) == (0, roughly(lines(expected), 1e-6))
    assert "cut short" in expected


def test_replay_applies_a_calibration_and_removes_a_carrier_offset(tmp_path):
    faults = "--chain-error", "180", "1", "--cfo-hz", "4e5", "--max-cfo-hz", "1e6"
    stem, calibration = str(tmp_path / "rough"), str(tmp_path / "ap.json")
    assert main(["simulate", "--sweeps", "2", *faults, "--output", stem]) == 0
    assert main(["calibrate", stem, "--chains-only", "--output", calibration]) == 0
    output = finish(command("replay", stem, "--calibration", calibration, "--json"))[1]
    result = json.loads(output.splitlines()[1])
    assert result["cfo_hz"] == pytest.approx(4e5, rel=0.02)
    assert result["position"] == pytest.approx(open_recording(stem).surveyed_position(1), abs=0.1)


@pytest.mark.parametrize("name", ["bursts", "free"])
def test_a_subscriber_to_replay_gets_what_locate_finds_with_no_trigger(recordings, name, capsys):
    if not (folder := recordings.parent / "lab").is_dir():
        pytest.skip("no lab data: set MOMP_DATA to a folder that holds lab/")
    path = str(folder / name)
    assert main(["locate", path, "--json"]) == 0
    replay = command("replay", path, "--publish", "tcp://127.0.0.1:0", "--wait-for-subscriber")
    with Subscriber(replay.stderr.readline().split()[3].rstrip(",")) as subscriber:
        heard = [result.to_dict() for result in subscriber]
    assert (finish(replay)[0], subscriber.sweeps) == (0, 3)
    assert heard == roughly(lines(capsys.readouterr().out), 1e-6)


def test_a_subscriber_gets_all_that_replay_prints(lab):
    flags = "--json", "--publish", "tcp://127.0.0.1:0", "--wait-for-subscriber"
    replay = command("replay", lab / "walk", *flags)
    with Subscriber(replay.stderr.readline().split()[3].rstrip(",")) as subscriber:
        heard = [result.to_dict() for result in subscriber]
    status, output, _ = finish(replay)
    assert (status, subscriber.sweeps) == (0, 4)
    assert heard == lines(output)


@pytest.mark.parametrize(
    ("flags", "stop", "status"),
    [
        ([], signal.SIGINT, 130),
        (["--publish", "tcp://127.0.0.1:0", "--wait-for-subscriber"], signal.SIGTERM, 1),
        (["--gui"], signal.SIGINT, 130),
        ([], None, 1),
    ],
)
def test_a_signal_or_a_closed_pipe_ends_an_endless_demo_cleanly(lab, flags, stop, status):
    words = "demo", "--json", "--sweeps", 10**9, "--setup", lab / "setup.json", *flags
    demo = command(*words, env={**NO_SCREEN, "QT_QPA_PLATFORM": "offscreen"})
    assert json.loads(demo.stdout.readline())["sweep"] == 0
    if stop:
        demo.send_signal(stop)
    else:
        demo.stdout.close()
    ended, _, errors = finish(demo)
    assert ended == status
    assert "Traceback" not in errors


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["demo", "--sweeps", 0], 2, "--sweeps is 0"),
        (["demo", "--position", 9, 9, 9], 2, "outside the room"),
        (["demo", "--gui"], 1, "no display"),
        (["replay", "walk", "--wait-for-subscriber"], 2, "goes with --publish"),
        (["replay", "walk", "--calibration", "missing.json"], 2, "missing.json"),
    ],
)
def test_a_refusal_is_one_message(lab, words, status, complaint):
    ended, output, errors = finish(command(*words, cwd=lab, env=NO_SCREEN))
    assert (ended, output, errors.count("\n")) == (status, "", 1)
    assert complaint in errors


def test_without_gnuradio_replay_points_to_locate(lab):
    code = (
        "import sys; sys.modules['gnuradio'] = None; import momp.cli.main as m; sys.exit(m.main())"
    )
    status, _, errors = finish(start_python("-c", code, "replay", lab / "walk"))
    assert (status, errors.count("\n")) == (1, 1)
    assert "`momp locate` work without it" in errors


def test_register_lets_companion_compile_the_examples_and_keeps_a_users_changes(tmp_path):
    unset = ("GRC_BLOCKS_PATH", "GRC_HIER_PATH", "XDG_STATE_HOME", "XDG_CACHE_HOME")
    home = {key: text for key, text in os.environ.items() if key not in unset}
    home["HOME"] = str(tmp_path)
    home["PATH"] = f"{gr.prefix()}/bin:{home['PATH']}"  # The machine may have a second GNU Radio.
    write_block_cache(tmp_path)
    status, output, _ = finish(command("register", "--examples", tmp_path / "mine", env=home))
    companion, example = output.splitlines()[-1].split()
    home.pop("PYTHONPATH", None)  # Plain grcc runs under GNU Radio's own Python.
    grcc = [companion.replace("gnuradio-companion", "grcc"), "-o", tmp_path, example]
    subprocess.run(grcc, env=home, timeout=PATIENCE_S, check=True, capture_output=True)
    assert status == 0
    assert "momp.room_view(" in (tmp_path / "live_room.py").read_text()

    (tmp_path / "mine/live_room.grc").write_text("mine")
    assert "is kept" in finish(command("register", "--examples", tmp_path / "mine", env=home))[2]
    removed = finish(command("register", "--remove", env=home))[1]
    assert removed.startswith(f"Removed {len(list(ROOT.glob('grc/*.yml')))} blocks")
    assert not list(tmp_path.rglob("*.yml"))
    assert (tmp_path / "mine/live_room.grc").read_text() == "mine"
