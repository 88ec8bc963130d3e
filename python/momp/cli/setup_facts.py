"""What `momp info` says about a setup."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from momp.cli.output import counted
from momp.localization.observability import link_limits
from momp.training.panel import Panel
from momp.training.setup import Setup

Facts: TypeAlias = Iterator[tuple[str, str]]

_TIMINGS = {
    "marked": "marked: each sweep starts near its mark, or they follow at a fixed period",
    "burst": "burst: sweeps are searched for",
    "free": "free: the UE repeats its cycle, and the AP steps its beams on its own clock",
}
_COHERENCES = {
    "sweep": "holds through a sweep",
    "combiner": "is unknown for each combiner",
    "frame": "is unknown for each frame",
}
_ORIENTATIONS = {"known": "known axes", "level": "level, any heading", "unknown": "any rotation"}


def setup_facts(setup: Setup) -> Facts:
    """Yield each line's label and text."""
    pilot, ap, ue = setup.pilot, setup.ap, setup.ue
    offset = f"carrier offset up to {hertz(setup.max_cfo_hz)}"
    yield (
        "link",
        f"{hertz(setup.carrier_hz)} sampled at {hertz(setup.sample_rate_hz)}, "
        f"{counted(setup.taps, 'tap')}, {offset if setup.max_cfo_hz else 'a shared oscillator'}",
    )
    yield "AP", f"{_panel(ap)}, facing {_point(ap.axes[2])}, at {_point(setup.ap_position)}"
    yield "UE", _panel(ue) + f", facing {_point(ue.axes[2])}" * (ue.orientation == "known")
    yield "UE pose", _pose(ue)
    yield (
        "pilot",
        f"{pilot.kind}: {pilot.lead} zeros, {pilot.length} samples, {pilot.tail} zeros"
        + "; each precoder has its own" * setup.pilots_differ,
    )
    yield (
        "sweep",
        f"{ap.settings} x {ue.settings} frames, {setup.sweep_samples:,} samples, "
        f"{1e6 * setup.sweep_samples / setup.sample_rate_hz:.4g} us; "
        f"the {setup.outer.upper()}'s beams are the outer loop"
        + f", with a guard of {counted(ap.guard, 'sample')}"
        * bool(ap.guard),
    )
    yield "timing", _TIMINGS[setup.timing]
    yield "phase", _COHERENCES[setup.coherence]
    yield from (("limit", sentence) for sentence in link_limits(setup))


def hertz(value: float) -> str:
    """Return a frequency in the unit that suits it."""
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(value) >= size:
            return f"{value / size:.9g} {unit}"
    return f"{value:.9g} Hz"


def _panel(panel: Panel) -> str:
    return (
        f"{panel.shape[0]} x {panel.shape[1]} {panel.element}, "
        f"{counted(panel.rf_chains, 'chain')}, "
        f"{counted(panel.beams, 'DFT beam' if panel.is_dft else 'beam')}"
    )


def _pose(ue: Panel) -> str:
    error = f", good to {ue.orientation_std_deg:g} degrees" * bool(ue.orientation_std_deg)
    height = "height unknown" if ue.height is None else f"height {ue.height:g} m"
    return f"{_ORIENTATIONS[ue.orientation]}{error}; {height}"


def _point(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{round(value, 3) + 0.0:.10g}' for value in values)}]"
