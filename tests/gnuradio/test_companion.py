"""The block descriptions, and the examples on Companion's canvas."""

import inspect
import re

import numpy as np
import pytest
import yaml
from gnuradio.grc.core.platform import Platform

from block_cache import write_block_cache
from flowgraphs import ROOT
from gnuradio import gr, momp

DESCRIPTIONS = {
    path.name.split(".")[0].removeprefix("momp_"): yaml.safe_load(path.read_text())
    for path in ROOT.glob("grc/*.yml")
}
EXAMPLES = sorted([*ROOT.glob("examples/*.grc"), *ROOT.glob("tests/gnuradio/version-1/*.grc")])


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """Companion without its window."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        cache = write_block_cache(tmp_path_factory.mktemp("home"))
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


def made(block):
    """Run a block's code, after that of the Setup block. Return the setup and the block."""
    names = {"momp": momp, "self": type("Graph", (), {})()}
    exec(block.parent.get_block("momp_setup_0").get_var_make(), names)
    return names["momp_setup_0"], eval(block.templates.render("make"), names)


def test_the_setup_block_has_the_keys_for_real_users_and_radios(platform, tmp_path):
    np.save(tmp_path / "pilot.npy", np.ones((1, 8)))
    table = {
        "timing": "free",
        "coherence": "frame",
        "ap": {"guard": 9, "codebook": "identity"},
        "ue": {"orientation": "level", "orientation_std_deg": 2, "height": 1.5},
        "pilot": {"kind": "custom", "file": str(tmp_path / "pilot.npy")},
    }
    given = {"timing": "free", "coherence": "frame"}
    for part in ("ap", "ue", "pilot"):
        given |= {f"{part}_{key}": str(value) for key, value in table[part].items()}
    block = dropped(platform, "whitener", given | {"ap_codebook": "'identity'"})
    expected = momp.load_setup(changes=table).to_dict()
    assert made(block)[0].to_dict() == block.params["setup"].get_evaluated().to_dict() == expected


def test_the_source_block_takes_a_file_for_each_chain(platform, tmp_path):
    names = [str(tmp_path / f"chain{chain}") for chain in range(8)]
    for chain, name in enumerate(names):
        np.full(20_480, chain, np.complex64).tofile(name)
    _, source = made(dropped(platform, "sigmf_source", path=repr(names), datatype="'cf32_le'"))
    assert source._recording[0].samples[0].tolist() == list(range(8))


def test_a_mistake_in_the_setup_block_is_one_sentence(platform):
    canvas = opened(platform, ROOT / "examples/messages_send.grc")
    canvas.get_block("momp_setup_0").params["ap_y_axis"].set_value("[0, 1, 1]")
    canvas.rewrite()
    canvas.validate()
    assert [message for _, message in canvas.iter_error_messages()] == [
        "setup: ap.y_axis is 45.0° from x_axis. Make them perpendicular."
    ]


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


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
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
