id: momp_whitener
label: MOMP Whitener
category: '[MOMP]/Receiver'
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
  make: momp.whitener(${setup})

documentation: |-
  Beams that overlap share noise; this makes it white again. With a DFT codebook it changes nothing.

  Input:
      A vector of the AP's RF chains.

  Output:
      The same, whitened.

  Parameters:
      Setup: the ID of a MOMP Setup block.

file_format: 1
