"""The view's colours. The paths' are from Okabe and Ito's set, which suits colour-blind eyes."""

import numpy as np

from momp.numerics import Mask
from momp.paths import Paths

# In drawing order, so that the direct path lies on top. None is a path not yet classified.
KIND_STYLES = {
    None: ("#6b7785", "path"),
    "spurious": ("#9aa5b1", "other path"),
    "floor-ceiling": ("#cc79a7", "floor or ceiling"),
    "wall": ("#0072b2", "wall"),
    "los": ("#e69f00", "direct"),
}
STATUS_COLOURS = {"ok": "#00875f", "uncertain": "#c77700", "no-fix": "#c0392b", None: "#6b7785"}


def of_kind(paths: Paths, kind: str | None) -> Mask:
    """Tell which paths are of a kind."""
    return np.array([each == kind for each in paths.kind or [None] * len(paths)], bool)
