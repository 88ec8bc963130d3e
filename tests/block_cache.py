"""Companion's cache of the stock blocks, whose YAML it takes many seconds to read without one."""

import json
import time
from functools import cache
from pathlib import Path

import yaml

from gnuradio import gr


@cache
def _text():
    loader, now = getattr(yaml, "CSafeLoader", yaml.SafeLoader), int(time.time())
    blocks = {
        str(path): {"cached-at": now, "data": yaml.load(path.read_bytes(), loader)}
        for path in Path(gr.prefix(), "share/gnuradio/grc/blocks").glob("*.yml")
        if not path.name.startswith("momp")
    }
    return json.dumps({"version": gr.version(), "cached-at": now, "cache": blocks})


def write_block_cache(home):
    """Put the cache in a home folder, and return its path. Our own blocks are left out.

    A Companion that keeps its cache in another place or form is only slower.
    """
    path = home / ".cache/grc_gnuradio/cache_v2.json"
    path.parent.mkdir(parents=True)
    path.write_text(_text())
    return path
