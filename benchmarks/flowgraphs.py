"""The sections that measure flowgraphs. Each returns the rows of its table."""

import importlib.util
import time
from pathlib import Path
from typing import Any

from commands import METHODS
from processes import REPEATS, in_fresh_process
from workloads import Bench, Take

import momp
from momp.evaluation.links import Link
from momp.evaluation.tables import Row, milliseconds

# Results that are left out of the timing, while the workers start and load their code.
WARM_UP = 20
POLL_S = 0.005


def workers(bench: Bench) -> list[Row]:
    """The Receiver block, from a file to positions, once its workers have started"""
    if not has_gnuradio():
        return []
    take = bench.record({}, 80)[0]
    rates: dict[int, list[float]] = {1: [], 2: []}
    positions = {}
    for _ in range(REPEATS):
        for count, measured in rates.items():
            rate, positions[count] = in_fresh_process(_run_workers, take.stem, count)
            measured.append(rate)
    return [
        {
            "workers": count,
            "sweeps a second": f"{max(measured):.1f}",
            "speed over one worker": f"{max(measured) / max(rates[1]):.2f}",
            "same results, in order": "yes" if positions[count] == positions[1] else "NO",
        }
        for count, measured in rates.items()
    ]


def flowgraph(bench: Bench) -> list[Row]:
    """The mean time of a sweep in a flowgraph, and in a plain loop"""
    if not has_gnuradio():
        return []
    take = bench.record({}, 80)[0]
    rows: list[Row] = []
    for name in METHODS:
        loop_s, graph_s = in_fresh_process(_time_receiver, take, name)
        added = f"{1000 * (graph_s - loop_s):+.1f} ms, {graph_s / loop_s - 1:+.0%}"
        times = {"loop": milliseconds(loop_s), "flowgraph": milliseconds(graph_s), "added": added}
        rows.append({"chain": f"file to position, `{name}`", **times})
    chain_s = in_fresh_process(_time_simulation, bench.links({}, 1)[0], len(take.truths))
    simulated = {"loop": None, "flowgraph": milliseconds(chain_s), "added": None}
    return [*rows, {"chain": "simulated, pilots to RF chains", **simulated}]


def has_gnuradio() -> bool:
    """Tell whether GNU Radio is installed."""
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


def _time_simulation(link: Link, count: int) -> float:
    """Return the seconds that the simulated chain takes to make a sweep."""
    from gnuradio import blocks, gr
    from gnuradio import momp as momp_blocks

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


def _run_workers(stem: Path, count: int) -> tuple[float, list[Any]]:
    """Time two passes through a recording. Return the rate, and each result to a millimetre."""
    import pmt

    from gnuradio import blocks, gr
    from gnuradio import momp as momp_blocks

    recording = momp.open_recording(stem)
    timed = 2 * len(recording)
    graph, store = gr.top_block(), blocks.message_debug()
    receiver = momp_blocks.receiver(recording.setup, workers=count)
    graph.connect(momp_blocks.sigmf_source(recording, repeat=True), receiver)
    graph.msg_connect(receiver, "position", store, "store")
    graph.start()
    times_s = []
    for wanted in (WARM_UP, WARM_UP + timed):
        while store.num_messages() < wanted and not graph._momp_run.stopping.wait(POLL_S):
            pass
        times_s.append(time.perf_counter())
    graph.stop()
    graph.wait()
    results = [pmt.to_python(store.get_message(index)) for index in range(WARM_UP + timed)]
    rounded = [
        (each["sweep"], each["status"], [round(metres, 3) for metres in each["position"] or ()])
        for each in results
    ]
    return timed / (times_s[1] - times_s[0]), rounded
