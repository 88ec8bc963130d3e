"""The sections that time the whole `momp locate --json`. Each returns the rows of its table."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from contenders import measure, smomp
from processes import REPEATS, Run, command, fastest, megabytes
from workloads import Bench, Take

import momp
from momp.evaluation.scores import Truth
from momp.evaluation.tables import Row, milliseconds

METHODS = ("refined", "momp")
TYPICAL = ("--radio", "typical", "--pilot", "zadoff-chu", "--random")
# Ten times the paper's samples: in ten times the frames, or in frames ten times as long.
SECTOR = {"kind": "sector"}
SCALINGS = {
    "more beams": [
        {"ap": {"codebook": SECTOR | {"beams": ap}}, "ue": {"codebook": SECTOR | {"beams": ue}}}
        for ap, ue in (([8, 8], [4, 4]), ([16, 20], [4, 8]))
    ],
    "longer pilots": [
        {"pilot": {"kind": "zadoff-chu", "length": 64 * k, "lead": 64 * k, "tail": 32 * k}}
        for k in (1, 10)
    ],
}
IDLE_SAMPLES = 5_000_000


def office(bench: Bench) -> list[Row]:
    """The paper's system"""
    return _against_smomp(bench, bench.record({}), {name: ["--method", name] for name in METHODS})


def radio(bench: Bench) -> list[Row]:
    """The typical radio, calibrated in another room, and a level UE that faces any way"""
    survey, walk, calibration = bench.new_stem(), bench.new_stem(), bench.folder / "radio.json"
    command("simulate", *TYPICAL, "--room", 7, 4, 2.8, "--sweeps", 12, "--output", survey)
    command("calibrate", survey, "--output", calibration)
    moving = "--orientation", "level", "--seed", 1, "--sweeps", bench.capped(60)
    command("simulate", *TYPICAL, *moving, "--output", walk)
    recording = momp.open_recording(walk)
    positions = map(recording.surveyed_position, range(len(recording)))
    take = Take(walk, [Truth(recording.setup, position) for position in positions])
    return _against_smomp(bench, [take], {"refined": ["--calibration", calibration]})


def startup(bench: Bench) -> list[Row]:
    """`momp locate` on one sweep, from start to exit"""
    stem = bench.record({}, 1)[0].stem
    rows = []
    for name in METHODS:
        words = "locate", stem, "--method", name
        run = fastest(*words)
        earlier = fastest(*words, checkout=bench.earlier).cpu_s if bench.earlier else None
        rows.append(
            {
                "method": f"`{name}`",
                "time_s": run.cpu_s,
                "the earlier checkout": earlier and milliseconds(earlier),
                "ratio": earlier and f"{run.cpu_s / earlier:.2f}",
            }
        )
    return rows


def scaling(bench: Bench) -> list[Row]:
    """Ten times the samples in a sweep"""
    rows = []
    for change, setups in SCALINGS.items():
        # The two APs of the office have a recording each; one is enough.
        takes = [[bench.record(keys, count)[0] for count in (1, 16)] for keys in setups]
        for name in METHODS:
            (short_s, _), (long_s, long) = (_without_startup(*pair, name) for pair in takes)
            times = {"a sweep": milliseconds(short_s), "ten times as long": milliseconds(long_s)}
            figures = {"ratio": f"{long_s / short_s:.1f}", **_accuracy(long, takes[1][1:])}
            rows.append({"change": change, "method": f"`{name}`", **times, **figures})
    return rows


def idle(bench: Bench) -> list[Row]:
    """Searching a one-chain stream of noise for bursts"""
    setup = momp.load_setup(None, {"timing": "burst", "ap": {"shape": [4, 4], "rf_chains": 1}})
    setup_file, stream = bench.folder / "setup.json", bench.folder / "noise.dat"
    setup_file.write_text(json.dumps(setup.to_dict()))
    block = bench.capped(IDLE_SAMPLES // 10**5) * 10**5
    rng, runs = np.random.default_rng(0), {}
    for blocks in (1, 9):
        with stream.open("ab") as file:
            for _ in range(blocks):
                rng.standard_normal(2 * block, np.float32).tofile(file)
        words = "--setup", setup_file, "--datatype", "cf32_le", "--json"
        runs[stream.stat().st_size // 8] = fastest("locate", stream, *words)
    short, long = runs.values()
    rate = 9 * block / max(long.cpu_s - short.cpu_s, 1e-3)
    return [
        {
            "samples": f"{count:,}",
            "time_s": run.cpu_s,
            "ratio": f"{run.cpu_s / short.cpu_s:.1f}",
            "rate after start-up": None if run is short else f"{rate / 1e6:.0f} MS/s",
            "peak memory": megabytes(run.peak_bytes),
            "results": len(run.results()),
        }
        for count, run in runs.items()
    ]


def memory(bench: Bench) -> list[Row]:
    """Peak memory against a recording's length, on a link small enough to store"""
    small = {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 2]}}
    link = bench.links(small | {"pilot": {"kind": "zadoff-chu"}}, 1)[0]
    samples = momp.Simulator(link.setup, power_dbm=0).sweep(link.rays).samples
    samples = samples / (2 * np.abs(samples).max())
    rows: list[Row] = []
    for count in (bench.capped(2000), 10 * bench.capped(2000)):
        stem = bench.new_stem()
        with momp.RecordingWriter(stem, link.setup, datatype="ci16_le") as writer:
            for _ in range(count):
                writer.write(samples)
        run = command("locate", stem, "--json")
        rows.append({"results": run.printed.count(b"\n"), "peak memory": megabytes(run.peak_bytes)})
    return rows


def jobs(bench: Bench) -> list[Row]:
    """`momp locate --jobs`, by the clock"""
    stems = [take.stem for take in bench.record({})]
    runs = {count: command("locate", *stems, "--json", "--jobs", count) for count in (1, 2)}
    return [
        {
            "jobs": count,
            "sweeps": len(run.results()),
            "time": f"{run.wall_s:.1f} s",
            "speed over one job": f"{runs[1].wall_s / run.wall_s:.2f}",
            "same results": "yes" if _to_six_digits(run) == _to_six_digits(runs[1]) else "NO",
        }
        for count, run in runs.items()
    ]


def _against_smomp(bench: Bench, takes: list[Take], methods: dict[str, list[Any]]) -> list[Row]:
    """Time each method's command before SMOMP runs and after, and keep its quickest run."""
    stems = [take.stem for take in takes]
    single = bench.first_sweep(takes[0])
    startup_s = {name: fastest("locate", single, "--json", *w).cpu_s for name, w in methods.items()}
    runs: dict[str, list[Run]] = {name: [] for name in methods}
    rows: list[Row] = []
    rival_s = 0.0
    for repeat in range(REPEATS):
        for name, words in methods.items():
            runs[name].append(command("locate", *stems, "--json", *words))
        if bench.smomp and not repeat:
            rival = measure({"SMOMP": smomp(bench.smomp)}, takes)["SMOMP"]
            rival_s = rival.time_s
            figures = {
                key: value for key, value in rival.figures().items() if key != "ap_angle_deg"
            }
            rows.append(_row("SMOMP", len(rival.times_s), rival_s, rival_s, rival_s) | figures)
    for name, each in runs.items():
        run = min(each, key=lambda run: run.cpu_s)
        count = len(run.results())
        steady_s = (run.cpu_s - startup_s[name]) / (count - 1) if count > 1 else np.nan
        times = _row(f"`{name}`", count, run.cpu_s / count, steady_s, rival_s)
        rows.append(times | {"peak memory": megabytes(run.peak_bytes)} | _accuracy(run, takes))
    return rows


def _row(
    solver: str, sweeps: int, time_s: float, steady_s: float, rival_s: float
) -> dict[str, Any]:
    return {
        "solver": solver,
        "sweeps": sweeps,
        "time_s": time_s,
        "speed over SMOMP": f"{rival_s / time_s:.1f}" if rival_s else None,
        "time after start-up": milliseconds(steady_s),
        "speed after start-up": f"{rival_s / steady_s:.1f}" if rival_s else None,
    }


def _without_startup(single: Take, many: Take, method: str) -> tuple[float, Run]:
    """Return the time of each sweep but the first, and the longer run."""
    first, run = (command("locate", t.stem, "--json", "--method", method) for t in (single, many))
    return (run.cpu_s - first.cpu_s) / max(len(many.truths) - 1, 1), run


def _accuracy(run: Run, takes: Sequence[Take]) -> dict[str, Any]:
    """A sweep with no fix counts as an infinite error."""
    truths = [truth.position for take in takes for truth in take.truths]
    errors_m = [
        np.linalg.norm(np.subtract(result["position"], truth)) if result["position"] else np.inf
        for result, truth in zip(run.results(), truths, strict=True)
    ]
    return {"median_m": np.median(errors_m), "under_1m": np.mean(np.less(errors_m, 1))}


def _to_six_digits(run: Run) -> list[Any]:
    """Read JSON lines without the last bits, which can depend on where arrays lie in memory."""
    return [
        json.loads(line, parse_float=lambda text: f"{float(text):.6g}")
        for line in run.printed.splitlines()
    ]
