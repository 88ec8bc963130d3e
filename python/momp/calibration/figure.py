"""A picture of what a survey found, drawn by matplotlib without a display."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from momp.calibration.equations import MIN_MISFIT
from momp.calibration.leftover import Leftover
from momp.calibration.report import END_NAMES, decibels, is_dead
from momp.calibration.stand import AP, ENDS, UE
from momp.calibration.survey import Survey
from momp.frontend.calibration import Calibration, interpolate
from momp.numerics import Complex, Real
from momp.training.setup import Setup

SIZE_INCHES = (13.0, 10.0)
DOTS_PER_INCH = 100
# From Okabe and Ito's set, which suits colour-blind eyes.
END_COLOURS = ("#0072b2", "#e69f00")
# More chains than this get no legend.
MAX_LEGEND = 10
_STYLE: Any = {"font.size": 9, "axes.titlelocation": "left", "axes.titlesize": 10}


def render(survey: Survey, file_format: str) -> bytes:
    """Return the picture as the bytes of a file, such as "png" or "svg"."""
    setup = survey.used[0].setup
    with rc_context(_STYLE):
        figure = Figure(SIZE_INCHES, DOTS_PER_INCH, layout="constrained")
        rows = figure.subfigures(3, 1)
        maps, filters, errors = (row.subplots(1, n) for row, n in zip(rows, (4, 3, 3), strict=True))
        for end, panel, pair in zip(ENDS, (setup.ap, setup.ue), maps.reshape(2, 2), strict=True):
            gains = survey.ends[end].errors.element_gain.reshape(panel.shape)
            _draw_elements(pair, END_NAMES[end], gains)
        _draw_filters(filters, survey.calibration, setup)
        _draw_coverage(errors[0], survey.ends)
        _draw_leftovers(errors[1:], survey.ends)
        for axes in (*filters, *errors):
            axes.grid(color="#e4e7eb")
            axes.set_axisbelow(True)
        file = io.BytesIO()
        figure.savefig(file, format=file_format)
    return file.getvalue()


def _draw_elements(pair: Any, name: str, gains: Complex) -> None:
    """Draw the levels and the phases of one end's elements, (nx, ny), and cross out dead ones."""
    dead = is_dead(gains)
    phases = np.angle(gains * gains.sum().conj(), deg=True)
    quantities = (("level (dB)", decibels(gains), 1), ("phase (°)", phases, 5))
    for axes, (label, values, least_range) in zip(pair, quantities, strict=True):
        reach = max(np.abs(values[~dead]).max(), least_range)
        live = np.ma.masked_array(values, dead).T
        image = axes.imshow(live, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
        axes.figure.colorbar(image, ax=axes)
        axes.plot(*np.nonzero(dead), "kx", markersize=9)
        axes.set(title=f"{name} elements: {label}", xlabel="along x", ylabel="along y")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def _draw_filters(row: Any, calibration: Calibration, setup: Setup) -> None:
    frequency = np.linspace(-0.5, 0.5, 257)
    megahertz = frequency * setup.sample_rate_hz / 1e6
    common = interpolate(calibration.response, frequency)
    filters = calibration.chain_filters(frequency)
    row[0].plot(megahertz, decibels(common), "k")
    row[0].set(title="Common response", ylabel="level (dB)")
    row[1].plot(megahertz, decibels(filters).T)
    row[1].set(title="Each chain of the AP: level", ylabel="level (dB)")
    phases = np.unwrap(np.angle(filters / calibration.ap.chain_gain[:, None]))
    lines = row[2].plot(megahertz, np.degrees(phases - phases[:, [len(frequency) // 2]]).T)
    row[2].set(title="Each chain of the AP: phase, whose slope is its skew", ylabel="phase (°)")
    if len(lines) <= MAX_LEGEND:
        row[2].legend(lines, map(str, range(len(lines))), title="chain", ncol=4, loc="upper center")
    for axes in row:
        axes.set(xlabel="frequency (MHz)", xlim=megahertz[[0, -1]])


def _draw_coverage(axes: Axes, ends: tuple[Leftover, Leftover]) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
    axes.plot(circle.real, circle.imag, color="#9aa5b1")
    for end in (AP, UE):
        axes.scatter(*ends[end].cosines.T, color=END_COLOURS[end], label=END_NAMES[end])
    axes.set(title="The direct paths, as each panel saw them", aspect="equal")
    axes.set(xlabel="direction cosine along x", ylabel="direction cosine along y")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_leftovers(pair: Any, ends: tuple[Leftover, Leftover]) -> None:
    """Draw each sweep's figures as dots, and what the file says as lines."""
    angles = np.linspace(0, 90, 46)
    cosines = np.c_[np.sin(np.radians(angles)), np.zeros(len(angles))]
    for end, colour, name in zip(ends, END_COLOURS, END_NAMES, strict=True):
        seen = np.degrees(np.arcsin(np.minimum(np.hypot(*end.cosines.T), 1)))
        pair[0].scatter(seen, 100 * end.misfit, color=colour)
        pair[0].plot(angles, 100 * end.errors.unexplained_at(cosines), color=colour, label=name)
        pair[1].scatter(seen.repeat(2), np.degrees(np.abs(end.miss)).ravel(), color=colour)
        pair[1].plot(angles, _degrees(end.errors.cosine_std_at(cosines)), color=colour, label=name)
    pair[0].set(title="Unexplained: measured, and allowed for", ylabel="% of a path", yscale="log")
    pair[1].set(title="Directions: off the survey, and allowed for", ylabel="error (°)")
    pair[0].set_ylim(50 * MIN_MISFIT, 100)
    pair[1].set_ylim(bottom=0)
    for axes in pair:
        axes.set(xlabel="angle from the boresight (°)", xlim=(0, 90))
        axes.legend()


def _degrees(cosine_std: Real) -> Real:
    """Return the error along the better axis, since a single row measures nothing across it."""
    return np.degrees(cosine_std.min(axis=1))
