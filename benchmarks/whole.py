"""The sections that measure whole flowgraphs and commands. Each returns the rows of its table."""

import contextlib
import importlib.util
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from processes import in_fresh_process, megabytes, timed_python
from speed import METHODS
from workloads import Bench, Take

import momp
from momp.cli.main import main
from momp.evaluation.tables import Row, milliseconds

# Whole runs are repeated and the best is kept, since other work can only slow one down.
REPEATS = 3


def flowgraph(bench: Bench) -> list[Row]:
    """The mean time of a sweep in a flowgraph, and in a plain loop"""
    if not _has_gnuradio():
        return []
    take = bench.record({}, 80)[0]
    rows: list[Row] = []
    for name in METHODS:
        (loop_s, graph_s), _ = in_fresh_process(_time_receiver, take, name)
        added = f"{1000 * (graph_s - loop_s):+.1f} ms, {graph_s / loop_s - 1:+.0%}"
        times = {"loop": milliseconds(loop_s), "flowgraph": milliseconds(graph_s), "added": added}
        rows.append({"chain": f"file to position, `{name}`", **times})
    chain_s, _ = in_fresh_process(_time_simulation, take)
    simulated = {"loop": None, "flowgraph": milliseconds(chain_s), "added": None}
    return [*rows, {"chain": "simulated, pilots to RF chains", **simulated}]


def memory(bench: Bench) -> list[Row]:
    """Peak memory against a recording's length, with `--method momp` and a four-chain UE"""
    link = bench.links({"ue": {"rf_chains": 4}, "pilot": {"kind": "zadoff-chu"}}, 1)[0]
    samples = momp.Simulator(link.setup).sweep(link.rays).samples
    samples = samples / (2 * np.abs(samples).max())
    stems = {count: bench.new_stem() for count in (bench.capped(200), 10 * bench.capped(200))}
    for count, stem in stems.items():
        with momp.RecordingWriter(stem, link.setup, datatype="ci16_le") as writer:
            for _ in range(count):
                writer.write(samples)
    return [
        {"command": f"`momp {command}`"}
        | {
            f"{count:,} sweeps": megabytes(in_fresh_process(_command, command, stem, count)[1])
            for count, stem in stems.items()
        }
        for command in ("locate", "replay")
        if command == "locate" or _has_gnuradio()
    ]


def jobs(bench: Bench) -> list[Row]:
    """`momp locate` from start to exit"""
    stems = [take.stem for take in bench.record({})]
    runs = {
        count: timed_python("-m", "momp", "locate", *stems, "--json", "--jobs", count)
        for count in (1, 2)
    }
    return [
        {
            "jobs": count,
            "sweeps": len(printed.splitlines()),
            "time": f"{time_s:.1f} s",
            "speed over one job": f"{runs[1][0] / time_s:.2f}",
            "same results": "yes"
            if _to_six_digits(printed) == _to_six_digits(runs[1][1])
            else "NO",
        }
        for count, (time_s, printed) in runs.items()
    ]


def startup(bench: Bench) -> list[Row]:
    """From start to exit"""
    commands = {"Python alone": ("-c", ""), "`momp --help`": ("-m", "momp", "--help")}
    return [
        {"command": name, "time_s": min(timed_python(*words)[0] for _ in range(REPEATS))}
        for name, words in commands.items()
    ]


def _to_six_digits(lines: bytes) -> list[Any]:
    """Read JSON lines without the last bits, which can depend on where arrays lie in memory."""
    return [
        json.loads(line, parse_float=lambda text: f"{float(text):.6g}")
        for line in lines.splitlines()
    ]


def _has_gnuradio() -> bool:
    return bool(importlib.util.find_spec("gnuradio") and importlib.util.find_spec("gnuradio.gr"))


def _time_receiver(take: Take, method: str) -> tuple[float, float]:
    """Return the seconds that a sweep takes in a loop and in a flowgraph, timed in turns."""
    from gnuradio import blocks, gr
    from gnuradio import momp as momp_blocks

    recording = momp.open_recording(take.stem)
    receiver = momp.Receiver(recording.setup, method)
    loops_s, graphs_s = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        for sweep in recording:
            receiver.locate(sweep)
        loops_s.append(time.perf_counter() - start)

        graph, store = gr.top_block(), blocks.message_debug()
        block = momp_blocks.receiver(recording.setup, method=method)
        graph.connect(momp_blocks.sigmf_source(recording), block)
        graph.msg_connect(block, "position", store, "store")
        graphs_s.append(_run_time_s(graph))
        if store.num_messages() != len(recording):
            raise RuntimeError(f"{store.num_messages()} of {len(recording)} results arrived.")
    return min(loops_s) / len(recording), min(graphs_s) / len(recording)


def _time_simulation(take: Take) -> float:
    """Return the seconds that the simulated chain takes to make a sweep."""
    from gnuradio import blocks, gr
    from gnuradio import momp as momp_blocks

    link, count = take.links[0], len(take.links)
    times_s = []
    for _ in range(REPEATS):
        graph = gr.top_block()
        graph.connect(
            momp_blocks.pilot_source(link.setup, sweeps=count),
            momp_blocks.precoder(link.setup),
            momp_blocks.channel(link.setup, rays=link.rays),
            momp_blocks.combiner(link.setup),
            blocks.null_sink(gr.sizeof_gr_complex * link.setup.ap.rf_chains),
        )
        times_s.append(_run_time_s(graph))
    return min(times_s) / count


def _run_time_s(graph: Any) -> float:
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start


def _command(command: str, stem: Path, sweeps: int) -> None:
    """Run a command in this process, and check that it gave every result."""
    printed = stem.with_name(f"{command}.jsonl")
    with printed.open("w") as file, contextlib.redirect_stdout(file):
        status = main([command, str(stem), "--method", "momp", "--json"])
    with printed.open() as file:
        if status or sum(1 for _ in file) != sweeps:
            raise RuntimeError(f"momp {command} did not give {sweeps} results.")
