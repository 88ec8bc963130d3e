"""The former names of `transient`."""

from momp.estimation.refined.model import Atoms
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.transient import lies_in_transient
from momp.estimation.refined.transient import transient_ends as wrapped_ends
from momp.numerics import Mask, Real

__all__ = ["rests_on_opening", "wrapped_ends"]


def rests_on_opening(spectra: Spectra, atoms: Atoms, ends: Real | int) -> Mask:
    """See `lies_in_transient`."""
    return lies_in_transient(spectra, atoms.params, ends)
