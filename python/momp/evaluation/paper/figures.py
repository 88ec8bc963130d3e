"""One figure for each experiment."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from momp.evaluation.paper import published
from momp.evaluation.paper.drawing import (
    PUBLISHED,
    Style,
    draw_cdf,
    log_x,
    log_y,
    panels,
    styled,
)
from momp.evaluation.paper.runs import (
    BY_PILOT,
    BY_POWER,
    BY_SECTORS,
    HYBRID,
    K_RES,
    POWERS_DBM,
    SMALL,
    UES,
    Findings,
    Run,
    at_k_res,
    summaries,
)
from momp.evaluation.summary import decibels, measure, summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SWEEPS = "share of sweeps (%)"
# Each plotted figure of a `Summary`, with its axis label. Shares are drawn in percent.
_AXES = {
    "ap_angle_deg": "median AP angle error (°)",
    "ue_angle_deg": "median UE angle error (°)",
    "time_s": "median time for a sweep (s)",
    "fix": "sweeps with a fix (%)",
    "under_1m": "sweeps under 1 m (%)",
    "median_m": "median position error (m)",
}


def angles(figure: "Figure", findings: Findings) -> None:
    """Draw angle errors and time against K_res. A method with no dictionary is a level line."""
    names = ("ap_angle_deg", "ue_angle_deg", "time_s")
    row = panels(figure, *map(_AXES.__getitem__, names), x_label="K_res")
    found = {label: summarize(scores) for label, scores in findings[SMALL].items()}
    gridded = {at_k_res(method, k_res) for method, values in K_RES.items() for k_res in values}
    for name, axes in zip(names, row, strict=True):
        for method, style in styled([*K_RES, *(label for label in found if label not in gridded)]):
            if method in K_RES:
                values = [getattr(found[at_k_res(method, each)], name) for each in K_RES[method]]
                axes.plot(K_RES[method], values, marker="o", label=method, **style)
            else:
                level = getattr(found[method], name)
                axes.plot([1, max(K_RES["momp"])], [level, level], label=method, **style)
    for (method, angles_deg), marker in zip(
        published.SMALL_AP_ANGLE_DEG.items(), "x+", strict=True
    ):
        style = PUBLISHED | {"marker": marker}
        row[0].plot(K_RES[method], angles_deg, label=f"{method}, published", **style)
    for axes in row:
        log_x(axes, (1, 2, 4, 8, *K_RES["momp"]))
        log_y(axes)


def angle_cdfs(figure: "Figure", findings: Findings) -> None:
    """Draw the distribution of each end's angle error."""
    for end, axes in zip(("AP", "UE"), panels(figure, _SWEEPS, _SWEEPS), strict=True):
        for label, style in styled(list(findings[SMALL])):
            draw_cdf(
                axes, measure(findings[SMALL][label], f"{end.lower()}_angle_deg"), label, style
            )
        axes.set(xscale="log", xlim=(1e-3, 180), xlabel=f"{end} angle error (°)")


def channel(figure: "Figure", findings: Findings) -> None:
    """Draw the distributions of the channel's NMSE and the second path's delay error."""
    nmse, delay = panels(figure, _SWEEPS, _SWEEPS)
    for label, style in styled(list(findings[SMALL])):
        scores = findings[SMALL][label]
        draw_cdf(nmse, decibels(measure(scores, "nmse")), label, style)
        draw_cdf(delay, 1e9 * measure(scores, "delay_error_s"), label, style)
    # Reporting no path at all scores 0 dB, so little lies beyond that.
    nmse.set(xlabel="channel NMSE (dB)", xlim=(None, 5))
    delay.set(xscale="log", xlim=(1e-4, 100), xlabel="second path's delay error (ns)")


def power(figure: "Figure", findings: Findings) -> None:
    """Draw the detection rate and the position error against transmit power."""
    names = ("fix", "under_1m", "median_m")
    row = panels(figure, *map(_AXES.__getitem__, names), x_label="transmit power (dBm)")
    for name, axes in zip(names, row, strict=True):
        for label, style in styled(list(findings[BY_POWER[0]])):
            values = [getattr(each, name) for each in summaries(findings, BY_POWER, label)]
            _draw(axes, name, POWERS_DBM, values, label, style | {"marker": "o"})
        if name in published.BY_POWER:
            label = f"momp, published, moved {published.POWER_SHIFT_DB} dB"
            _draw(axes, name, published.POWERS_DBM, published.BY_POWER[name], label, PUBLISHED)
    row[-1].sharex(row[0])
    log_y(row[-1])


def frames(figure: "Figure", findings: Findings) -> None:
    """Draw the position error against the frames of sector codebooks."""
    shares = _against_frames(figure, findings, BY_SECTORS)
    for (pilot, runs), marker in zip(BY_SECTORS.items(), "x+", strict=True):
        counts, label = [run.frames for run in runs], f"momp, {UES[pilot]}, published"
        style = PUBLISHED | {"marker": marker}
        _draw(shares, "under_1m", counts, published.BY_SECTORS[pilot], label, style)


def pilots(figure: "Figure", findings: Findings) -> None:
    """Draw the hybrid UE's position error against frames, for each pilot."""
    shares = _against_frames(figure, findings, BY_PILOT)
    label, style = f"momp, {UES[HYBRID.pilot]}, published", PUBLISHED | {"linestyle": "none"}
    _draw(shares, "under_1m", [HYBRID.frames], [published.HYBRID["under_1m"]], label, style)


def _against_frames(
    figure: "Figure", findings: Findings, series: Mapping[str, Sequence[Run]]
) -> "Axes":
    """Draw two series of runs, and return the panel of shares."""
    names = ("under_1m", "median_m")
    row = panels(figure, *map(_AXES.__getitem__, names), x_label="training frames")
    counts = {pilot: [run.frames for run in runs] for pilot, runs in series.items()}
    looks = ({"marker": "o"}, {"marker": "s", "linestyle": "--", "markerfacecolor": "white"})
    for name, axes in zip(names, row, strict=True):
        for (pilot, runs), look in zip(series.items(), looks, strict=True):
            for label, style in styled(list(findings[runs[0]])):
                values = [getattr(each, name) for each in summaries(findings, runs, label)]
                _draw(axes, name, counts[pilot], values, f"{label}, {UES[pilot]}", style | look)
        log_x(axes, sorted({count for each in counts.values() for count in each}))
    log_y(row[1])
    return row[0]


def _draw(
    axes: "Axes", name: str, x: Sequence[float], values: Sequence[float], label: str, style: Style
) -> None:
    scale = 100 if _AXES[name].endswith("(%)") else 1
    axes.plot(x, np.multiply(values, scale), label=label, **style)
