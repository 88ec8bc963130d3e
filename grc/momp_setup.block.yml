id: momp_setup
label: MOMP Setup
category: '[MOMP]'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
- id: source
  label: From
  dtype: enum
  default: fields
  options: [fields, file]
  option_labels: [Fields, File]
- id: path
  label: File
  dtype: file_open
  hide: ${ 'none' if source == 'file' else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 60e9
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: 2e9
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: taps
  label: Taps
  dtype: int
  default: '64'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: max_cfo_hz
  label: Max Carrier Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_shape
  label: AP Shape
  category: AP
  dtype: int_vector
  default: '[8, 8]'
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: ap_rf_chains
  label: AP RF Chains
  category: AP
  dtype: int
  default: '8'
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: ap_codebook
  label: AP Codebook
  category: AP
  dtype: raw
  default: "'dft'"
  options:
  - "'dft'"
  - "{'kind': 'sector', 'beams': [8, 8]}"
  - "{'kind': 'random', 'beams': 64, 'bits': 2, 'seed': 0}"
  - "{'file': 'weights.npy'}"
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_element
  label: AP Element
  category: AP
  dtype: enum
  default: isotropic
  options: [isotropic, half-space]
  option_labels: [Isotropic, Half-space]
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_position
  label: AP Position (m)
  category: AP
  dtype: real_vector
  default: '[-0.1, -1.5, 2.0]'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_x_axis
  label: AP X Axis
  category: AP
  dtype: real_vector
  default: '[0, 0, 1]'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_y_axis
  label: AP Y Axis
  category: AP
  dtype: real_vector
  default: '[0, 1, 0]'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ap_spacing
  label: AP Spacing (λ)
  category: AP
  dtype: real
  default: '0.5'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_shape
  label: UE Shape
  category: UE
  dtype: int_vector
  default: '[4, 4]'
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: ue_rf_chains
  label: UE RF Chains
  category: UE
  dtype: int
  default: '1'
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: ue_codebook
  label: UE Codebook
  category: UE
  dtype: raw
  default: "'dft'"
  options:
  - "'dft'"
  - "{'kind': 'sector', 'beams': [4, 4]}"
  - "{'kind': 'random', 'beams': 16, 'bits': 2, 'seed': 0}"
  - "{'file': 'weights.npy'}"
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_element
  label: UE Element
  category: UE
  dtype: enum
  default: isotropic
  options: [isotropic, half-space]
  option_labels: [Isotropic, Half-space]
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_x_axis
  label: UE X Axis
  category: UE
  dtype: real_vector
  default: '[1, 0, 0]'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_y_axis
  label: UE Y Axis
  category: UE
  dtype: real_vector
  default: '[0, 1, 0]'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_spacing
  label: UE Spacing (λ)
  category: UE
  dtype: real
  default: '0.5'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: pilot_kind
  label: Pilot
  category: Pilot
  dtype: enum
  default: ones
  options: [ones, hadamard, zadoff-chu]
  option_labels: [Ones, Hadamard, Zadoff-Chu]
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: pilot_length
  label: Length
  category: Pilot
  dtype: int
  default: '64'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: pilot_lead
  label: Zeros Before
  category: Pilot
  dtype: int
  default: '64'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: pilot_tail
  label: Zeros After
  category: Pilot
  dtype: int
  default: '32'
  hide: ${ 'part' if source == 'fields' else 'all' }

value: ${ momp._setup_of(locals()) }

templates:
  imports: from gnuradio import momp
  var_make: |-
    % if source == 'file':
    self.${id} = ${id} = momp.load_setup(${path} or None)
    % else:
    self.${id} = ${id} = momp.load_setup({
        'carrier_hz': ${carrier_hz},
        'sample_rate_hz': ${sample_rate_hz},
        'taps': ${taps},
        'max_cfo_hz': ${max_cfo_hz},
        'ap': {
            'shape': ${ap_shape},
            'rf_chains': ${ap_rf_chains},
            'codebook': ${ap_codebook},
            'element': '${ap_element}',
            'position': ${ap_position},
            'x_axis': ${ap_x_axis},
            'y_axis': ${ap_y_axis},
            'spacing': ${ap_spacing},
        },
        'ue': {
            'shape': ${ue_shape},
            'rf_chains': ${ue_rf_chains},
            'codebook': ${ue_codebook},
            'element': '${ue_element}',
            'x_axis': ${ue_x_axis},
            'y_axis': ${ue_y_axis},
            'spacing': ${ue_spacing},
        },
        'pilot': {
            'kind': '${pilot_kind}',
            'length': ${pilot_length},
            'lead': ${pilot_lead},
            'tail': ${pilot_tail},
        },
    })
    % endif

documentation: |-
  Describes the link once. Give this block's ID to the other MOMP blocks, and their vector lengths follow from it. The defaults are the paper's system.

  Input:
      None.

  Output:
      None.

  Parameters:
      From: these fields, or a file.
      File: a TOML setup, or a recording that holds one. Blank gives the paper's system.
      Taps: the least delay to search, in samples.
      Max Carrier Offset: the largest to search for; 0 means a shared oscillator.
      Shape: elements along the panel's X Axis and Y Axis. Its boresight is X × Y.
      RF Chains: beams used at once. It must divide the number of beams.
      Codebook: choose one, then edit its figures.
      Element: isotropic hears both sides of the panel; half-space only the boresight side.
      Pilot: Ones suits one UE chain; more need Zadoff-Chu or Hadamard.
      Zeros After: the first path may come up to this many samples late.

file_format: 1
