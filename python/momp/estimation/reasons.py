"""Why an estimate must not be trusted: the values of `Estimate.reason`."""

SMEARED = (
    "The strongest path is not one plane wave. Check the calibration (chain phases change at a "
    "restart), the order of the RF chains, the carrier offset, and for dropped samples."
)
SMEARED_AT_UE = (
    "The strongest path does not leave the UE as one plane wave. Check the UE's codebook and "
    "calibration, the carrier offset, and for dropped samples."
)
PHASE_LOST = (
    "The phase does not hold through the sweep. If changing a beam loses it, set coherence to "
    '"combiner" or "frame"; otherwise check the oscillators, the order of the RF chains, and for '
    "dropped samples."
)
CARRIER_OFFSET = (
    "The sweep has a carrier offset beyond the setup's max_cfo_hz. Raise max_cfo_hz, or share "
    "an oscillator."
)
BROKEN_OFF = (
    "The strongest path is missing from part of the sweep. Check for dropped samples, and the "
    "calibration."
)
MISALIGNED = (
    "The first path arrives outside the pilot's window. Check where the sweep starts, and for "
    "dropped samples."
)

# A carrier offset that the setup does not allow for can show as any of these.
LIKE_AN_OFFSET = (SMEARED, SMEARED_AT_UE, PHASE_LOST, BROKEN_OFF)
