"""Small recordings, written without the code that is under test."""

import json
import os
import subprocess
import sys

import numpy as np

from children import Child

SETUP = {
    "carrier_hz": 60e9,
    "sample_rate_hz": 2e9,
    "taps": 16,
    "ap": {
        "shape": [4, 2],
        "rf_chains": 4,
        "position": [0, 0, 2],
        "x_axis": [0, 1, 0],
        "y_axis": [0, 0, 1],
    },
    "ue": {"shape": [2, 2], "rf_chains": 1, "x_axis": [1, 0, 0], "y_axis": [0, 1, 0]},
    "pilot": {"kind": "zadoff-chu", "length": 16, "lead": 8, "tail": 8},
}
SWEEP = 256
CHAINS = 4


def noise(count):
    """Return `count` samples that every datatype holds exactly."""
    parts = np.random.default_rng(0).integers(-128, 128, (int(count), CHAINS, 2)) / 128
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def mark(start, count=SWEEP, **more):
    """Return a sweep's annotation. A keyword such as momp_damage gives the key momp:damage."""
    return {"core:sample_start": start, "core:sample_count": count, "core:label": "sweep"} | keys(
        **more
    )


def capture(start, **more):
    return {"core:sample_start": start} | keys(**more)


def keys(**named):
    return {name.replace("_", ":", 1): value for name, value in named.items()}


def metadata(marks=(), captures=(), **about):
    """Return the metadata. A keyword of None removes that key."""
    usual = keys(
        core_datatype="cf32_le",
        core_version="1.2.0",
        core_sample_rate=2e9,
        core_num_channels=CHAINS,
        momp_setup=SETUP,
    )
    merged = {key: value for key, value in (usual | keys(**about)).items() if value is not None}
    return {"global": merged, "captures": list(captures), "annotations": list(marks)}


def record(stem, data, marks=(), captures=(), **about):
    """Write a recording of samples or bytes, and return its stem."""
    stem.with_name(f"{stem.name}.sigmf-data").write_bytes(
        data if isinstance(data, bytes) else data.tobytes()
    )
    text = json.dumps(metadata(marks, captures, **about))
    stem.with_name(f"{stem.name}.sigmf-meta").write_text(text)
    return stem


def all_samples(recording):
    return np.concatenate([sweep.samples for sweep in recording])


def start_momp(*words, **options):
    """Start the command in a process of its own, with text pipes."""
    usual = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return Child([sys.executable, "-m", "momp", *map(os.fspath, words)], **usual | options)
