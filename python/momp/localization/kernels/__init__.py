"""The robust localizer's inner loops, which Numba compiles, and the records that they share."""
