id: momp_combiner
label: MOMP Combiner
category: '[MOMP]/Simulation'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: impairments
  label: Impairments
  dtype: raw
  default: None
  hide: ${ 'none' if impairments else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ setup.ap.elements }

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
  make: momp.combiner(${setup}, impairments=${impairments})

documentation: |-
  Combines the AP's elements with each frame's training beams.

  Input:
      A vector of the AP's elements.

  Output:
      A vector of the AP's RF chains: what a radio delivers.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Impairments: None, or such as momp.Impairments(dc_offset=0.1). Chain gains, DC and clipping act here.

file_format: 1
