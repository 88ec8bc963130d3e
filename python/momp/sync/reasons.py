"""Why a sweep cannot be used (`Sweep.damage`), or its timing not trusted (`Sweep.doubt`)."""

CUT_SHORT = "The sweep was cut short: the input ends before it does."
NO_START = "The sweep was cut short: it began before the input does."
DROPPED = "Samples were dropped during the sweep. Check the recorder for overflows."

MISALIGNED = (
    "The sweep does not start where it was said to. Check its mark, the offset and the period, "
    'or set timing = "burst" to search for it.'
)
FRAME_UNKNOWN = (
    "The sweep's start is known only to within whole frames, because the pilots are alike. Give "
    'each precoder its own, with pilot.kind = "gold".'
)
