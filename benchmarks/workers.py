"""The section that measures a live flowgraph with one worker and with two."""

import time
from pathlib import Path
from typing import Any

from processes import in_fresh_process
from whole import REPEATS, _has_gnuradio
from workloads import Bench

import momp
from momp.evaluation.tables import Row

# Results that are left out of the timing, while the workers start and load their code.
WARM_UP = 20
POLL_S = 0.005


def workers(bench: Bench) -> list[Row]:
    """The Receiver block, from a file to positions, once its workers have started"""
    if not _has_gnuradio():
        return []
    take = bench.record({}, 100)[0]
    rates: dict[int, list[float]] = {1: [], 2: []}
    positions = {}
    for _ in range(REPEATS):
        for count, measured in rates.items():
            (rate, positions[count]), _ = in_fresh_process(_run, take.stem, count)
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


def _run(stem: Path, count: int) -> tuple[float, list[Any]]:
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
