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
- id: noise
  label: Noise Between Sweeps
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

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
- >-
  ${ seed >= 0
  or not "Seed must not be negative." }

templates:
  imports: from gnuradio import momp
  make: momp.combiner(${setup}, impairments=${impairments}, noise=${noise}, seed=${seed})
  callbacks:
  - set_impairments(${impairments})

documentation: |-
  Combines the AP's elements with each frame's training beams.

  Input:
      A vector of the AP's elements.

  Output:
      A vector of the AP's RF chains: what a radio delivers. With burst timing the sweeps come at random times, with no sweep_start tags.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Impairments: None, or such as momp.Impairments.typical(momp_setup_0). Give Precoder, Channel and Combiner the same. The faults of the AP's chains, and wrong marks, act here.
      Noise Between Sweeps, Seed: for the idle stretches round a burst or a wrong mark.

file_format: 1
