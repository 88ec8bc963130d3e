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
- id: impairments
  label: Impairments
  dtype: raw
  default: None
  hide: ${ 'none' if impairments else 'part' }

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
  make: momp.precoder(${setup}, impairments=${impairments})
  callbacks:
  - set_impairments(${impairments})

documentation: |-
  Steers each frame with the UE's next training beams.

  Input:
      A vector of the UE's RF chains.

  Output:
      A vector of the UE's elements.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Impairments: None, or such as momp.Impairments.typical(momp_setup_0). Give Precoder, Channel and Combiner the same. The UE's IQ image acts here.

file_format: 1
