"""Each claim in the paper, with its published figure and ours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from momp.evaluation.paper import published
from momp.evaluation.paper.experiments import channel_figures
from momp.evaluation.paper.runs import (
    BY_PILOT,
    BY_POWER,
    BY_SECTORS,
    HYBRID,
    K_RES,
    PAPER,
    SMALL,
    Findings,
    Run,
    at_k_res,
    summaries,
)
from momp.evaluation.summary import summarize
from momp.evaluation.tables import Row, cell

# The claim, what is measured, and the figure: published, ours by the paper's methods, and refined.
Claim = tuple[str, str, str, str, str]
_HEADINGS = ("claim", "measure", "published", "ours", "refined")
_NAMES = {
    "fix": "fix",
    "under_1m": "under 1 m",
    "under_10cm": "under 10 cm",
    "median_m": "median",
    "ap_angle_deg": "AP angle",
}


def claims(findings: Findings) -> list[Row]:
    """Return a row for each claim whose runs were made."""
    tests: list[tuple[Sequence[Run], Callable[[Findings], Iterator[Claim]]]] = [
        ([SMALL], _small_arrays),
        ([SMALL], _against_baselines),
        (BY_POWER, _power),
        (BY_SECTORS["ones"], _frames),
        (BY_PILOT["hadamard"], _hybrid),
    ]
    return [
        dict(zip(_HEADINGS, claim, strict=True))
        for runs, test in tests
        if all(run in findings for run in runs)
        for claim in test(findings)
    ]


def _small_arrays(findings: Findings) -> Iterator[Claim]:
    found = {label: vars(summarize(scores)) for label, scores in findings[SMALL].items()}
    angles = published.SMALL_AP_ANGLE_DEG
    for claim, method, name, figures in (
        ("Large dictionaries make MOMP accurate", "momp", "ap_angle_deg", angles["momp"]),
        ("TD-OMP is out of the competition", "td-omp", "ap_angle_deg", angles["td-omp"]),
        ("MOMP locates with small arrays", "momp", "under_1m", published.SMALL_UNDER_1M),
    ):
        yield (
            claim,
            f"{_NAMES[name]}, K_res {_series(K_RES[method])}",
            _figures(name, figures),
            _figures(name, [found[at_k_res(method, each)][name] for each in K_RES[method]]),
            _figures(name, [found["refined"][name]]),
        )


def _against_baselines(findings: Findings) -> Iterator[Claim]:
    """Compare MOMP at the paper's K_res with each baseline at its finest."""
    found: dict[str, dict[str, Any]] = {
        label: {**vars(summarize(scores)), **channel_figures(scores)}
        for label, scores in findings[SMALL].items()
    }
    momp = at_k_res("momp", 128)
    td_omp, sw_omp = (at_k_res(method, K_RES[method][-1]) for method in ("td-omp", "sw-omp"))
    both = [td_omp, sw_omp]
    for claim, words, name, figure, rivals in (
        ("MOMP is more accurate than SW-OMP", "AP angle", "ap_angle_deg", "half", [sw_omp]),
        ("MOMP is more accurate than SW-OMP", "UE angle", "ue_angle_deg", "half", [sw_omp]),
        ("MOMP is quicker than both", "time", "time_s", "lowest", both),
        ("MOMP's channel is closer", "median NMSE", "nmse_db", "5 dB less", both),
        ("MOMP misses fewer paths", "second path missed", "second_path_missed", "half", both),
    ):
        labels = [momp, *rivals]
        yield (
            claim,
            f"{words}, {' / '.join(labels)}",
            figure,
            _figures(name, [found[label][name] for label in labels]),
            _figures(name, [found["refined"][name]]),
        )


def _power(findings: Findings) -> Iterator[Claim]:
    for name, figure in published.ANALOG.items():
        ours = _both(findings, [PAPER], name)
        yield ("MOMP locates users", f"{_NAMES[name]}, 20 dBm", _figures(name, [figure]), *ours)
    runs = [Run(power_dbm=each) for each in published.POWERS_DBM]
    for claim, name in (
        ("At low power, 10 dB less loses about 20% of fixes", "fix"),
        ("Accuracy grows with power, then saturates", "under_1m"),
    ):
        figures = _figures(name, published.BY_POWER[name])
        words = f"{_NAMES[name]}, {_series(published.POWERS_DBM)} dBm"
        yield (claim, words, figures, *_both(findings, runs, name))


def _frames(findings: Findings) -> Iterator[Claim]:
    for claim, pilot in (
        ("The analog UE saturates at 128 frames", "ones"),
        ("The hybrid UE saturates at 32 frames", "hadamard"),
    ):
        runs = BY_SECTORS[pilot]
        words = f"under 1 m, {_series(run.frames for run in runs)} frames"
        figures = _figures("under_1m", published.BY_SECTORS[pilot])
        yield (claim, words, figures, *_both(findings, runs, "under_1m"))
    at_32 = [
        (run, share)
        for pilot in ("hadamard", "ones")
        for run, share in zip(BY_SECTORS[pilot], published.BY_SECTORS[pilot], strict=True)
        if run.frames == 32
    ]
    runs, shares = zip(*at_32, strict=True)
    yield (
        "The hybrid UE beats the analog one",
        "under 1 m with 32 frames, hybrid / analog",
        _figures("under_1m", shares),
        *_both(findings, runs, "under_1m"),
    )


def _hybrid(findings: Findings) -> Iterator[Claim]:
    for name, figure in published.HYBRID.items():
        words = f"{_NAMES[name]}, DFT codebooks, Hadamard pilots"
        ours = _both(findings, [HYBRID], name)
        yield ("The hybrid UE locates in 32 frames", words, _figures(name, [figure]), *ours)


def _both(findings: Findings, runs: Sequence[Run], name: str) -> tuple[str, str]:
    """Return one figure of several runs, for the paper's method and for `refined`."""
    momp, refined = (
        _figures(name, [getattr(each, name) for each in summaries(findings, runs, label)])
        for label in ("momp", "refined")
    )
    return momp, refined


def _figures(name: str, values: Sequence[float]) -> str:
    """Format figures. Shares are in whole percent, as published."""
    if (
        name in ("fix", "under_1m", "under_10cm", "second_path_missed")
        and np.isfinite(values).all()
    ):
        return _series(round(100 * value) for value in values) + "%"
    return " / ".join(cell(name, value) for value in values)


def _series(values: Iterable[float]) -> str:
    return " / ".join(f"{value:g}" for value in values)
