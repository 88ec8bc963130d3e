id: momp_front_end
label: MOMP Front End
category: '[MOMP]/Receiver'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: calibration
  label: Calibration
  dtype: file_open
  hide: ${ 'none' if calibration else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ setup.ap.rf_chains }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ setup.ap.rf_chains }

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }

templates:
  imports: from gnuradio import momp
  make: momp.front_end(${setup}, calibration=${calibration} or None)

documentation: |-
  Makes each sweep like one from ideal radios. It screens for damage such as clipping, and takes out DC, the calibrated errors, and the offset between the two ends' clocks.

  Input:
      A vector of the AP's RF chains, not whitened, from MOMP Synchronizer.

  Output:
      The corrected sweeps, for MOMP Whitener. Tags say what was done to each.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Calibration: a file from `momp calibrate`, or blank. MOMP Estimator gets it from this block.

file_format: 1
