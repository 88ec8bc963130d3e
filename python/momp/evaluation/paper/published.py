"""The authors' results in their office. They are drawn beside ours and never enter them."""

CREDIT = (
    "Published figures: J. Palacios, N. González-Prelcic and C. Rusu, “Multidimensional orthogonal "
    "matching pursuit: theory and application to high accuracy joint localization and "
    "communication at mmWave”, arXiv 2208.11600. They are the path estimates that the authors "
    "store in github.com/WiSeCom-Lab/MOMP-paper (MIT licence), scored with their localizer over "
    "all 218 positions of their office, or else the paper's own words."
)
POWER_SHIFT_DB = 18
POWER_SHIFT = (
    f"The published power axis is moved up by {POWER_SHIFT_DB} dB. With thermal noise at each "
    "element, the authors' own solver needs -22 dBm to do what they publish for -40 dBm. The cause "
    "is not confirmed; an amplitude factor of √64 would explain it."
)

# The paper's system at 20 dBm, by the names of `Summary`.
ANALOG = {"fix": 0.88, "under_1m": 0.58, "under_10cm": 0.08, "median_m": 0.59, "ap_angle_deg": 0.48}
HYBRID = {"fix": 0.60, "under_1m": 0.32, "ap_angle_deg": 0.48}

# On the small arrays, at each K_res of `runs.K_RES`.
SMALL_AP_ANGLE_DEG = {"momp": (0.96, 0.74, 0.75), "td-omp": (11.1, 10.1, 8.3)}
SMALL_UNDER_1M = (0.40, 0.46, 0.47)

# The authors' axis, shifted. Between their 0 and 40 dBm the results are alike.
POWERS_DBM = tuple(power + POWER_SHIFT_DB for power in (-40, -30, -20, -10, 20))
BY_POWER = {"fix": (0.39, 0.72, 0.87, 0.88, 0.88), "under_1m": (0.18, 0.40, 0.51, 0.60, 0.58)}

# Under 1 m for each pair of `runs.SECTORS`, by pilot.
BY_SECTORS = {"ones": (0.02, 0.21, 0.57, 0.60, 0.63), "hadamard": (0.02, 0.09, 0.31, 0.34, 0.39)}

# The paper counts the second path as missed beyond this delay error.
MISSED_DELAY_S = 0.7e-9
