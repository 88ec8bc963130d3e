"""The refined method: greedy picks, made exact by a joint fit off the grid.

A path's `params`, θ, are a row of five numbers: its direction cosines along the AP's x and y axes,
those along the UE's, and its delay in samples. Read from the top of each list.

For an ideal radio:

    estimator          the entry: a sweep's spectra go to `rounds`, and its paths to `uncertainty`
    model              the signal model and its symbols, in the domain of `spectra`
    rounds             the outer loop: weigh, detect, fit and prune (`weights`, `pruning`)
    detection          new paths, from the tensor of `correlation` (`delay_cuts`, `frame_ambiguity`)
    operating_point    the cost, and its Gauss-Newton model (`gram`, `slots`, `interpolation`)
    fit, descent       damped steps on that model, and their budget
    uncertainty        error bars and reasons (`clutter`, `model_checks`)
    transient          the sweep's first samples, where the model does not hold

For a real one:

    impairments        the errors that multiply every path; `images` has those that add to them
    ghosts             whether to add paths or an impairment (`score_tests`, `common_response`)
    self_calibration   steps in the impairments (`linearization`, `information`)
    observation        the sweep with those taken out (`timing`)
    lost_phases        first values for phases that the setup says are unknown (`incoherent`)
"""

AP = slice(0, 2)
UE = slice(2, 4)
DELAY = 4
PARAMETERS = 5
