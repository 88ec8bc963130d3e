"""Each claim in the paper, with its published figure, ours, and a verdict."""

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
from momp.evaluation.paper.verdicts import reaches, saturates, undercuts
from momp.evaluation.summary import summarize
from momp.evaluation.tables import Row, cell

# The claim, its verdict, what is measured, and the figure: published, ours by the paper's methods,
# and by refined.
Claim = tuple[str, str, str, str, str, str]
_HEADINGS = ("claim", "verdict", "measure", "published", "ours", "refined")
_SHARES = ("fix", "under_1m", "under_10cm", "second_path_missed")
# How many times smaller than its rivals' the paper says that MOMP's figure is.
_MARGINS = {"lowest": 1.0, "half": 2.0, "5 dB less": 10**0.5}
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

    def series(method: str, name: str) -> list[float]:
        return [found[at_k_res(method, each)][name] for each in K_RES[method]]

    def row(claim: str, verdict: str, method: str, name: str, claimed: Sequence[float]) -> Claim:
        words = f"{_NAMES[name]}, K_res {_series(K_RES[method])}"
        figures = claimed, series(method, name), [found["refined"][name]]
        theirs, ours, refined = (_figures(name, each) for each in figures)
        return claim, verdict, words, theirs, ours, refined

    angle, angles = "ap_angle_deg", published.SMALL_AP_ANGLE_DEG
    coarsest, *finer = series("momp", angle)
    verdict = undercuts(max(finer), [coarsest])
    yield row("Large dictionaries make MOMP accurate", verdict, "momp", angle, angles["momp"])
    verdict = undercuts(
        min(finer), series("td-omp", angle), min(angles["td-omp"]) / min(angles["momp"])
    )
    yield row("TD-OMP is out of the competition", verdict, "td-omp", angle, angles["td-omp"])
    shares = published.SMALL_UNDER_1M
    verdict = reaches(series("momp", "under_1m"), shares)
    yield row("MOMP locates with small arrays", verdict, "momp", "under_1m", shares)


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
        ours = [found[label][name] for label in labels]
        winner, *others = (10 ** (each / 10) for each in ours) if name == "nmse_db" else ours
        yield (
            claim,
            undercuts(winner, others, _MARGINS[figure]),
            f"{words}, {' / '.join(labels)}",
            figure,
            _figures(name, ours),
            _figures(name, [found["refined"][name]]),
        )


def _power(findings: Findings) -> Iterator[Claim]:
    for name, figure in published.ANALOG.items():
        yield _one_run(findings, PAPER, "MOMP locates users", name, "20 dBm", figure)
    runs = [Run(power_dbm=each) for each in published.POWERS_DBM]
    fixes, shares = (_ours(findings, runs, name) for name in ("fix", "under_1m"))
    # The first three powers are the low ones, 10 dB apart; the last two are both ample.
    loss = reaches([(fixes[2] - fixes[0]) / 2], [0.2])
    for claim, verdict, name in (
        ("At low power, 10 dB less loses about 20% of fixes", loss, "fix"),
        ("Accuracy grows with power, then saturates", saturates(shares, -2), "under_1m"),
    ):
        figures = _figures(name, published.BY_POWER[name])
        words = f"{_NAMES[name]}, {_series(published.POWERS_DBM)} dBm"
        yield (claim, verdict, words, figures, *_both(findings, runs, name))


def _frames(findings: Findings) -> Iterator[Claim]:
    for ue, pilot, knee in (("analog", "ones", 128), ("hybrid", "hadamard", 32)):
        runs = BY_SECTORS[pilot]
        frames = [run.frames for run in runs]
        yield (
            f"The {ue} UE saturates at {knee} frames",
            saturates(_ours(findings, runs, "under_1m"), frames.index(knee)),
            f"under 1 m, {_series(frames)} frames",
            _figures("under_1m", published.BY_SECTORS[pilot]),
            *_both(findings, runs, "under_1m"),
        )
    at_32 = [
        (run, share)
        for pilot in ("hadamard", "ones")
        for run, share in zip(BY_SECTORS[pilot], published.BY_SECTORS[pilot], strict=True)
        if run.frames == 32
    ]
    runs, shares = zip(*at_32, strict=True)
    hybrid, analog = _ours(findings, runs, "under_1m")
    yield (
        "The hybrid UE beats the analog one",
        undercuts(analog, [hybrid]),
        "under 1 m with 32 frames, hybrid / analog",
        _figures("under_1m", shares),
        *_both(findings, runs, "under_1m"),
    )


def _hybrid(findings: Findings) -> Iterator[Claim]:
    claim, case = "The hybrid UE locates in 32 frames", "DFT codebooks, Hadamard pilots"
    for name, figure in published.HYBRID.items():
        yield _one_run(findings, HYBRID, claim, name, case, figure)


def _one_run(
    findings: Findings, run: Run, claim: str, name: str, case: str, figure: float
) -> Claim:
    ours = _ours(findings, [run], name)
    verdict = reaches(ours, [figure]) if name in _SHARES else reaches([figure], ours)
    words = f"{_NAMES[name]}, {case}"
    return (claim, verdict, words, _figures(name, [figure]), *_both(findings, [run], name))


def _ours(findings: Findings, runs: Sequence[Run], name: str, label: str = "momp") -> list[float]:
    return [getattr(each, name) for each in summaries(findings, runs, label)]


def _both(findings: Findings, runs: Sequence[Run], name: str) -> tuple[str, str]:
    """Return one figure of several runs, for the paper's method and for `refined`."""
    momp, refined = (_ours(findings, runs, name, label) for label in ("momp", "refined"))
    return _figures(name, momp), _figures(name, refined)


def _figures(name: str, values: Sequence[float]) -> str:
    """Format figures. Shares are in whole percent, as published."""
    if name in _SHARES and np.isfinite(values).all():
        return _series(round(100 * value) for value in values) + "%"
    return " / ".join(cell(name, value) for value in values)


def _series(values: Iterable[float]) -> str:
    return " / ".join(f"{value:g}" for value in values)
