"""The flags for the faults of simulated radios, for every command that simulates."""

import argparse
from typing import TYPE_CHECKING, Any

from momp.cli.simulation_options import flag

if TYPE_CHECKING:
    from momp.channel.impairments import Impairments
    from momp.fields import Fields
    from momp.training.setup import Setup

_PHASE_AND_GAIN = ("DEG", "DB")
_SHARES = ("NEAR", "WIDE")

# Each flag that takes numbers: their names, and its help.
_NUMBERS: dict[str, tuple[str | tuple[str, str], str]] = {
    "cfo_hz": ("HZ", "carrier offset; it is searched for only up to max_cfo_hz"),
    "ppm": ("PPM", "how fast the UE's crystal is, which sets its carrier and its sample clock"),
    "carrier_ppm": ("PPM", "the same for the carrier alone"),
    "clock_ppm": ("PPM", "the same for the sample clock alone"),
    "phase_noise_dbc_hz": ("DBC", "at each end, out to 1 MHz, such as -90"),
    "filter_cutoff": ("X", "of a Butterworth filter at each end, over the sample rate"),
    "droop_db": ("DB", "how far the gain falls at the band's edges"),
    "cable_echo": (("DB", "SAMPLES"), "its level and lateness, such as -20 3.3"),
    "image_db": ("DB", "the IQ image in the transmitter and in each chain, such as -25"),
    "dc_offset": ("X", "DC, over the signal's rms"),
    "clip": ("X", "saturate at this share of the sweep's peak"),
    "chain_error": (_PHASE_AND_GAIN, "rms error in the phase and the gain of each RF chain"),
    "chain_skew": ("SAMPLES", "rms lateness of each RF chain"),
    "element_error": (_PHASE_AND_GAIN, "rms error in the phase and the gain of each AP element"),
    "ue_element_error": (_PHASE_AND_GAIN, "the same for the UE"),
    "pattern_error": (_SHARES, "share of the AP's response that is wrong at 0° and 50°"),
    "ue_pattern_error": (_SHARES, "the same for the UE"),
}
_SWITCHES = {
    "cosine_pattern": "a half-space element's amplitude falls as the cosine",
    "no_corners": "the AP has no elements at its corners",
}
_LISTS = {
    "dead_elements": "the AP's elements that are dead, numbered from 0",
    "ue_dead_elements": "the same for the UE",
    "mark_error": "mark each sweep N samples late; with two numbers, by each error between them",
}
FAULT_FLAGS = ("radio", *_NUMBERS, *_SWITCHES, *_LISTS)


def add_impairments(parser: argparse.ArgumentParser) -> None:
    """Add --radio, and a flag for each fault. Each is None unless it is given."""
    group = parser.add_argument_group("faults of the radio")
    group.add_argument(
        "--radio",
        type=str.lower,
        choices=("ideal", "typical"),
        help="the faults to start from, which the flags below replace (default: ideal)",
    )
    for name, (metavar, text) in _NUMBERS.items():
        count = None if isinstance(metavar, str) else len(metavar)
        group.add_argument(flag(name), type=float, nargs=count, metavar=metavar, help=text)
    for name, text in _SWITCHES.items():
        group.add_argument(flag(name), action="store_true", default=None, help=text)
    for name, text in _LISTS.items():
        group.add_argument(flag(name), type=int, nargs="+", metavar="N", help=text)
    seed: dict[str, Any] = {"type": int, "default": 0, "metavar": "N"}
    group.add_argument(
        "--radio-seed",
        "--element-seed",
        help="draws the elements and images; --seed does not change them (default: 0)",
        **seed,
    )
    group.add_argument(
        "--chain-seed", help="draws the chains' gains and skews, as a restart does", **seed
    )


def impairments_from(arguments: argparse.Namespace, setup: "Setup") -> "Impairments":
    """Return the faults that `add_impairments` gathered."""
    from dataclasses import replace

    from momp.channel.impairments import Impairments
    from momp.fields import Fields

    flags = Fields({flag(name): value for name, value in vars(arguments).items()}, "the radio")
    seed, restart = flags.integer("--radio-seed", 0), flags.integer("--chain-seed", 0)
    is_typical = arguments.radio == "typical"
    faults = Impairments.typical(setup, seed, restart) if is_typical else Impairments()
    values = {"carrier_ppm": arguments.ppm, "clock_ppm": arguments.ppm, "pattern_seed": seed}
    # A flag with the name of an impairment gives its value, unless one is drawn from it below.
    values |= {name: flags.value(flag(name)) for name in vars(faults) if flag(name) in flags}
    values |= _drawn(flags, setup, seed, restart)
    if (errors := arguments.mark_error) is not None:
        if len(errors) > 2:
            raise flags.wrong("--mark-error", "one number or two")
        values["mark_error"] = (min(errors), max(errors))
    faults = replace(faults, **{name: each for name, each in values.items() if each is not None})
    return replace(faults, **_without_dead_elements(flags, setup, faults))


def _drawn(flags: "Fields", setup: "Setup", seed: int, restart: int) -> dict[str, Any]:
    """Draw the faults whose flags give only their size."""
    from momp.channel.draws import Stream, generator
    from momp.channel.impairments import random_gains, random_images, random_skews
    from momp.fields import Fields

    chains = setup.ap.rf_chains
    drawn: dict[str, Any] = {}
    for part, count, rng in (
        ("element", setup.ap.elements, generator(Stream.AP_ELEMENTS, seed)),
        ("ue_element", setup.ue.elements, generator(Stream.UE_ELEMENTS, seed)),
        ("chain", chains, generator(Stream.CHAINS, restart)),
    ):
        if (name := flag(f"{part}_error")) in flags:
            sizes = Fields(dict(zip(_PHASE_AND_GAIN, flags.value(name), strict=True)), name)
            phase_deg, gain_db = sizes.number("DEG", 0, 360), sizes.number("DB", 0, 20)
            drawn[f"{part}_gain"] = random_gains(count, phase_deg, gain_db, rng)
    if "--chain-skew" in flags:
        drawn["chain_skew"] = random_skews(chains, flags.number("--chain-skew", 0, 100), restart)
    if "--image-db" in flags:
        images = random_images(chains, flags.number("--image-db", -300, 0), seed)
        drawn["ue_image"], drawn["chain_image"] = images
    return drawn


def _without_dead_elements(
    flags: "Fields", setup: "Setup", faults: "Impairments"
) -> dict[str, Any]:
    """Return the gains of each end that has dead or missing elements."""
    import numpy as np

    from momp.channel.elements import corner_elements

    missing = corner_elements(setup.ap) if "--no-corners" in flags else []
    gains = {}
    for end, panel, absent in (("", setup.ap, missing), ("ue_", setup.ue, [])):
        name, field = flag(f"{end}dead_elements"), f"{end}element_gain"
        dead = flags.value(name, []) + absent
        if not set(dead) <= set(range(panel.elements)):
            raise flags.wrong(name, f"numbers from 0 to {panel.elements - 1}")
        if dead:
            gain = getattr(faults, field)
            is_alive = ~np.isin(np.arange(panel.elements), dead)
            gains[field] = is_alive * (1.0 if gain is None else gain)
    return gains
