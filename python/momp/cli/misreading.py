"""Tests whether a recording would make more sense if it were read another way.

A reading is scored by the share of a sweep's energy that one path explains. A wrong datatype,
layout, start or sign of Q smears that path, so the right reading scores highest.
"""

import itertools
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import numpy as np

from momp.errors import InputError
from momp.numerics import power
from momp.receiver import Receiver
from momp.recordings.datatypes import DATATYPES
from momp.recordings.recordings import open_recording
from momp.recordings.setups import load_setup
from momp.recordings.storage import LAYOUTS, Storage
from momp.results import Sweep
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer

Keywords: TypeAlias = dict[str, Any]

TRIED_SWEEPS = 3
# Noise alone gives the best of M candidate paths about ln(M) samples' worth of energy, under 20.
# At this many, noise moves a path's energy by √(2 / 200), a tenth, so a lesser one proves nothing.
LEAST_ENERGY = 200
# A reading that gives a trusted fix must still explain more by that same tenth.
LEAST_GAIN = 1.1
# One that gives none must explain twice as much. Through chains that are not calibrated, a wrong
# reading can by chance explain a little more than the right one.
DECISIVE_GAIN = 2
# No converter spans 100 dB from a typical sample to the peak. Floats read at another width do,
# and their few huge values can pass for a path.
WIDEST_RANGE = 1e5


def likely_cause(path: str | Sequence[str], keywords: Keywords) -> str | None:
    """Return what seems wrong with these arguments of `open_recording`, and the cure; or None."""
    try:
        with _quiet():
            storage = Storage(path, checksum=False)
            setup = storage.setup(keywords.get("setup"), keywords.get("max_cfo_hz"))
            settled = {"setup": setup, "max_cfo_hz": None, "checksum": False}
            return _Trial(path, keywords | settled, storage.is_raw).cause()
    except InputError:
        return None


class _Trial:
    def __init__(self, path: str | Sequence[str], keywords: Keywords, is_raw: bool) -> None:
        self._path, self._keywords, self._is_raw = path, keywords, is_raw
        self._setup: Setup = keywords["setup"]
        self._receiver = Receiver(self._setup)
        # One step leaves no room to fit a radio's errors, which could excuse a wrong reading.
        self._one_path = Receiver(self._setup, max_paths=1, max_iterations=1)
        self._whiten = ChainMixer(self._setup.whitening, self._setup.dwell_samples)

    def cause(self) -> str | None:
        sweeps = self._sweeps({})
        given, cause = self._score(sweeps), None
        # A start that is out by whole frames can explain as much as the right one.
        best = 0.0 if all(sweep.doubt for sweep in sweeps) else LEAST_GAIN * given
        for tried, advice in self._other_readings(sweeps, self._is_trusted(sweeps)):
            score = self._score(tried) if all(map(_is_plausible, tried)) else 0.0
            if score <= best:
                continue
            is_sure = not all(sweep.doubt for sweep in tried)
            if (score > DECISIVE_GAIN * given and is_sure) or self._is_trusted(tried):
                best, cause = LEAST_GAIN * score, advice
        return cause

    def _is_trusted(self, sweeps: list[Sweep]) -> bool:
        return any(self._receiver.locate(sweep).status == "ok" for sweep in sweeps)

    def _other_readings(
        self, sweeps: list[Sweep], is_working: bool
    ) -> Iterator[tuple[list[Sweep], str]]:
        is_swapped = self._keywords.get("swap_iq")
        yield (
            self._sweeps({"swap_iq": not is_swapped}),
            "The samples seem to be conjugated, or I and Q swapped. "
            + ("Leave out --swap-iq." if is_swapped else "Add --swap-iq."),
        )
        if is_working:  # That fault alone can leave a sweep that looks sound.
            return
        for name in DATATYPES:
            yield (
                self._sweeps({"datatype": name, "override_datatype": True}),
                f"The samples seem to be {name}. Give --datatype {name}"
                + ("." if self._is_raw else " --override-datatype."),
            )
        for name in LAYOUTS if self._setup.ap.rf_chains > 1 else ():
            yield (
                self._sweeps({"layout": name}),
                f"The chains seem to be stored in another way. Give --layout {name}.",
            )
        if self._setup.timing != "burst":
            yield from self._usual_starts()
        if self._setup.timing == "marked":
            yield from self._searched_start(sweeps)

    def _usual_starts(self) -> Iterator[tuple[list[Sweep], str]]:
        """Try the file's own marks, and sweeps that end with the file.

        Where the pilots are alike, a search can tell a start only to within whole frames.
        """
        plain: Keywords = {"offset": None, "period": None}
        if any(self._keywords.get(key) is not None for key in plain):
            yield self._sweeps(plain), "The start seems wrong. Leave out --offset and --period."
        with suppress(InputError):
            # With one oscillator no start can walk, so the last sweep is reached without a scan.
            fixed: Keywords = {"setup": load_setup(self._setup, {"max_cfo_hz": 0})}
            last = open_recording(self._path, **self._keywords | plain | fixed)[-1]
            if spare := len(last.samples) % self._setup.sweep_samples:
                advice = (
                    f"The first whole sweep seems to start at {spare:,}. Give --offset {spare}."
                )
                yield self._sweeps(plain | {"offset": spare}), advice

    def _searched_start(self, sweeps: list[Sweep]) -> Iterator[tuple[list[Sweep], str]]:
        searching = load_setup(self._setup, {"timing": "burst"})
        found = self._sweeps({"setup": searching, "offset": None, "period": None})
        window = self._setup.pilot.tail
        if not found or any(abs(found[0].sample - each.sample) <= window for each in sweeps):
            return
        starts = np.array([sweep.sample for sweep in found])
        steps = np.diff(starts)
        # Starts are found only to within the window. The earliest cuts no sweep short.
        first = (starts - self._setup.sweep_samples * np.arange(len(starts))).min()
        flags = f"--offset {max(first, 0)}"
        if len(steps) and steps.min() > self._setup.sweep_samples + window:
            flags += f" --period {round(steps.mean())}"
        is_regular = len(steps) < 2 or np.ptp(steps) <= window
        cure = f'Give {flags}, or set timing = "burst"' if is_regular else 'Set timing = "burst"'
        yield found, f"The first whole sweep seems to start near {found[0].sample:,}. {cure}."

    def _sweeps(self, changes: Keywords) -> list[Sweep]:
        """Return the whole ones among the first few sweeps."""
        try:
            recording = open_recording(self._path, **self._keywords | changes)
            return [each for each in itertools.islice(recording, TRIED_SWEEPS) if not each.damage]
        except InputError:
            return []

    def _score(self, sweeps: list[Sweep]) -> float:
        """Return the mean of the shares' roots, squared, so that one lucky sweep counts little."""
        return float(np.mean(np.sqrt([self._share(sweep) for sweep in sweeps] or 0.0)) ** 2)

    def _share(self, sweep: Sweep) -> float:
        """Return the share of a sweep's whitened energy that its strongest path explains."""
        result, setup = self._one_path.locate(sweep), self._setup
        if not len(result.paths):
            return 0.0
        path = result.paths[:1]
        ue_axes = setup.ue.axes[:2]
        if result.ue_x_axis is not None:
            ue_axes = np.array([result.ue_x_axis, result.ue_y_axis])
        heard = setup.receive_matrix @ setup.ap.steering(setup.ap.cosines(path.ap_direction[0]))
        sent = setup.ue.steering(ue_axes @ path.ue_direction[0]) @ setup.transmit_matrix
        explained = abs(complex(path.gain[0])) ** 2 * power(heard).sum() * power(sent).sum()
        peak = float(np.abs(sweep.samples.view(np.float32)).max())
        scaled = (sweep.samples.astype(complex) / peak).astype(np.complex64)
        share = explained / (peak**2 * power(self._whiten(scaled)).sum(dtype=float))
        return float(share) if share * sweep.samples.size > LEAST_ENERGY else 0.0


def _is_plausible(sweep: Sweep) -> bool:
    size = np.abs(sweep.samples)
    return bool(size.any() and size.max() < WIDEST_RANGE * np.median(size[size != 0]))


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the warnings that every opening would repeat, and those that nonsense causes."""
    log = logging.getLogger("momp")
    was_disabled, log.disabled = log.disabled, True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        log.disabled = was_disabled
