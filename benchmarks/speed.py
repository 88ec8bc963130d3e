"""The sections that time one sweep on one thread. Each returns the rows of its table."""

from collections.abc import Mapping

from contenders import Contender, floor, general, measure, method, smomp
from workloads import Bench, Take

from momp.evaluation.tables import Row

METHODS = ("momp", "refined")


def office(bench: Bench) -> list[Row]:
    """The paper's system"""
    return _race(bench, {**_methods(), "floor": floor}, bench.record({}))


def dense(bench: Bench) -> list[Row]:
    """A 4×4 AP and a 2×2 UE, for which the dense measurement fits in memory"""
    contenders = {
        "`solve`, dense": general(dense=True),
        "`solve`, factors": general(dense=False),
        "`momp`": method("momp"),
    }
    changes = {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 2]}}
    return _race(bench, contenders, bench.record(changes, 20))


def large(bench: Bench) -> list[Row]:
    """A 16×16 AP and an 8×8 UE with eight chains"""
    arrays = {"ap": {"shape": [16, 16]}, "ue": {"shape": [8, 8], "rf_chains": 8}}
    return [
        {"pilot": kind, **row}
        for kind in ("hadamard", "zadoff-chu")
        for row in _race(bench, _methods(), bench.record({**arrays, "pilot": {"kind": kind}}, 7))
    ]


def resolution(bench: Bench) -> list[Row]:
    """`momp` against K_res"""
    contenders = {k_res: method("momp", k_res=k_res) for k_res in (16, 128, 1024)}
    runs = measure(contenders, bench.record({}))
    return [
        {
            "K_res": k_res,
            "time_s": run.time_s,
            "over K_res 16": f"{run.time_s / runs[16].time_s:.2f}",
            **run.figures(),
        }
        for k_res, run in runs.items()
    ]


def samples(bench: Bench) -> list[Row]:
    """Time against a sweep's length, with the paper's arrays and more and more sector beams"""
    rows = []
    for ap_beams, ue_beams in (([8, 8], [4, 4]), ([8, 16], [4, 4]), ([16, 16], [4, 8])):
        changes = {
            end: {"codebook": {"kind": "sector", "beams": beams}}
            for end, beams in (("ap", ap_beams), ("ue", ue_beams))
        }
        takes = bench.record(changes, 15)
        count = takes[0].links[0].setup.sweep_samples
        for name, run in measure(_methods(), takes).items():
            rate = f"{1e9 * run.time_s / count:.0f} ns"
            timing = {"samples": f"{count:,}", "time_s": run.time_s, "each sample": rate}
            rows.append({"method": name, **timing, **run.figures()})
    return sorted(rows, key=lambda row: row["method"])


def _methods() -> dict[str, Contender]:
    return {f"`{name}`": method(name) for name in METHODS}


def _race(bench: Bench, contenders: Mapping[str, Contender], takes: list[Take]) -> list[Row]:
    """Measure contenders on the same sweeps, and against SMOMP if there is a checkout."""
    if bench.smomp:
        contenders = {"SMOMP": smomp(bench.smomp), **contenders}
    runs = measure(contenders, takes)
    return [
        {
            "solver": name,
            "sweeps": len(run.times_s),
            "time_s": run.time_s,
            "speed over SMOMP": f"{runs['SMOMP'].time_s / run.time_s:.1f}" if bench.smomp else None,
            **run.figures(),
        }
        for name, run in runs.items()
    ]
