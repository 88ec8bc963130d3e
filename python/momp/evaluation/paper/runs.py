"""The systems that the experiments simulate. Each runs once, however many experiments use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from momp.evaluation.campaign import Contender
from momp.evaluation.scores import Score
from momp.evaluation.summary import Summary, summarize
from momp.recordings.setups import load_setup
from momp.training.setup import Setup

HYBRID_CHAINS = 4
# Those of the authors' stored runs. Their text names 1, 1.2 and 1.4 for both baselines.
K_RES = {"momp": (16, 128, 1024), "td-omp": (1, 1.3, 1.6), "sw-omp": (2, 4, 8)}
# Sector beams on each axis, (UE, AP).
SECTORS = ((2, 4), (2, 8), (4, 8), (4, 16), (8, 16))
# Random beams in all, (UE, AP): 4, 8 and 16 frames with the hybrid UE.
RANDOM_BEAMS = ((8, 16), (8, 32), (16, 32))
# The published powers once shifted, one below them, and the paper's own 20 dBm.
POWERS_DBM = (-30, -22, -12, -2, 8, 20, 38)
UES = {
    "ones": "analog UE",
    "hadamard": "hybrid UE, Hadamard",
    "zadoff-chu": "hybrid UE, Zadoff-Chu",
}


@dataclass(frozen=True)
class Run:
    """The paper's system with some changes.

    small: 3×3 and 6×6 arrays, on which every method runs at several K_res.
    pilot: "ones" for the analog UE; any other makes it hybrid.
    beams: (UE, AP), on each axis for sector codebooks and in all for random ones.
    """

    small: bool = False
    pilot: str = "ones"
    codebook: str = "dft"
    beams: tuple[int, int] = (0, 0)
    power_dbm: float = 20

    @property
    def name(self) -> str:
        """What sets this run apart, power aside."""
        beams = "DFT" if self.codebook == "dft" else "{} {}/{}".format(self.codebook, *self.beams)
        return f"{'small arrays' if self.small else UES[self.pilot]}, {beams}"

    @property
    def frames(self) -> int:
        """The training frames in a sweep."""
        setup = self.setup()
        return setup.sweep_samples // setup.frame_samples

    def setup(self) -> Setup:
        """Return the setup."""
        ue: dict[str, Any] = {"rf_chains": 1 if self.pilot == "ones" else HYBRID_CHAINS}
        ap: dict[str, Any] = {}
        if self.small:
            ue["shape"], ap["shape"], ap["rf_chains"] = [3, 3], [6, 6], 6
        if self.codebook != "dft":
            for panel, count in zip((ue, ap), self.beams, strict=True):
                beams = [count, count] if self.codebook == "sector" else count
                panel["codebook"] = {"kind": self.codebook, "beams": beams}
        return load_setup(changes={"ap": ap, "ue": ue, "pilot": {"kind": self.pilot}})

    def contenders(self, added: Sequence[Contender]) -> tuple[Contender, ...]:
        """Return the methods to compare, with the user's own."""
        paper = [Contender("momp", "momp")]
        if self.small:
            paper = [
                Contender(at_k_res(method, k_res), method, {"k_res": k_res})
                for method, values in K_RES.items()
                for k_res in values
            ]
        return (*paper, Contender("refined", "refined"), *added)


def at_k_res(method: str, k_res: float) -> str:
    """Return the label of a method at one K_res."""
    return f"{method} {k_res:g}"


PAPER = Run()
SMALL = Run(small=True)
HYBRID = Run(pilot="hadamard")
BY_POWER = tuple(Run(power_dbm=power) for power in POWERS_DBM)
BY_SECTORS = {
    pilot: tuple(Run(pilot=pilot, codebook="sector", beams=beams) for beams in SECTORS)
    for pilot in ("ones", "hadamard")
}
BY_PILOT = {
    pilot: (
        *(Run(pilot=pilot, codebook="random", beams=beams) for beams in RANDOM_BEAMS),
        Run(pilot=pilot),
    )
    for pilot in ("hadamard", "zadoff-chu")
}

# Each run's scores, by the method's label.
Findings: TypeAlias = dict[Run, dict[str, list[Score]]]


def summaries(findings: Findings, runs: Sequence[Run], label: str) -> list[Summary]:
    """Return one method's summary for each of several runs."""
    return [summarize(findings[run][label]) for run in runs]
