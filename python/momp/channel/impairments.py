"""`Impairments`: the faults of a real pair of radios, for the simulator."""

from dataclasses import dataclass

import numpy as np

from momp.channel.draws import Stream, generator
from momp.fields import Fields, require
from momp.numerics import Complex, Real
from momp.training.setup import Setup


@dataclass(frozen=True, eq=False)
class Impairments:
    """What sets simulated radios apart from ideal ones. Each default is the ideal.

    cfo_hz, carrier_ppm: how far the UE's carrier lies above the AP's. The two add up.
    clock_ppm: how much faster the UE's sample clock runs. One crystal makes it `carrier_ppm`.
    phase_noise_dbc_hz: at each end, out to 1 MHz from the carrier; it then falls by 40 dB.
    element_gain, ue_element_gain: (element,) complex gains, ahead of the noise. 0 is a dead one.
    cosine_pattern: whether a half-space element's amplitude falls as the cosine off its boresight.
    pattern_error, ue_pattern_error: the share of the array's response that differs from the ideal,
        in a way that changes with direction: (on the boresight, 50° off it).
    pattern_seed: draws those differences.
    filter_cutoff: of a fourth-order Butterworth filter at each end, over the sample rate.
    droop_db: how far the gain falls at the band's edges, besides.
    cable_echo: (its level in dB, such as -20; how many samples late it is).
    ue_image, chain_image: IQ imbalance, which turns x into x + image * conj(x): one complex
        number for the transmitter, and (AP chain,).
    chain_gain: (AP chain,) complex gains, after the combiner.
    chain_skew: (AP chain,) how many samples late each chain is.
    dc_offset: added to every chain, as a multiple of the sweep's rms amplitude.
    clip: the level at which I and Q saturate, as a share of the sweep's peak.
    mark_error: how many samples late each sweep is marked: (least, most). Successive sweeps take
        every whole number in that range, in a shuffled order.
    """

    cfo_hz: float = 0.0
    element_gain: Complex | None = None
    chain_gain: Complex | None = None
    dc_offset: complex = 0.0
    clip: float | None = None
    carrier_ppm: float = 0.0
    clock_ppm: float = 0.0
    phase_noise_dbc_hz: float | None = None
    ue_element_gain: Complex | None = None
    cosine_pattern: bool = False
    pattern_error: tuple[float, float] | None = None
    ue_pattern_error: tuple[float, float] | None = None
    pattern_seed: int = 0
    filter_cutoff: float | None = None
    droop_db: float = 0.0
    cable_echo: tuple[float, float] | None = None
    ue_image: complex = 0.0
    chain_image: Complex | None = None
    chain_skew: Real | None = None
    mark_error: tuple[int, int] | None = None

    @classmethod
    def typical(cls, setup: Setup, seed: int = 0, restart: int = 0) -> "Impairments":
        """Return the faults of ordinary laboratory radios, as docs/simulation.md lists them.

        seed: chooses the pair of radios, which is then the same in every room and pose.
        restart: draws the chains' gains and skews, which change when a radio is switched on.
        """
        require(setup, Setup, "Impairments.typical: setup")
        given = Fields({"seed": seed, "restart": restart}, "Impairments.typical")
        seed, restart = given.integer("seed", 0), given.integer("restart", 0)
        ap, ue, chains = setup.ap, setup.ue, setup.ap.rf_chains
        ue_image, chain_image = random_images(chains, -25, seed)
        return cls(
            carrier_ppm=12,
            clock_ppm=12,
            phase_noise_dbc_hz=-90,
            element_gain=random_gains(ap.elements, 15, 1, generator(Stream.AP_ELEMENTS, seed)),
            ue_element_gain=random_gains(ue.elements, 15, 1, generator(Stream.UE_ELEMENTS, seed)),
            cosine_pattern=True,
            pattern_seed=seed,
            filter_cutoff=0.44,
            cable_echo=(-20, 3.3),
            ue_image=ue_image,
            chain_image=chain_image,
            chain_gain=random_gains(chains, 180, 1, generator(Stream.CHAINS, restart)),
            chain_skew=random_skews(chains, 0.3, restart),
        )


def random_gains(count: int, phase_deg: float, gain_db: float, rng: np.random.Generator) -> Complex:
    """Draw complex gains with normal errors of the given rms in phase and in level."""
    level = 10 ** (rng.normal(0, gain_db, count) / 20)
    return level * np.exp(1j * np.radians(rng.normal(0, phase_deg, count)))


def random_images(chains: int, level_db: float, seed: int) -> tuple[complex, Complex]:
    """Draw IQ images of one level and any phase: the transmitter's, and each AP chain's."""
    turns = generator(Stream.IMAGES, seed).uniform(0, 1, 1 + chains)
    images = 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)
    return complex(images[0]), images[1:]


def random_skews(chains: int, rms_samples: float, seed: int) -> Real:
    """Draw how many samples late each chain is."""
    return generator(Stream.SKEWS, seed).normal(0, rms_samples, chains)
