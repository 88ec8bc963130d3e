"""Custom pilots, and the built-in kind that differs between precoders."""

import json

import numpy as np
import pytest

from handmade import SETUP
from momp import InputError, load_setup

# The small setup's UE has four beams: two precoders of two chains.
HYBRID = SETUP | {"ue": SETUP["ue"] | {"rf_chains": 2}}
SAMPLES = np.random.default_rng(0).normal(size=(2, 2, 24)).view(complex)


def written_out(samples):
    return {"kind": "custom", "real": samples.real.tolist(), "imag": samples.imag.tolist()}


def sent(setup):
    """Return the rows without their padding and their division by √rf_chains."""
    return setup.pilot_frames[..., 8:-8] * np.sqrt(setup.ue.rf_chains)


def gold_sequence(c_init, count):
    """3GPP TS 38.211, 5.2.1, bit by bit."""
    x1, x2 = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for n in range(1600 + count):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    return np.array([(x1[n + 1600] + x2[n + 1600]) % 2 for n in range(count)])


@pytest.mark.parametrize("length", [2, 14, 64, 333])
def test_gold_pilots_are_the_standards_sequence_in_qpsk(length):
    setup = load_setup(HYBRID, {"pilot": {"kind": "gold", "length": length}})
    for beam, row in enumerate(sent(setup).reshape(4, length)):
        c = gold_sequence(beam + 1, 2 * length)
        np.testing.assert_allclose(row, ((1 - 2 * c[::2]) + 1j * (1 - 2 * c[1::2])) / np.sqrt(2))


@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES[0]], ids=["each", "shared"])
def test_a_custom_pilot_from_a_file_survives_storing_and_changes(tmp_path, samples):
    np.save(tmp_path / "p.npy", samples)
    pilot = {"kind": "custom", "file": "p.npy", "lead": 8, "tail": 8}
    (tmp_path / "s.json").write_text(json.dumps(HYBRID | {"pilot": pilot}))
    setup = load_setup(tmp_path / "s.json")
    stored = json.loads(json.dumps(setup.to_dict()))
    assert stored["pilot"] == written_out(samples) | {"length": 12, "lead": 8, "tail": 8}
    for same in (setup, load_setup(stored), load_setup(setup, {"taps": 9})):
        np.testing.assert_allclose(sent(same), np.broadcast_to(samples, SAMPLES.shape))
        assert same.pilots_differ == (samples.ndim == 3)


def test_the_kind_can_be_changed_either_way(tmp_path):
    custom = load_setup(HYBRID, {"pilot": written_out(SAMPLES)})
    assert custom.pilot.length == 12
    chirp = load_setup(custom, {"pilot": {"kind": "zadoff-chu", "length": 16}})
    assert chirp.to_dict() == load_setup(HYBRID).to_dict()
    np.save(tmp_path / "p.npy", SAMPLES[..., :5])
    shorter = load_setup(custom, {"pilot": {"file": str(tmp_path / "p.npy")}})
    np.testing.assert_allclose(sent(shorter), SAMPLES[..., :5])
    assert shorter.pilot != load_setup(custom, {"pilot": written_out(SAMPLES[..., 5:10])}).pilot


def test_one_chain_may_have_a_plain_sequence_of_integers(tmp_path):
    np.save(tmp_path / "golay.npy", np.array([1, 1, 1, -1], np.int8))
    setup = load_setup(SETUP, {"pilot": {"kind": "custom", "file": str(tmp_path / "golay.npy")}})
    assert sent(setup).tolist() == [[[1, 1, 1, -1]]] * 4


@pytest.mark.parametrize(
    ("pilot", "cause"),
    [
        ({"kind": "custom"}, "has no samples"),
        ({"real": [[1]]}, 'real applies only to kind = "custom"'),
        (written_out(SAMPLES) | {"length": 16}, "length is 16, but must be .* 12 samples"),
        (written_out(SAMPLES) | {"file": "p.npy"}, "beside real or imag"),
        (written_out(SAMPLES) | {"imag": [0]}, r"in real's shape, \(2, 2, 12\)"),
        (written_out(SAMPLES) | {"real": [[1, 2], [3]]}, "all of one length"),
        (written_out(SAMPLES[[0, 1, 0]]), r"shape \(3, 2, 12\), .* \(2, 2, N\)"),
        (written_out(SAMPLES[0].T), r"shape \(12, 2\), .* \(2, N\)"),
        (written_out(SAMPLES[None]), r"has shape \(1, 2, 2, 12\)"),
        (written_out(SAMPLES * [[[1], [1]], [[0], [1]]]), "zero, .* chain 0 of precoder 1"),
        (written_out(SAMPLES * 1e200), "huge"),
        (written_out(SAMPLES[:, [0, 0]]), "linearly dependent"),
        (written_out(SAMPLES[..., :1]), "linearly dependent"),
        (written_out(np.ones((2, 0))), "1 to 16,384 samples"),
        (written_out(np.ones((2, 16_385))), "1 to 16,384 samples"),
        ({"kind": "custom", "file": "absent.npy"}, "No such file"),
    ],
)
def test_bad_pilots(pilot, cause):
    with pytest.raises(InputError, match=f"pilot.*{cause}"):
        load_setup(HYBRID, {"pilot": pilot})
