"""From paths to the UE's pose. `robust` gives the steps in order, and `paper` the paper's way."""
