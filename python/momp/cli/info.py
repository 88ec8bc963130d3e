"""Say what a recording or a setup holds, and whether it can be used.

examples:
  momp info lab.sigmf-meta
  momp info lab.toml
  momp info chain-*.dat --per-chain --setup lab.toml --datatype ci16_le
"""

import argparse
from collections import defaultdict
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli.output import counted, printable, progress
from momp.cli.recording_options import add_recordings, recording_keywords, recording_paths
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.cli.setup_facts import Facts
    from momp.recordings.recordings import Recording
    from momp.results import Sweep

# Sweeps that get a line each, and sweeps that are named beside one fault.
_SHOWN_SWEEPS = 20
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


def _facts(names: list[str], keywords: dict[str, Any]) -> "Facts":
    from momp.cli.misreading import likely_cause
    from momp.cli.setup_facts import setup_facts
    from momp.recordings.recordings import open_recording
    from momp.recordings.setups import SETUP_SUFFIXES, load_setup

    if names[0].lower().endswith(SETUP_SUFFIXES):
        yield from setup_facts(load_setup(names[0]))
        yield "usable", "yes"
        return
    yield from _file_facts(names, keywords["datatype"])
    try:
        recording = open_recording(names, **keywords)
        yield from setup_facts(recording.setup)
        verdict = yield from _sweep_facts(recording)
    except InputError as error:
        cause = likely_cause(names, keywords)
        raise InputError(f"{error} {cause}" if cause else str(error)) from None
    if cause := likely_cause(names, keywords):
        raise InputError(f"{recording.name}: {cause}")
    yield "usable", verdict


def _file_facts(names: list[str], datatype: str | None) -> "Facts":
    """Describe the files alone, which needs no setup."""
    from momp.cli.setup_facts import hertz
    from momp.files import Blob
    from momp.recordings.schema import schema_complaint
    from momp.recordings.storage import Storage

    storage = Storage(names, checksum=False)
    if any(storage.headers):
        is_inline = all(pair[0] == pair[1] for pair in storage.headers if pair)
        yield "form", f"GNU Radio's File Meta Sink, {'inline' if is_inline else 'detached'} headers"
        return
    if not (sources := storage.sources):
        size = sum(Blob.of_file(Path(name)).size for name in names)
        yield "form", f"{datatype or 'unknown'} data with no metadata, {counted(size, 'byte')}"
        return
    files = [member.metadata for source in sources for member in source.members]
    first, channels = files[0], sum(metadata.channels for metadata in files)
    yield "form", f"{sources[0].form}, {first.datatype.name}, {counted(channels, 'channel')}"
    stated = {"sample rate": first.sample_rate_hz, "frequency": first.captures[0].frequency_hz}
    parts = [f"{name} {hertz(value)}" for name, value in stated.items() if value]
    marks = max(sum(mark.is_sweep for mark in metadata.marks) for metadata in files)
    parts += [counted(len(first.captures), "capture"), counted(marks, "sweep mark")]
    yield "metadata", ", ".join([*parts, "a checksum" if first.sha512 else "no checksum"])
    complaint = schema_complaint(sources[0].members[0].file.read_json())
    yield "schema", f"other SigMF tools may refuse it: {complaint}" if complaint else "valid SigMF"


def _sweep_facts(recording: "Recording") -> Generator[tuple[str, str], None, str]:
    """Read every sweep, and return how many are of use."""
    from momp.frontend.stage import screened
    from momp.recordings.recordings import stored_sweeps

    setup, total = recording.setup, len(recording)
    if not total:
        raise InputError(f"{recording.name}: no sweep was found. Check the pilot and max_cfo_hz.")
    faults: dict[tuple[str, str], list[int]] = defaultdict(list)
    places = []
    for stored in progress(stored_sweeps(recording), total):
        sweep = stored.read()
        if reason := screened(setup, sweep).damage:
            faults["damaged", reason].append(sweep.number)
        elif sweep.doubt:
            faults["doubtful", sweep.doubt].append(sweep.number)
        if sweep.number < _SHOWN_SWEEPS:
            places.append(_place(sweep, stored.sample, setup.timing))
    yield "sweeps", f"{total:,}" + f", of which the first {len(places)}:" * (total > len(places))
    yield from (("", place) for place in places)
    yield from _time_and_survey(recording)
    for (label, reason), numbers in faults.items():
        more = f" and {len(numbers) - _LISTED_SWEEPS:,} more" * (len(numbers) > _LISTED_SWEEPS)
        yield label, f"sweep {', '.join(map(str, numbers[:_LISTED_SWEEPS]))}{more}: {reason}"
    damaged = {reason: len(each) for (label, reason), each in faults.items() if label == "damaged"}
    sound = total - sum(damaged.values())
    if not sound:
        raise InputError(f"{recording.name}: every sweep is damaged. {next(iter(damaged))}")
    return "yes" if sound == total else f"yes, {sound:,} of {total:,} sweeps"


def _place(sweep: "Sweep", expected: int, timing: str) -> str:
    text = f"sweep {sweep.number} at sample {sweep.sample:,}"
    if shift := sweep.sample - expected:
        text += f", {abs(shift):,} {'later' if shift > 0 else 'earlier'} than stated"
    if timing == "free" and not sweep.damage:
        text += f"; the UE's cycle begins {counted(sweep.cycle_start, 'sample')} in"
    return text


def _time_and_survey(recording: "Recording") -> "Facts":
    from momp.recordings.times import format_time, is_date

    if (time := recording[0].time) and is_date(time):
        yield "captured", format_time(time) or "at a time out of range"
    elif time:
        yield "captured", f"at {sum(time):.6f} s by the radio's own clock, which is not UTC"
    try:
        surveyed = sum(recording.surveyed_position(n) is not None for n in range(len(recording)))
        yield "surveyed", counted(surveyed, "sweep")
    except InputError as error:  # Only scoring and calibration need these.
        yield "surveyed", str(error)
