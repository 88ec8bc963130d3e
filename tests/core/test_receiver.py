"""What `Receiver` refuses, and how it says so."""

import numpy as np
import pytest

import momp
from odd_setups import small_setup

SETUP = small_setup()
SIMULATED = momp.Simulator(SETUP).sweep(momp.Paths.empty())


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (["lab.toml"], {}, "setup"),
        ([SETUP, "refind"], {}, "Did you mean refined"),
        ([SETUP], {"max_paths": 0}, "max_paths"),
        ([SETUP], {"calibration": 3}, "calibration"),
        ([SETUP], {"calibration": "absent.json"}, "absent.json"),
    ],
)
def test_bad_arguments_are_named(arguments, keywords, message):
    with pytest.raises(momp.InputError, match=message):
        momp.Receiver(*arguments, **keywords)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("lab", "type str"),
        (SIMULATED, "`samples`"),
        (np.array(["1"]), "array of numbers"),
        (SIMULATED.samples.T, "samples by RF chains"),
    ],
)
def test_what_is_not_a_sweep_is_refused(sweep, message):
    with pytest.raises(momp.InputError, match=message):
        momp.Receiver(SETUP).locate(sweep)


def test_an_estimator_must_return_paths():
    with pytest.raises(momp.InputError, match="not Paths"):
        momp.Receiver(SETUP, lambda setup: lambda samples: None).locate(SIMULATED.samples)


@pytest.mark.parametrize("method", ["refined", "momp"])
def test_the_samples_are_left_alone_and_the_result_repeats(method):
    rays = momp.Room.around(SETUP).rays(SETUP, [-3, -0.5, 1.2])
    first, second = (momp.Simulator(SETUP).sweep(rays, number).samples for number in range(2))
    first.flags.writeable = False
    receiver = momp.Receiver(SETUP, method)
    before = receiver.locate(first).to_dict()
    receiver.locate(second)
    assert receiver.locate(first).to_dict() == before


def test_every_public_name_exists():
    assert all(hasattr(momp, name) for name in momp.__all__)
    with pytest.raises(AttributeError):
        momp.locate  # noqa: B018
