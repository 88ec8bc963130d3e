id: momp_synchronizer
label: MOMP Synchronizer
category: '[MOMP]/Receiver'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: offset
  label: First Sample
  dtype: raw
  default: None
  hide: ${ 'part' if offset is None else 'none' }
- id: period
  label: Period (samples)
  dtype: raw
  default: None
  hide: ${ 'part' if period is None else 'none' }
- id: wait_for_tag
  label: Wait for Tag
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- >-
  ${ offset is None or offset >= 0
  or not "First Sample must be None, or a count from 0." }
- >-
  ${ period is None or period >= setup.sweep_samples
  or not "Period must be None, or at least a sweep's length." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.synchronizer(
        ${setup},
        offset=${offset},
        period=${period},
        wait_for_tag=${wait_for_tag},
    )

documentation: |-
  Finds the sweeps in a radio's stream. It comes first in the chain.

  Input:
      A vector of the AP's RF chains, not whitened. Where the sweeps lie follows from the setup's Timing. A sweep_start tag is a hint, and rx_time tags give capture times and show drops.

  Output:
      The sweeps alone, each with a sweep_start tag that holds its place and its timing.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      First Sample, Period: where the sweeps lie, if they come at a fixed period and have no tags; or None.
      Wait for Tag: ignore all that comes before the first sweep_start tag.

file_format: 1
