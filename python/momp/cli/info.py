"""Say what a recording or a setup holds, and whether it can be used.

examples:
  momp info lab.sigmf-meta
  momp info lab.toml
  momp info chain-*.dat --per-chain --setup lab.toml --datatype ci16_le
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from momp.cli.output import counted, printable, progress
from momp.cli.recording_options import add_recordings, recording_keywords, recording_paths
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.recordings.recordings import Recording
    from momp.training.panel import Panel
    from momp.training.setup import Setup

Facts: TypeAlias = Iterator[tuple[str, str]]

_LISTED_SWEEPS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_recordings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Describe each file as far as it can be read. Fail afterwards if any cannot be used."""
    problems = []
    for index, path in enumerate(recording_paths(arguments)):
        names = [path] if isinstance(path, str) else path
        print("\n" * bool(index) + printable(", ".join(names)))
        try:
            _print(_facts(names, recording_keywords(arguments)))
        except InputError as error:
            _print([("usable", f"no: {error}")])
            problems.append(error)
    if problems:
        raise problems[0]


def _print(facts: Iterable[tuple[str, str]]) -> None:
    for label, text in facts:
        print(f"  {label:<10} {printable(text)}", flush=True)


def _facts(names: list[str], keywords: dict[str, Any]) -> Facts:
    from momp.recordings.recordings import open_recording
    from momp.recordings.setups import SETUP_SUFFIXES, load_setup

    if names[0].lower().endswith(SETUP_SUFFIXES):
        yield from _setup_facts(load_setup(names[0]))
        yield "usable", "yes"
        return
    yield from _file_facts(names, keywords["datatype"])
    recording = open_recording(names, **keywords)
    yield from _setup_facts(recording.setup)
    yield from _sweep_facts(recording)


def _file_facts(names: list[str], datatype: str | None) -> Facts:
    """Describe the files alone, which needs no setup."""
    from momp.files import Blob
    from momp.recordings.schema import schema_complaint
    from momp.recordings.sources import Source, find_sigmf

    found = [find_sigmf(Path(name)) for name in names]
    sources = [Source(path, checksum=False) for path in found if path]
    if not sources:
        size = sum(Blob.of_file(Path(name)).size for name in names)
        yield "form", f"{datatype or 'unknown'} data with no metadata, {counted(size, 'byte')}"
        return
    files = [member.metadata for source in sources for member in source.members]
    first, channels = files[0], sum(metadata.channels for metadata in files)
    yield "form", f"{sources[0].form}, {first.datatype.name}, {counted(channels, 'channel')}"
    stated = {
        "sample rate": first.sample_rate_hz,
        "frequency": first.captures[-1].frequency_hz,
    }
    parts = [f"{name} {_hertz(value)}" for name, value in stated.items() if value]
    marks = max(sum(mark.is_sweep for mark in metadata.marks) for metadata in files)
    parts += [counted(len(first.captures), "capture"), counted(marks, "sweep mark")]
    yield "metadata", ", ".join([*parts, "a checksum" if first.sha512 else "no checksum"])
    complaint = schema_complaint(sources[0].members[0].file.read_json())
    yield "schema", f"other SigMF tools may refuse it: {complaint}" if complaint else "valid SigMF"


def _setup_facts(setup: "Setup") -> Facts:
    pilot = setup.pilot
    offset = f"carrier offset up to {_hertz(setup.max_cfo_hz)}"
    yield (
        "link",
        f"{_hertz(setup.carrier_hz)} sampled at {_hertz(setup.sample_rate_hz)}, "
        f"{counted(setup.taps, 'tap')}, {offset if setup.max_cfo_hz else 'a shared oscillator'}",
    )
    yield "AP", f"{_panel(setup.ap)}, at {_point(setup.ap_position)}"
    yield "UE", _panel(setup.ue)
    yield "pilot", f"{pilot.kind}: {pilot.lead} zeros, {pilot.length} samples, {pilot.tail} zeros"
    yield (
        "sweep",
        f"{setup.ap.settings} x {setup.ue.settings} frames, {setup.sweep_samples:,} samples, "
        f"{1e6 * setup.sweep_samples / setup.sample_rate_hz:.4g} us",
    )


def _sweep_facts(recording: "Recording") -> Facts:
    """Read every sweep."""
    from momp.frontend.screening import find_damage
    from momp.numerics import peak
    from momp.recordings.times import format_time

    setup, damaged = recording.setup, defaultdict(list)
    for sweep in progress(recording, len(recording)):
        if reason := sweep.damage or find_damage(setup, sweep.samples, peak(sweep.samples)):
            damaged[reason].append(sweep.number)
    first, total = recording[0], len(recording)
    yield "sweeps", f"{total:,}, from sample {first.sample:,}"
    if first.time:
        yield "captured", format_time(first.time) or "at a time out of range"
    try:
        surveyed = sum(recording.surveyed_position(n) is not None for n in range(total))
        yield "surveyed", counted(surveyed, "sweep")
    except InputError as error:  # Only scoring and calibration need these.
        yield "surveyed", str(error)
    for reason, numbers in damaged.items():
        more = f" and {len(numbers) - _LISTED_SWEEPS:,} more" * (len(numbers) > _LISTED_SWEEPS)
        yield "damaged", f"sweep {', '.join(map(str, numbers[:_LISTED_SWEEPS]))}{more}: {reason}"
    sound = total - sum(map(len, damaged.values()))
    if not sound:
        raise InputError(f"{recording.name}: every sweep is damaged. {next(iter(damaged))}")
    yield "usable", "yes" if sound == total else f"yes, {sound:,} of {total:,} sweeps"


def _panel(panel: "Panel") -> str:
    return (
        f"{panel.shape[0]} x {panel.shape[1]} {panel.element}, "
        f"{counted(panel.rf_chains, 'chain')}, "
        f"{counted(panel.beams, 'DFT beam' if panel.is_dft else 'beam')}, "
        f"facing {_point(panel.axes[2])}"
    )


def _point(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{round(value, 3) + 0.0:.10g}' for value in values)}]"


def _hertz(value: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(value) >= size:
            return f"{value / size:.9g} {unit}"
    return f"{value:.9g} Hz"
