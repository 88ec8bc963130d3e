id: momp_pilot_source
label: MOMP Pilot Source
category: '[MOMP]/Simulation'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: sweeps
  label: Sweeps
  dtype: int
  default: '0'
  hide: ${ 'none' if sweeps else 'part' }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ setup.ue.rf_chains }

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }
- >-
  ${ sweeps >= 0
  or not "Sweeps must be a count, or 0 for no end." }

templates:
  imports: from gnuradio import momp
  make: momp.pilot_source(${setup}, sweeps=${sweeps} or None)

documentation: |-
  Sends the user's zero-padded pilots, sweep after sweep.

  Input:
      None.

  Output:
      A vector of the UE's RF chains, with a sweep_start tag on each sweep.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Sweeps: how many to send; 0 for no end.

file_format: 1
