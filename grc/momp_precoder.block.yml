id: momp_precoder
label: MOMP Precoder
category: '[MOMP]/Simulation'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ setup.ue.rf_chains }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ setup.ue.elements }

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }

templates:
  imports: from gnuradio import momp
  make: momp.precoder(${setup})

documentation: |-
  Steers each frame with the UE's next training beams.

  Input:
      A vector of the UE's RF chains.

  Output:
      A vector of the UE's elements.

  Parameters:
      Setup: the ID of a MOMP Setup block.

file_format: 1
