"""How the figures look: one colour for each method, and published figures in black."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from momp.evaluation.paper.runs import K_RES, at_k_res
from momp.numerics import Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style: TypeAlias = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {"momp": "#0072b2", "td-omp": "#e69f00", "sw-omp": "#cc79a7", "refined": "#009e73"}
OWN_COLOURS = ("#d55e00", "#56b4e9", "#7f7f7f", "#8c564b")
# From the coarsest dictionary to the finest.
K_RES_LINES = (":", "--", "-")
PUBLISHED: Style = {"color": "black", "marker": "x", "linestyle": ":", "linewidth": 1}
PANEL_INCHES = (4.2, 3.5)
LEGEND_INCHES = 2.8
# Keeps a marker at the end of an axis whole.
MARGIN_DECADES = 0.05


def styled(labels: Sequence[str]) -> Iterator[tuple[str, Style]]:
    """Yield each method's label with its style."""
    known: dict[str, Style] = {method: {"color": colour} for method, colour in COLOURS.items()}
    for method, values in K_RES.items():
        for k_res, line in zip(values, K_RES_LINES, strict=True):
            known[at_k_res(method, k_res)] = {"color": COLOURS[method], "linestyle": line}
    spare = cycle(OWN_COLOURS)
    for label in labels:
        yield label, known.get(label) or {"color": next(spare)}


def panels(figure: "Figure", *y_labels: str, x_label: str = "") -> list["Axes"]:
    """Lay out a row of panels, one for each label."""
    width, height = PANEL_INCHES
    figure.set_size_inches(width * len(y_labels) + LEGEND_INCHES, height)
    row = list(figure.subplots(1, len(y_labels), squeeze=False)[0])
    for axes, y_label in zip(row, y_labels, strict=True):
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(alpha=0.3)
        if y_label.endswith("(%)"):
            axes.set_ylim(-2, 102)
    return row


def add_legend(figure: "Figure") -> None:
    """Put one legend for every panel beside the last."""
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    legend = figure.axes[-1].legend(
        lines.values(), [""] * len(lines), loc="upper left", bbox_to_anchor=(1.03, 1), frameon=False
    )
    # Set afterwards, or a user's label could be hidden for its underscore, or typeset as maths.
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set(text=label, parse_math=False, fontsize=9)


def draw_cdf(axes: "Axes", values: Real, label: str, style: Style) -> None:
    """Draw the share of values up to each level. Infinite ones keep it from reaching 100%."""
    finite = np.sort(values[np.isfinite(values)])
    levels = np.concatenate([finite[:1], finite])
    shares = 100 * np.arange(len(levels)) / max(len(values), 1)
    axes.step(levels, shares, where="post", label=label, **style)


def log_x(axes: "Axes", ticks: Sequence[float]) -> None:
    """Make the x axis logarithmic, marked at just these values."""
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)


def log_y(axes: "Axes") -> None:
    """Make the y axis logarithmic, in whole decades, unless there is no value to show on it."""
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.get_lines()])
    decades = np.log10(values[np.isfinite(values) & (values > 0)])
    if len(decades):
        limits = np.floor(decades.min()) - MARGIN_DECADES, np.ceil(decades.max()) + MARGIN_DECADES
        axes.set(yscale="log", ylim=np.power(10, limits))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
