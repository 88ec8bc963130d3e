"""The refined method: greedy picks, made exact by a joint fit off the grid.

A path's `params`, θ, are a row of five numbers: its direction cosines along the AP's x and y axes,
those along the UE's, and its delay in samples. The signal model is in `model`, and the cost that
is minimised is in `anchor`.
"""

AP = slice(0, 2)
UE = slice(2, 4)
DELAY = 4
PARAMETERS = 5
