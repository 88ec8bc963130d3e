"""Why a sweep cannot be used (`Sweep.damage`), or its timing not trusted (`Sweep.doubt`)."""

CUT_SHORT = "The sweep was cut short: the input ends before it does."
NO_START = "The sweep was cut short: it began before the input does."
DROPPED = "Samples were dropped during the sweep. Check the recorder for overflows."

MISALIGNED = (
    "The sweep does not start where it was said to. Check its mark, the offset and the period, "
    "and for dropped samples. `momp info` looks for the start."
)
FRAME_UNKNOWN = (
    "The sweep's start is known only to within whole frames. Give each precoder its own pilot, "
    'with pilot.kind = "gold", or raise the power.'
)
NO_CYCLE = (
    "The UE's pilots do not show clearly enough to time its cycle. Check that it is transmitting "
    "the setup's pilots, and its power."
)
