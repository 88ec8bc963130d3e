"""Settings and fixtures for every test."""

import os

# Test processes run side by side; BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import settings

import children

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def _data_folder(name):
    folder = Path(os.environ.get("MOMP_DATA", ROOT.parent / "shared")).resolve() / name
    if not folder.is_dir():
        pytest.skip(f"no {name} data: set MOMP_DATA to a folder that holds {name}/")
    return folder


@pytest.fixture(scope="session")
def office():
    """The folder of the paper's ray-traced office."""
    return _data_folder("office")


@pytest.fixture(scope="session")
def recordings():
    """The folder of recordings from an independent simulator."""
    return _data_folder("recordings")


@pytest.fixture(scope="session")
def lab():
    """The folder of that simulator's recordings with a real user's freedom and a radio's faults."""
    return _data_folder("lab")


@pytest.fixture(scope="module")
def scheduler():
    """The address of a real Dask cluster of two workers, on loopback."""
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(autouse=True)
def no_child_outlives_its_test():
    yield
    children.end_children()
