"""What the radios and their arrays need: samples, beam weights and switching times."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from momp import __version__
from momp.errors import InputError
from momp.files import refuse_existing, write_whole
from momp.numerics import Complex
from momp.recordings.sources import DATA, META
from momp.recordings.writer import SIGMF_VERSION
from momp.training.panel import Panel
from momp.training.setup import Setup
from momp.training.switching import Dwell, ap_dwells, loop_precoders, loop_samples, ue_dwells

# At this many points a sample, a band-limited signal's peak is missed by under 2%: 1 - cos(π/16).
_OVERSAMPLING = 8


def write_waveform(setup: Setup, stem: str, peak: float, force: bool = False) -> list[Path]:
    """Write one loop of the UE's chains, and both ends' tables. Return the files' paths.

    peak: the largest magnitude, also between the samples, where a DAC's full scale is 1.
    """
    name = stem.removesuffix(META).removesuffix(DATA)
    if Path(f"{name}x").name in ("x", ".x", "..x"):
        raise InputError(f"{name!r} names no file. Give a stem, such as lab/pilot.")
    samples = loop_samples(setup) * (peak / _interpolated_peak(setup.pilot_frames))
    contents = {
        DATA: samples.astype("<c8").tobytes(),
        META: json.dumps(_metadata(setup), indent=1).encode() + b"\n",
        ".ue-beams.csv": _csv(_beam_rows(setup.ue, "precoder", setup.ue.codebook)),
        ".ap-beams.csv": _csv(_beam_rows(setup.ap, "combiner", setup.ap.codebook.conj())),
        ".ue-switching.csv": _csv(_switching_rows(setup, "precoder", ue_dwells(setup))),
        ".ap-switching.csv": _csv(_switching_rows(setup, "combiner", ap_dwells(setup))),
    }
    paths = [Path(name + suffix) for suffix in contents]
    for path in paths:
        refuse_existing(path, force)
    for path, content in zip(paths, contents.values(), strict=True):
        write_whole(path, content, force)
    return paths


def _interpolated_peak(frames: Complex) -> float:
    """Return the largest magnitude after a DAC's filter. (precoder, chain, frame sample).

    Each frame is taken alone; its neighbours' ringing may add a few per cent.
    """
    points = 2 * frames.shape[-1]  # With room to ring out.
    spectra = (np.fft.fftshift(np.fft.fft(frame, points), axes=-1) for frame in frames)
    peaks = (np.abs(np.fft.ifft(each, _OVERSAMPLING * points)).max() for each in spectra)
    return _OVERSAMPLING * float(max(peaks))


def _metadata(setup: Setup) -> dict[str, Any]:
    """It holds no `momp:setup`, so that the file cannot pass for a recording from the AP."""
    return {
        "global": {
            "core:datatype": "cf32_le",
            "core:version": SIGMF_VERSION,
            "core:sample_rate": setup.sample_rate_hz,
            "core:num_channels": setup.ue.rf_chains,
            "core:recorder": f"gr-momp {__version__}",
            "core:description": f"The UE's {setup.pilot.kind} pilot, to be sent in a loop.",
        },
        "captures": [{"core:sample_start": 0, "core:frequency": setup.carrier_hz}],
        "annotations": [
            {
                "core:sample_start": frame * setup.frame_samples,
                "core:sample_count": setup.frame_samples,
                "core:label": "frame",
                "core:comment": f"precoder {precoder}",
            }
            for frame, precoder in enumerate(loop_precoders(setup))
        ],
    }


def _beam_rows(panel: Panel, setting: str, applied: Complex) -> Iterator[Sequence[Any]]:
    """`applied` is what the hardware multiplies by, which at the AP is the codebook's conjugate."""
    yield "beam", setting, "chain", "element", "real", "imag", "applied_gain", "applied_phase_deg"
    for beam in range(panel.beams):
        weights, sizes = panel.codebook[:, beam], np.abs(applied[:, beam])
        degrees = np.degrees(np.angle(applied[:, beam])).round(6) % 360
        parts = np.transpose([weights.real, weights.imag, sizes.round(12), degrees]).tolist()
        for element, values in enumerate(parts):
            yield beam, *divmod(beam, panel.rf_chains), element, *values


def _switching_rows(setup: Setup, setting: str, dwells: list[Dwell]) -> Iterator[Sequence[Any]]:
    # Only the AP has a guard, in which its beam may settle.
    guard = {"guard_samples": setup.ap.guard} if setting == "combiner" else {}
    yield "sample", "time_s", setting, "samples", *guard
    for dwell in dwells:
        time_s = dwell.start / setup.sample_rate_hz
        yield dwell.start, time_s, dwell.setting, dwell.samples, *guard.values()


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
