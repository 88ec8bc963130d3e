"""`RecordingWriter`: sweeps to a SigMF recording."""

import contextlib
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from momp import __version__
from momp.errors import InputError
from momp.fields import Fields
from momp.files import open_output, refuse_existing, write_all, write_failure
from momp.numerics import Complex
from momp.recordings import damage
from momp.recordings.captures import UPTIME_KEY
from momp.recordings.clock import RadioClock
from momp.recordings.datatypes import DEFAULT_DATATYPE, parse_datatype
from momp.recordings.marks import DAMAGE_KEY, SWEEP_LABEL, survey_entries
from momp.recordings.metadata import EXTENSION_VERSION
from momp.recordings.metadata_file import MetadataFile
from momp.recordings.schema import schema_complaint
from momp.recordings.setups import SetupSource, load_setup
from momp.recordings.sources import DATA, META
from momp.recordings.times import Time, format_time, is_date, later, seconds_between
from momp.results import Sweep

SIGMF_VERSION = "1.2.0"
# A sweep that peaks under this many steps of an integer type keeps little but its direct path.
FEWEST_STEPS = 8
_DAMAGE_CODES = {text: code for code, text in damage.BY_CODE.items()}


class RecordingWriter:
    """Writes STEM.sigmf-data and STEM.sigmf-meta. Use it in a `with` block, or call `close`.

    Both files are valid after every sweep, so a recorder that is killed or fills the disk leaves
    a recording whose finished sweeps open.

    datatype: any complex SigMF datatype. An integer type saturates where I or Q reaches 1.
    force: whether to replace files that exist.

    The attribute `name` is the metadata file's path.
    """

    def __init__(
        self,
        stem: str | os.PathLike[str],
        setup: SetupSource,
        *,
        datatype: str = DEFAULT_DATATYPE,
        description: str | None = None,
        force: bool = False,
    ) -> None:
        given = os.fspath(stem) if isinstance(stem, os.PathLike) else stem
        name = Fields({"stem": given}, "RecordingWriter").text("stem")
        name = name.removesuffix(META).removesuffix(DATA)
        if name.endswith(os.sep) or Path(name).name in ("", ".."):
            raise InputError(f"{name!r} names no file. Give a stem, such as lab/run-1.")
        self._meta_path, self._data_path = Path(name + META), Path(name + DATA)
        self.name = name + META
        self._setup = load_setup(setup)
        self._datatype = parse_datatype(datatype, f"{name}: the datatype")
        self._samples = self._dropped = self._sweeps = 0
        self._watches_scale = self._datatype.is_integer
        self._clock = RadioClock(self._setup.sample_rate_hz)
        about, capture = self._about(description), self._capture(0, None)
        if complaint := schema_complaint(
            {"global": about, "captures": [capture], "annotations": []}
        ):
            raise InputError(f"{self.name}: SigMF cannot describe this setup: {complaint}.")
        refuse_existing(self._meta_path, force)
        self._data = open_output(self._data_path, force)
        try:
            self._metadata = MetadataFile(self._meta_path, about, capture)
        except OSError as error:
            self._data.close()
            raise write_failure(self._meta_path, error, "Nothing was recorded.") from None

    def write(
        self,
        sweep: Sweep | ArrayLike,
        position: ArrayLike | None = None,
        *,
        axes: ArrayLike | None = None,
        dropped: range | None = None,
    ) -> None:
        """Append and mark a sweep: samples, (sample, chain), or a `Sweep` with its time and damage.

        position: the UE's surveyed position, [x, y, z].
        axes: its x and y axes there, as two rows.
        dropped: samples of the sweep that the radio lost. They are left out, and the gap is noted.
        """
        if not isinstance(sweep, Sweep):
            sweep = Sweep(np.asarray(sweep))
        length = self._setup.sweep_samples
        samples = self._checked(sweep.samples, range(0 if sweep.damage else length, length + 1))
        mark: dict[str, Any] = {"core:label": SWEEP_LABEL, **survey_entries(position, axes)}
        if sweep.damage or dropped:
            mark[DAMAGE_KEY] = _DAMAGE_CODES.get(sweep.damage or damage.DROPPED, "other")
        self._append(samples, mark, sweep.time, dropped)
        self._sweeps += 1

    def write_unmarked(
        self,
        samples: ArrayLike,
        position: ArrayLike | None = None,
        *,
        axes: ArrayLike | None = None,
        dropped: range | None = None,
        time: Time | None = None,
    ) -> None:
        """Append any number of samples with no mark: idle ones, or sweeps for a reader to find.

        time: that of the first, as whole seconds and a fraction.
        The other arguments are those of `write`. A position holds for every sweep in the samples.
        """
        checked = self._checked(np.asarray(samples), None)
        self._append(checked, survey_entries(position, axes), time, dropped)

    def close(self) -> None:
        """Finish the recording. Closing twice is harmless."""
        if not self._data.closed:
            self._data.close()
            with contextlib.suppress(OSError):  # This only tidies metadata that is valid already.
                self._metadata.finish()

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _checked(self, samples: Complex, lengths: range | None) -> Complex:
        if self._data.closed:
            raise InputError(f"{self._data_path}: the writer is closed.")
        chains = self._setup.ap.rf_chains
        fits = samples.shape[1:] == (chains,) and samples.dtype.kind in "iufc"
        if not fits or (lengths and len(samples) not in lengths):
            raise InputError(
                f"{self._data_path}: the samples have shape {samples.shape}, but the setup needs "
                f"({lengths[-1] if lengths else 'any'}, {chains}): numbers, samples by RF chains."
            )
        return samples

    def _append(
        self, samples: Complex, annotation: dict[str, Any], time: Time | None, dropped: range | None
    ) -> None:
        if dropped:
            samples = _without(samples, dropped)
        self._watch_scale(samples, is_sweep=bool(annotation))
        span = {"core:sample_start": self._samples, "core:sample_count": len(samples)}
        try:
            self._note_time(time, counts_drops="core:label" not in annotation)
            # A mark goes first: without all its samples it reads as a sweep cut short.
            if annotation:
                self._metadata.add("annotations", span | annotation)
            if dropped:
                self._dropped += len(dropped)
                self._metadata.add("captures", self._capture(self._samples + dropped.start, None))
            write_all(self._data, self._datatype.encode(samples))
        except OSError as error:
            self.close()
            kept = f"The finished sweeps are kept{f': {self._sweeps}' * bool(self._sweeps)}."
            raise write_failure(self._data_path, error, kept) from None
        self._samples += len(samples)

    def _watch_scale(self, samples: Complex, is_sweep: bool) -> None:
        """Warn, once, of samples that an integer datatype spoils. Idle ones may be faint."""
        if not self._watches_scale or not samples.size:
            return
        top = max(abs(samples.real).max(), abs(samples.imag).max())
        if top > 1 or (is_sweep and 0 < top < FEWEST_STEPS * self._datatype.step):
            self._watches_scale = False
            logging.getLogger("momp").warning(
                "%s: from sample %d the peak is %.3g, but %s holds -1 to 1 in steps of %.1g. "
                "Scale the samples to fit, or record cf32_le.",
                *(self._data_path, self._samples, top, self._datatype.name, self._datatype.step),
            )

    def _note_time(self, time: Time | None, counts_drops: bool) -> None:
        """Start a capture, unless counting samples from the last one gives this time.

        counts_drops: whether a jump in the time means that samples were lost.
        """
        if time is None:
            return
        expected = self._clock.at(self._samples + self._dropped)
        if expected and abs(seconds_between(expected, time)) * self._setup.sample_rate_hz < 0.5:
            return
        self._dropped += counts_drops * self._clock.stamp(self._samples + self._dropped, time)
        self._clock.stamp(self._samples + self._dropped, time)  # Now at its place after the loss.
        if self._samples or self._sweeps:
            self._metadata.add("captures", self._capture(self._samples, time))
        else:
            self._metadata.replace_first_capture(self._capture(0, time))

    def _capture(self, start: int, time: Time | None) -> dict[str, Any]:
        capture: dict[str, Any] = {
            "core:sample_start": start,
            "core:global_index": start + self._dropped if self._dropped else None,
            "core:frequency": self._setup.carrier_hz,
        }
        if time is not None and is_date(time):
            capture["core:datetime"] = format_time(time)
        elif time is not None:
            capture[UPTIME_KEY] = later(time, 0.0)
        return {key: value for key, value in capture.items() if value is not None}

    def _about(self, description: str | None) -> dict[str, Any]:
        return {
            "core:datatype": self._datatype.name,
            "core:version": SIGMF_VERSION,
            "core:sample_rate": self._setup.sample_rate_hz,
            "core:num_channels": self._setup.ap.rf_chains,
            "core:recorder": f"gr-momp {__version__}",
            **({"core:description": str(description)} if description else {}),
            "core:extensions": [{"name": "momp", "version": EXTENSION_VERSION, "optional": True}],
            "momp:setup": self._setup.to_dict(),
        }


def _without(samples: Complex, dropped: range) -> Complex:
    if dropped.step != 1 or not 0 < dropped.start < dropped.stop <= len(samples):
        raise InputError(f"dropped is {dropped}, but must lie within the samples, from sample 1.")
    return np.concatenate([samples[: dropped.start], samples[dropped.stop :]])
