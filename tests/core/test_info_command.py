"""`momp info`."""

from handmade import SWEEP, noise, record
from momp.cli.main import main
from momp.recordings import damage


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
