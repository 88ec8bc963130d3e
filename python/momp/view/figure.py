"""The view as a still picture, drawn by matplotlib without a display."""

import io
import textwrap
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from momp.view.marks import GRID, INK, MUTED, Mark, Panel, Picture

SIZE_INCHES = (11.0, 7.2)
DOTS_PER_INCH = 130
POINTS_PER_PIXEL = 0.72
REASON_COLUMNS = 150

_MARKERS = {"dot": "o", "ring": "o", "square": "s", "diamond": "D", "cross": "+"}
_STYLE: Any = {
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": False,  # A file's name or a reason is text, even with a dollar sign in it.
    "axes.edgecolor": "#cbd2d9",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.handletextpad": 0.4,
    "svg.fonttype": "none",
}


def render(picture: Picture, file_format: str) -> bytes:
    """Return the picture as the bytes of a file, such as "png" or "svg"."""
    with rc_context(_STYLE):
        figure = Figure(SIZE_INCHES, DOTS_PER_INCH)
        _draw_status(figure, picture)
        grid = figure.add_gridspec(
            len(picture.beside),
            2,
            width_ratios=(1.9, 1),
            left=0.06,
            right=0.98,
            top=0.86,
            bottom=0.135,
            wspace=0.17,
            hspace=0.62,
        )
        _draw_panel(figure.add_subplot(grid[:, 0]), picture.plan)
        for row, panel in enumerate(picture.beside):
            _draw_panel(figure.add_subplot(grid[row, 1]), panel)
        if samples := [_legend_sample(mark) for mark in picture.legend()]:
            keywords: Any = {"frameon": False, "columnspacing": 0.9, "handlelength": 1.2}
            figure.legend(handles=samples, loc="lower center", ncol=len(samples), **keywords)
        file = io.BytesIO()
        figure.savefig(file, format=file_format)
    return file.getvalue()


def _draw_status(figure: Figure, picture: Picture) -> None:
    badge = {"boxstyle": "round,pad=0.45", "color": picture.status_colour}
    bold: Any = {"color": "white", "weight": "bold", "ha": "center", "bbox": badge}
    figure.text(0.06, 0.955, picture.status, size=11, **bold)
    figure.text(0.12, 0.955, picture.headline, size=11)
    figure.text(0.12, 0.94, textwrap.fill(picture.reason, REASON_COLUMNS), color=MUTED, va="top")


def _draw_panel(axes: Axes, panel: Panel) -> None:
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    for order, mark in enumerate(panel.marks, 2):
        _draw_mark(axes, mark, order)
    limits = np.array([panel.x_limits, panel.y_limits], float)
    if panel.is_to_scale:
        inches = axes.get_position().size * SIZE_INCHES
        spans = inches * (np.ptp(limits, axis=1) / inches).max()
        limits = limits.mean(axis=1, keepdims=True) + np.outer(spans, [-0.5, 0.5])
    axes.set(xlim=limits[0], ylim=limits[1])
    for axis, step in zip((axes.xaxis, axes.yaxis), panel.tick_steps or (), strict=False):
        axis.set_major_locator(MultipleLocator(step))


def _draw_mark(axes: Axes, mark: Mark, order: int) -> None:
    x, y = mark.points.T
    size = mark.size * POINTS_PER_PIXEL
    common: Any = {"alpha": mark.opacity, "zorder": order}
    if mark.symbol is None:
        axes.plot(x, y, "--" if mark.is_dashed else "-", color=mark.colour, lw=size, **common)
    elif mark.symbol == "ring":
        axes.scatter(x, y, size**2, facecolors="none", edgecolors=mark.colour, **common)
    else:
        size = size / 2**0.5 if mark.symbol == "diamond" else size  # It is measured along a side.
        common |= {"marker": _MARKERS[mark.symbol], "linewidths": 1.3 * (mark.symbol == "cross")}
        axes.scatter(x, y, size**2, color=mark.colour, **common)


def _legend_sample(mark: Mark) -> Line2D:
    size = float(np.max(mark.size)) * POINTS_PER_PIXEL
    common: Any = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label}
    if mark.symbol is None:
        return Line2D([], [], linewidth=max(size, 1.5), **common)
    common["fillstyle"] = "none" if mark.symbol == "ring" else "full"
    return Line2D([], [], linestyle="", marker=_MARKERS[mark.symbol], markersize=size, **common)
