"""The examples, compiled and run: `grcc` passes much that is wrong."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess

import numpy as np
import pytest

from block_cache import write_block_cache
from flowgraphs import PATIENCE_S, ROOT, finish, start_python
from gnuradio import gr, momp
from momp import MompError, open_recording
from momp.outputs.sockets import Subscriber

EXAMPLES = sorted(ROOT.glob("examples/*.grc"))
RELEASED = sorted(ROOT.glob("tests/gnuradio/version-1/*.grc"))
DRIVER = ROOT / "tests/companion_driver.py"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An environment in which GNU Radio and Qt keep their settings apart from the user's."""
    folder = tmp_path_factory.mktemp("home")
    write_block_cache(folder)
    kept = {key: text for key, text in os.environ.items() if not key.startswith(("XDG_", "QT_"))}
    return kept | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}


def showing(folder, environment):
    """Return an environment in which Python finds a folder's scripts."""
    path = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return environment | {"PYTHONPATH": os.pathsep.join(path)}


def compiled(examples, folder, home):
    grcc = shutil.which("grcc", path=f"{gr.prefix()}/bin:{os.environ['PATH']}")
    status, output, errors = finish(start_python(grcc, "-o", folder, *examples, env=home))
    assert status == 0, output + errors
    return folder


@pytest.fixture(scope="module")
def scripts(tmp_path_factory, home):
    """A folder with every example, compiled."""
    return compiled(EXAMPLES, tmp_path_factory.mktemp("scripts"), home)


@pytest.fixture(scope="module")
def released(tmp_path_factory, home):
    """A folder with the examples of version 1, compiled."""
    return compiled(RELEASED, tmp_path_factory.mktemp("released"), home)


@pytest.fixture(scope="module")
def screen(home, scripts):
    """The environment of a script with a window, under Xvfb."""
    if not shutil.which("Xvfb"):
        pytest.skip("no Xvfb: install it")
    words = shlex.split("Xvfb -displayfd 1 -nolisten tcp -screen 0 1280x900x24 -noreset")
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        yield showing(scripts, home | {"DISPLAY": f":{server.stdout.readline().strip()}"})
        server.terminate()


def drive(screen, name, steps, **keywords):
    """Run a Qt example through some steps. Return its views' status lines after each."""
    words = DRIVER, name, json.dumps(keywords), json.dumps(steps)
    status, output, errors = finish(start_python(*words, env=screen))
    assert (status, "Traceback" in errors) == (0, False), errors
    return [json.loads(line) for line in output.splitlines() if line.startswith("[")]


def error_cm(line):
    return float(re.search(r"error (\S+) cm", line)[1])


@pytest.mark.parametrize("version", ["scripts", "released"])
@pytest.mark.slow
def test_the_recording_example_feeds_the_replay_example(version, request, home, tmp_path):
    scripts = request.getfixturevalue(version)
    record = scripts / "record_sigmf.py", "--sweeps", 3
    assert finish(start_python(*record, cwd=tmp_path, env=home))[0] == 0
    address = f"ipc://{tmp_path}/zmq"
    replay = start_python(
        scripts / "replay_to_zmq.py", "--address", address, cwd=tmp_path, env=home
    )
    with Subscriber(address) as subscriber:
        positions = [subscriber.receive(PATIENCE_S).position for _ in range(3)]
        assert (subscriber.receive(PATIENCE_S), subscriber.sweeps) == (None, 3)
    status, output, _ = finish(replay)
    assert (status, output.splitlines()[-1]) == (0, "3 sweeps: 3 ok, 0 uncertain, 0 no-fix")
    surveyed = list(map(open_recording(tmp_path / "walk").surveyed_position, range(3)))
    np.testing.assert_allclose(positions, surveyed, atol=0.1)


def test_the_usrp_examples_locate_the_user_with_the_simulator_between_them(scripts, home):
    driver = ROOT / "tests/gnuradio/simulated_usrp.py"
    status, output, errors = finish(start_python(driver, env=showing(scripts, home)))
    assert (status, errors) == (0, "")
    *_, last, _ = (row.split() for row in output.splitlines())
    assert last[:2] == ["2", "ok"]
    assert list(map(float, last[2:5])) == pytest.approx([-3.0, -1.0, 1.2], abs=0.3)


@pytest.mark.parametrize("name", ["live_room", "analog_vs_hybrid"])
def test_a_window_of_version_1_still_finds_the_user(screen, released, name):
    [lines] = drive(showing(released, screen), name, [[{}, "^ok .*error"]])
    assert max(map(error_cm, lines)) < 10


def test_a_failure_is_loud_in_a_generated_script(scripts, home, tmp_path):
    (tmp_path / "walk.sigmf-data").symlink_to("/dev/full")
    status, _, errors = finish(start_python(scripts / "record_sigmf.py", cwd=tmp_path, env=home))
    assert status == 1
    assert "No space left" in errors


def test_a_failure_closes_a_generated_window_and_is_loud(screen):
    code = """
import live_room
from gnuradio import momp
momp.localizer._handle = lambda *_: 1 / 0
live_room.main()
"""
    status, _, errors = finish(start_python("-c", code, env=screen))
    assert status == 1
    assert "The flowgraph has stopped: division by zero" in errors


@pytest.mark.slow
def test_the_live_room_follows_its_controls(screen):
    steps = [
        [{}, "ok sweep"],
        [{"walk": False, "x": -2.55, "y": -2.05}, r"UE at \(-2\.5\d, -2\.0\d"],
        [{"method": "momp", "max_paths": 3}, " 3 paths"],
        [{"method": "refined", "power_dbm": -150}, "no-fix.* 0 paths"],
    ]
    [walking], [standing], _, [silent] = drive(screen, "live_room", steps)
    assert max(error_cm(walking), error_cm(standing)) < 10
    assert "UE at" not in silent


def test_analog_and_hybrid_both_find_the_user(screen):
    [lines] = drive(screen, "analog_vs_hybrid", [[{}, "error"]])
    assert sorted(line.split()[:2] for line in lines) == [["ok", "Analog"], ["ok", "Hybrid"]]
    assert max(map(error_cm, lines)) < 10


@pytest.mark.parametrize("version", ["scripts", "released"])
def test_stock_zmq_blocks_carry_positions_between_flowgraphs(version, request, screen, tmp_path):
    scripts = request.getfixturevalue(version)
    screen = showing(scripts, screen)
    address = f"ipc://{tmp_path}/zmq"
    sender = start_python(scripts / "messages_send.py", "--address", address, env=screen)
    try:
        [[line]] = drive(screen, "messages_receive", [[{}, "UE at"]], address=address)
    finally:
        sender.send_signal(signal.SIGTERM)
        status = finish(sender)[0]
    height = float(re.search(r"(\S+)\) m", line)[1])
    assert (status, line.split()[0], height) == (0, "ok", pytest.approx(1.3, abs=0.1))


def test_listen_shows_a_window_until_it_is_closed(screen, tmp_path):
    address = f"ipc://{tmp_path}/zmq"
    code = f"""
from momp.cli.main import main
from momp.view.widget import RoomWidget
show = RoomWidget._show
def close_at_a_fix(widget, picture):
    show(widget, picture)
    if "AP" in [mark.label for mark in picture.legend()]:
        widget.close()
RoomWidget._show = close_at_a_fix
raise SystemExit(main(["listen", {address!r}, "--gui", "--json"]))
"""
    listener = start_python("-c", code, env=screen)
    demo = "-m", "momp", "demo", "--sweeps", 1, "--publish", address, "--wait-for-subscriber"
    assert finish(start_python(*demo))[0] == 0
    status, output, _ = finish(listener)
    assert (status, json.loads(output)["status"]) == (0, "ok")


def test_the_view_asks_for_a_qapplication_rather_than_abort():
    with pytest.raises(MompError, match="set Generate Options to QT GUI"):
        momp.room_view()
