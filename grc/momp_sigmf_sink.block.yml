id: momp_sigmf_sink
label: MOMP SigMF Sink
category: '[MOMP]/Input and Output'
flags: [python]

parameters:
- id: path
  label: File Stem
  dtype: file_save
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: datatype
  label: Datatype
  dtype: enum
  default: cf32_le
  options: [cf32_le, ci16_le, ci8]
  hide: part
- id: description
  label: Description
  dtype: string
  hide: part
- id: force
  label: Overwrite (force)
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }
- >-
  ${ path != ''
  or not "File Stem must name the recording to write." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.sigmf_sink(
        ${path},
        ${setup},
        datatype='${datatype}',
        description=${description},
        force=${force},
        wait_for_tag=${wait_for_tag},
    )

documentation: |-
  Records each sweep, with the setup, as SigMF. The files are valid after every sweep. With burst timing it records the whole stream, unless a MOMP Synchronizer is ahead of it.

  Input:
      A vector of the AP's RF chains, not whitened. A sweep_start tag marks each sweep; with none, sweeps run back to back. rx_time tags give capture times and mark drops. ue_position and ue_axes tags are stored as the surveyed pose.

  Output:
      None.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      File Stem: writes STEM.sigmf-data and STEM.sigmf-meta.
      Datatype: integers reach full scale at 1, so they suit a radio's samples but not the simulator's, which are far smaller.
      Description: stored in the metadata.
      Overwrite: replace a recording that exists.
      Wait for Tag: ignore all that comes before the first sweep_start tag.

file_format: 1
