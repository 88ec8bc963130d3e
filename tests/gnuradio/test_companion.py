"""The block descriptions and the examples. `grcc` passes much that is wrong, so each is run."""

import inspect
import json
import os
import re
import shutil
import signal
import subprocess

import numpy as np
import pytest
import yaml
from gnuradio.grc.core.platform import Platform

from flowgraphs import PATIENCE_S, ROOT, finish, start_python
from gnuradio import gr, momp
from momp import MompError, open_recording
from momp.io.sockets import Subscriber

DESCRIPTIONS = {
    path.name.split(".")[0].removeprefix("momp_"): yaml.safe_load(path.read_text())
    for path in ROOT.glob("grc/*.yml")
}
EXAMPLES = sorted(ROOT.glob("examples/*.grc"))
DRIVER = ROOT / "tests/companion_driver.py"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An environment in which GNU Radio and Qt keep their settings apart from the user's."""
    folder = tmp_path_factory.mktemp("home")
    kept = {key: text for key, text in os.environ.items() if not key.startswith(("XDG_", "QT_"))}
    return kept | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}


@pytest.fixture(scope="module")
def scripts(tmp_path_factory, home):
    """A folder with every example, compiled."""
    folder = tmp_path_factory.mktemp("scripts")
    grcc = shutil.which("grcc", path=f"{gr.prefix()}/bin:{os.environ['PATH']}")
    status, output, errors = finish(start_python(grcc, "-o", folder, *EXAMPLES, env=home))
    assert status == 0, output + errors
    return folder


@pytest.fixture(scope="module")
def screen(home, scripts):
    """The environment of a script with a window, under Xvfb."""
    if not shutil.which("Xvfb"):
        pytest.skip("no Xvfb: install it")
    words = [
        "Xvfb",
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1280x900x24",
        "-noreset",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        yield home | {"DISPLAY": f":{server.stdout.readline().strip()}", "PYTHONPATH": str(scripts)}
        server.terminate()


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """Companion without its window."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        cache = tmp_path_factory.mktemp("cache") / "blocks.json"
        patch.setattr("gnuradio.grc.core.Constants.CACHE_FILE", str(cache), raising=False)
        parts = (gr.major_version(), gr.api_version(), gr.minor_version())
        settings = {"version": gr.version(), "version_parts": parts, "prefs": gr.prefs()}
        if "install_prefix" in inspect.signature(Platform.Config).parameters:
            settings["install_prefix"] = gr.prefix()
        made = Platform(**settings)
        made.build_library()
    return made


def opened(platform, path):
    canvas = platform.make_flow_graph()
    canvas.import_data(platform.parse_flow_graph(str(path)))
    return canvas


def dropped(platform, name, link=None, **parameters):
    """Return a block on a new canvas beside a Setup block, both checked."""
    canvas = opened(platform, ROOT / "examples/live_room.grc")
    canvas.blocks[:], canvas.connections = [canvas.options_block], set()
    for key, values in (("setup", {"id": "momp_setup_0", **(link or {})}), (name, parameters)):
        block = canvas.new_block(f"momp_{key}")
        for parameter, value in {"id": "tried", **values}.items():
            block.params[parameter].set_value(value)
    canvas.rewrite()
    canvas.validate()
    return block


def complaints(block):
    return [text for text in block.get_error_messages() if "not connected" not in text]


def drive(screen, name, steps, **keywords):
    """Run a Qt example through some steps. Return its views' status lines after each."""
    words = DRIVER, name, json.dumps(keywords), json.dumps(steps)
    status, output, errors = finish(start_python(*words, env=screen))
    assert (status, "Traceback" in errors) == (0, False), errors
    return [json.loads(line) for line in output.splitlines() if line.startswith("[")]


def error_cm(line):
    return float(re.search(r"error (\S+) cm", line)[1])


def test_every_block_has_a_description_with_help_and_asserts_that_explain_themselves():
    blocks = {name for name in momp.__all__ if name.islower() and name != "load_setup"}
    assert set(DESCRIPTIONS) == blocks | {"setup"}
    for name, description in DESCRIPTIONS.items():
        text = description["documentation"]
        assert re.findall(r"^(\w+):$", text, re.MULTILINE) == ["Input", "Output", "Parameters"]
        assert all(' or not "' in check for check in description.get("asserts", [])), name


@pytest.mark.parametrize("name", sorted(set(DESCRIPTIONS) - {"setup", "room_view"}))
def test_a_block_dropped_on_the_canvas_is_made_with_the_ports_it_shows(platform, name, tmp_path):
    setup = {
        "ap_shape": "[4, 6]",
        "ap_rf_chains": "3",
        "ue_rf_chains": "2",
        "pilot_kind": "hadamard",
    }
    given = {"zmq_publisher": {"address": "tcp://127.0.0.1:0"}, "receiver": {"per_chain": "True"}}
    given["sigmf_sink"] = {"path": str(tmp_path / "out")}
    given["sigmf_source"] = {"path": str(tmp_path / "iq"), "datatype": "'ci8'"}
    (tmp_path / "iq").write_bytes(bytes(600))
    block = dropped(platform, name, setup, **given.get(name, {}))
    assert complaints(block) == []

    names = {"momp": momp, "self": type("Graph", (), {})()}
    exec(block.parent.get_block("momp_setup_0").get_var_make(), names)
    if "setup" in block.params:
        assert names["momp_setup_0"].to_dict() == block.params["setup"].get_evaluated().to_dict()
    made = names["self"].tried = eval(block.templates.render("make"), names)
    for callback in block.get_callbacks():
        exec(callback, names)
    for ports, signature in (
        (block.sinks, made.input_signature()),
        (block.sources, made.output_signature()),
    ):
        sizes = [8 * port.vlen for port in ports if port.domain == "stream"]
        assert sizes == [signature.sizeof_stream_item(0) for _ in range(signature.max_streams())]
        for port in ports:
            assert port.domain == "stream" or made.has_msg_port(gr.pmt.intern(port.key))
    keywords = set(re.findall(r"(\w+)=", block.templates.render("make")))
    offered = inspect.signature(getattr(momp, name)).parameters.values()
    assert {each.name for each in offered if each.kind is each.KEYWORD_ONLY} - keywords <= {"rays"}


def test_the_setup_blocks_defaults_are_the_papers_system(platform):
    setup = dropped(platform, "whitener").params["setup"].get_evaluated()
    assert setup.to_dict() == momp.load_setup().to_dict()


@pytest.mark.parametrize(
    ("name", "parameters", "complaint"),
    [
        ("setup", {"ap_rf_chains": "6"}, "does not divide the codebook's 64 beams"),
        ("setup", {"source": "file", "path": "missing.toml"}, "missing.toml"),
        ("channel", {"position": "[9, 9, 1]"}, "inside the room"),
        ("channel", {"power_dbm": "200"}, "Power must be"),
        ("estimator", {"max_paths": "-1"}, "Max Paths must be"),
        ("precoder", {"setup": "3"}, "the ID of a MOMP Setup block"),
        ("sigmf_source", {}, "File must name a recording"),
    ],
)
def test_companion_explains_a_bad_parameter(platform, name, parameters, complaint):
    assert complaint in " ".join(complaints(dropped(platform, name, **parameters)))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_names_only_parameters_and_ports_that_exist(platform, example):
    document = yaml.safe_load(example.read_text())
    canvas = opened(platform, example)
    assert len(canvas.connections) == len(document["connections"])
    for block in document["blocks"]:
        assert set(block["parameters"]) <= set(canvas.get_block(block["name"]).params)


def test_the_live_room_stays_valid_when_its_setup_changes(platform):
    canvas = opened(platform, ROOT / "examples/live_room.grc")
    changes = {"ap_rf_chains": "4", "ue_rf_chains": "4", "pilot_kind": "zadoff-chu"}
    for name, value in changes.items():
        canvas.get_block("momp_setup_0").params[name].set_value(value)
    canvas.rewrite()
    canvas.validate()
    assert canvas.get_error_messages() == []
    assert canvas.get_block("estimator").sinks[0].vlen == 4


def test_the_recording_example_feeds_the_replay_example(scripts, home, tmp_path):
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


def test_the_live_room_follows_its_controls(screen):
    steps = [
        [{}, "ok sweep"],
        [{"walk": False, "x": -2.55, "y": -2.05}, r"UE at \(-2\.5\d, -2\.0\d"],
        [{"method": "momp", "max_paths": 3}, " 3 paths"],
        [{"method": "refined", "power_dbm": -150}, "no-fix"],
    ]
    [walking], [standing], _, [silent] = drive(screen, "live_room", steps)
    assert max(error_cm(walking), error_cm(standing)) < 10
    assert "UE at" not in silent


def test_analog_and_hybrid_both_find_the_user(screen):
    [lines] = drive(screen, "analog_vs_hybrid", [[{}, "error"]])
    assert sorted(line.split()[:2] for line in lines) == [["ok", "Analog"], ["ok", "Hybrid"]]
    assert max(map(error_cm, lines)) < 10


def test_stock_zmq_blocks_carry_positions_between_two_flowgraphs(screen, scripts, tmp_path):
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
