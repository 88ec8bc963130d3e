"""The experiments: for each, its runs, its figure and its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from momp.evaluation.paper import figures, published
from momp.evaluation.paper.runs import BY_PILOT, BY_POWER, BY_SECTORS, SMALL, Findings, Run
from momp.evaluation.scores import Score
from momp.evaluation.summary import decibels, measure, quantile, share, summarize
from momp.evaluation.tables import Row

PERCENTILES = (10, 25, 50, 75, 90)
_SMALL = "A 3×3 analog UE and a 6×6 AP with 6 chains, at 20 dBm."
_LABELS = "The number after a method is its K_res."
_GAPS = "Where half the sweeps have no fix, the median is infinite and has no point."


@dataclass(frozen=True)
class Experiment:
    """`name` is the stem of its files. `describe` gives the rows for one method in one run."""

    name: str
    title: str
    caption: str
    runs: Sequence[Run]
    draw: Callable[[Any, Findings], None]
    describe: Callable[[Run, Sequence[Score]], list[Row]]

    def table(self, findings: Findings) -> list[Row]:
        """Return the rows for every method in every run."""
        return [
            {"method": label, **row}
            for label in findings[self.runs[0]]
            for run in self.runs
            for row in self.describe(run, findings[run][label])
        ]


def channel_figures(scores: Sequence[Score]) -> Row:
    """Return the median NMSE and delay error, and how often the second path is missed."""
    delay_error_s = measure(scores, "delay_error_s")
    return {
        "nmse_db": float(decibels(quantile(measure(scores, "nmse")))),
        "delay_error_s": quantile(delay_error_s),
        "second_path_missed": share(delay_error_s > published.MISSED_DELAY_S),
    }


def _angles(run: Run, scores: Sequence[Score]) -> list[Row]:
    found = vars(summarize(scores))
    return [{key: found[key] for key in ("ap_angle_deg", "ue_angle_deg", "time_s", "under_1m")}]


def _angle_percentiles(run: Run, scores: Sequence[Score]) -> list[Row]:
    names = ("ap_angle_deg", "ue_angle_deg")
    return [
        {"percentile": level, **{key: quantile(measure(scores, key), level / 100) for key in names}}
        for level in PERCENTILES
    ]


def _channel(run: Run, scores: Sequence[Score]) -> list[Row]:
    return [channel_figures(scores)]


def _by_power(run: Run, scores: Sequence[Score]) -> list[Row]:
    return [{"power_dbm": run.power_dbm, **vars(summarize(scores))}]


def _by_frames(run: Run, scores: Sequence[Score]) -> list[Row]:
    return [{"system": run.name, "frames": run.frames, **vars(summarize(scores))}]


EXPERIMENTS = (
    Experiment(
        "1-angles",
        "Angle error and time against K_res",
        f"{_SMALL} The error is that of the strongest path. The time runs from samples to a "
        "position. A method with no dictionary is a level line.",
        [SMALL],
        figures.angles,
        _angles,
    ),
    Experiment(
        "2-angle-cdfs",
        "Distribution of the angle errors",
        f"{_SMALL} {_LABELS}",
        [SMALL],
        figures.angle_cdfs,
        _angle_percentiles,
    ),
    Experiment(
        "3-channel",
        "Channel error and the second path's delay",
        f"{_SMALL} {_LABELS} The delay error is that of the nearest path found, with delays "
        f"counted from the strongest path. Beyond {published.MISSED_DELAY_S * 1e9:g} ns the "
        "second path counts as missed. The table gives medians.",
        [SMALL],
        figures.channel,
        _channel,
    ),
    Experiment(
        "4-power",
        "Detection and position error against transmit power",
        f"The paper's system: a 4×4 analog UE, an 8×8 AP with 8 chains, and 128 frames. {_GAPS} "
        + published.POWER_SHIFT,
        BY_POWER,
        figures.power,
        _by_power,
    ),
    Experiment(
        "5-frames",
        "Position error against training frames",
        "Sector codebooks at 20 dBm; “sector 4/8” has 4 beams on each axis of the UE and 8 on "
        f"each of the AP. The hybrid UE has 4 chains. {_GAPS}",
        list(chain(*BY_SECTORS.values())),
        figures.frames,
        _by_frames,
    ),
    Experiment(
        "6-pilots",
        "The hybrid UE's pilot, with few frames",
        "At 20 dBm. DFT codebooks take 32 frames. The shorter sweeps, which are not in the paper, "
        f"use random 2-bit beams; “random 8/16” has 8 at the UE and 16 at the AP. {_GAPS}",
        list(chain(*BY_PILOT.values())),
        figures.pilots,
        _by_frames,
    ),
)
