"""What a radio's time stamps say about its stream: whether samples were lost between two of them.

Files and live streams share this, so that `momp locate` and a flowgraph see the same drops.
"""

from momp.recordings.times import Time, later, seconds_between

# Two stamps that are each rounded to a tick of the radio's clock can disagree by this many
# samples. An overflow loses at least a packet, which is far more.
WOBBLE_SAMPLES = 2
# An overflow lasts as long as the host stalls, some milliseconds. A clock is set on a pulse per
# second, so that it steps by about a second or more. This lies between them.
LONGEST_OVERFLOW_S = 0.5


class RadioClock:
    """Follows the stamps of one stream. An `offset` counts the samples that arrived.

    wobble_s: how far stamps can disagree besides `WOBBLE_SAMPLES`, as when they have few digits.
    """

    def __init__(self, sample_rate_hz: float, wobble_s: float = 0.0) -> None:
        self._rate_hz = sample_rate_hz
        self._wobble = WOBBLE_SAMPLES + wobble_s * sample_rate_hz
        self._latest: tuple[int, Time] | None = None

    def at(self, offset: int) -> Time | None:
        """Return a sample's time, counting from the latest stamp; None before the first."""
        if self._latest is None:
            return None
        stamped, time = self._latest
        return later(time, (offset - stamped) / self._rate_hz)

    def stamp(self, offset: int, time: Time) -> int:
        """Take a sample's stamp, and return how many samples were lost just before that sample.

        A step backwards, or one longer than an overflow, is the clock being set, and loses none.
        """
        expected, self._latest = self.at(offset), (offset, time)
        step_s = 0.0 if expected is None else seconds_between(expected, time)
        lost = round(step_s * self._rate_hz)
        return lost if lost > self._wobble and step_s < LONGEST_OVERFLOW_S else 0
