"""Small setups of every kind: a chosen few, and any that `load_setup` accepts."""

from hypothesis import reject
from hypothesis import strategies as st

import momp

SMALL = {"ap": {"shape": [4, 6], "rf_chains": 4}, "ue": {"shape": [3, 2]}}
RANDOM = {"kind": "random", "beams": 12, "bits": 2, "seed": 1}
VARIANTS = {
    "plain": {},
    "random": {"ap": {"codebook": {**RANDOM, "beams": 20}}, "ue": {"codebook": RANDOM}},
    "sector": {"ap": {"codebook": {"kind": "sector", "beams": [4, 4]}}},
    "hadamard": {"ue": {"rf_chains": 3}, "pilot": {"kind": "hadamard"}},
    "one frame": {"ue": {"rf_chains": 6}, "pilot": {"kind": "zadoff-chu"}},
    "odd pilot": {"ue": {"rf_chains": 2}, "pilot": {"kind": "zadoff-chu", "length": 37}},
    "no lead": {"pilot": {"lead": 0}},
    "spacing": {"ap": {"spacing": 0.35}, "ue": {"spacing": 0.6}},
}


def small_setup(variant="plain"):
    return momp.load_setup(momp.load_setup(None, SMALL), VARIANTS[variant])


pairs = st.lists(st.integers(1, 4), min_size=2, max_size=2)
codebooks = st.one_of(
    st.just("dft"),
    st.fixed_dictionaries({"kind": st.just("sector"), "beams": pairs}),
    st.fixed_dictionaries(
        {"kind": st.just("random"), "beams": st.integers(1, 6), "bits": st.integers(1, 2)}
    ),
)
panels = st.fixed_dictionaries(
    {
        "shape": pairs,
        "rf_chains": st.sampled_from([1, 1, 2]),
        "codebook": codebooks,
        "spacing": st.sampled_from([0.05, 0.5, 2]),
    }
)
pilots = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["ones", "hadamard", "zadoff-chu"]),
        "length": st.sampled_from([1, 2, 16]),
        "lead": st.sampled_from([0, 1, 9]),
        "tail": st.sampled_from([0, 1, 6]),
    }
)
tables = st.fixed_dictionaries(
    {"ap": panels, "ue": panels, "pilot": pilots, "taps": st.sampled_from([1, 8, 100])}
)


@st.composite
def any_setup(draw):
    try:
        return momp.load_setup(None, draw(tables))
    except momp.InputError:
        reject()
