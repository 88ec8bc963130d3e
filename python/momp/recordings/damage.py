"""Why a sweep of a file or stream cannot be used: the values of `Sweep.damage`."""

from momp.sync.reasons import CUT_SHORT as CUT_SHORT
from momp.sync.reasons import DROPPED as DROPPED
from momp.sync.reasons import NO_START as NO_START

WRONG_LENGTH = (
    "The sweep's mark is not as long as the setup's sweep. Check the marks and the setup."
)
OUT_OF_RANGE = "The samples are too large or too small for 32-bit floats. Rescale the recording."
OTHER = "The recorder marked the sweep as damaged."

# How each is stored in an annotation's `momp:damage`, so that the wording may change.
BY_CODE = {
    "cut-short": CUT_SHORT,
    "no-start": NO_START,
    "dropped": DROPPED,
    "wrong-length": WRONG_LENGTH,
    "out-of-range": OUT_OF_RANGE,
    "other": OTHER,
}
