"""Why a sweep of a file or stream cannot be used: the values of `Sweep.damage`."""

CUT_SHORT = "The sweep was cut short: the input ends before it does."
NO_START = "The sweep was cut short: it began before the input does."
DROPPED = "Samples were dropped during the sweep. Check the recorder for overflows."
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
