"""The sections that compare solvers a sweep at a time. Each returns the rows of its table."""

from collections.abc import Mapping

from commands import METHODS
from contenders import Contender, general, measure, method, smomp
from workloads import Bench, Take

from momp.evaluation.tables import Row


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
