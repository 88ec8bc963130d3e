id: momp_sigmf_source
label: MOMP SigMF Source
category: '[MOMP]/Input and Output'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: datatype
  label: Raw Datatype
  category: Reading
  dtype: string
  default: "''"
  options: ["''", "'cf32_le'", "'ci16_le'", "'ci8'"]
  option_labels: [From the metadata, cf32_le (File Sink), ci16_le (UHD), ci8]
  hide: ${ 'none' if datatype else 'part' }
- id: override_datatype
  label: Override Metadata
  category: Reading
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if datatype else 'all' }
- id: layout
  label: Layout
  category: Reading
  dtype: enum
  default: None
  options: [None, "'interleaved'", "'by-chain'", "'by-sweep'"]
  option_labels: [From the metadata, Interleaved, Chain after chain, Chain after chain in each sweep]
  hide: part
- id: if_frequency_hz
  label: IF (Hz)
  category: Reading
  dtype: real
  default: '0'
  hide: part
- id: offset
  label: First Sample
  category: Reading
  dtype: raw
  default: None
  hide: part
- id: period
  label: Period (samples)
  category: Reading
  dtype: raw
  default: None
  hide: part
- id: chain_order
  label: Chain Order
  category: Reading
  dtype: raw
  default: None
  hide: part
- id: swap_iq
  label: Swap I and Q
  category: Reading
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: checksum
  label: Verify Checksum
  category: Reading
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ setup.ap.rf_chains }
- id: truth
  domain: message
  optional: true

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }
- >-
  ${ path != ''
  or not "File must name a recording." }
- >-
  ${ period is None or period >= setup.sweep_samples
  or not "Period must be None, or at least a sweep's length." }
- >-
  ${ chain_order is None or sorted(chain_order) == list(range(setup.ap.rf_chains))
  or not "Chain Order must be None, or hold each chain's number once, from 0." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.sigmf_source(
    % if path().strip()[:1] + path().strip()[-1:] in ('[]', '()'):
        ${path()},
    % else:
        ${path},
    % endif
        setup=${setup},
        datatype=${datatype} or None,
        override_datatype=${bool(datatype() and override_datatype())},
        layout=${layout},
        if_frequency_hz=${if_frequency_hz} or None,
        offset=${offset},
        period=${period},
        chain_order=${chain_order},
        swap_iq=${swap_iq},
        checksum=${checksum},
        repeat=${repeat},
    )

documentation: |-
  Plays the sweeps of a recording, found and aligned, without the samples between them.

  Input:
      None.

  Output:
      out: a vector of the AP's RF chains, with sweep_start tags, and rx_time tags where the recording has times.
      truth: any surveyed positions, for MOMP Room View.

  Parameters:
      File: a SigMF recording, collection or archive, a File Meta Sink file, or raw samples. For a file for each chain, give a list in brackets: ['ch0.sigmf-meta', 'ch1.sigmf-meta'], or [*names] for a variable.
      Setup: the ID of a MOMP Setup block. It replaces the recording's own, so to use that, give the Setup block the same file.
      Repeat: start again at the end.
      Raw Datatype: for a file with no metadata.
      Override Metadata: use Raw Datatype even where the metadata gives another.
      Layout: how one file holds the chains.
      IF: the frequency that the metadata gives, where a converter lay before the SDR; or 0.
      First Sample, Period: where the sweeps lie, in place of the recording's marks; or None.
      Chain Order: for each of the setup's chains, the recorded channel that holds it; or None.
      Swap I and Q: for a recorder that stored Q first.
      Verify Checksum: check any SHA-512 sum before playing.

file_format: 1
