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
- id: timing
  label: Timing
  dtype: enum
  default: marked
  options: [marked, burst, free]
  option_labels: [Marked, Burst, Free-running]
  hide: ${ 'all' if source == 'file' else 'part' if timing == 'marked' else 'none' }
- id: coherence
  label: Phase Holds for a
  dtype: enum
  default: sweep
  options: [sweep, combiner, frame]
  option_labels: [Sweep, Combiner, Frame]
  hide: ${ 'all' if source == 'file' else 'part' if coherence == 'sweep' else 'none' }
- id: outer
  label: Outer Loop
  dtype: enum
  default: ap
  options: [ap, ue]
  option_labels: [AP's beams, UE's beams]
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
  - "'identity'"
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
- id: ap_guard
  label: AP Guard (samples)
  category: AP
  dtype: int
  default: '0'
  hide: ${ 'part' if source == 'fields' and timing == 'free' else 'all' }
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
  - "'identity'"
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
- id: ue_orientation
  label: UE Orientation
  category: UE
  dtype: enum
  default: known
  options: [known, level, unknown]
  option_labels: [Known, Level, Unknown]
  hide: ${ 'all' if source == 'file' else 'part' if ue_orientation == 'known' else 'none' }
- id: ue_orientation_std_deg
  label: UE Orientation Error (°)
  category: UE
  dtype: real
  default: '0'
  hide: ${ 'part' if source == 'fields' else 'all' }
- id: ue_height
  label: UE Height (m)
  category: UE
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' if ue_height is None else 'none' }
- id: pilot_kind
  label: Pilot
  category: Pilot
  dtype: enum
  default: ones
  options: [ones, hadamard, zadoff-chu, gold, custom]
  option_labels: [Ones, Hadamard, Zadoff-Chu, Gold, Custom]
  hide: ${ 'none' if source == 'fields' else 'all' }
- id: pilot_file
  label: Pilot File
  category: Pilot
  dtype: file_open
  hide: ${ 'part' if source == 'fields' and pilot_kind == 'custom' else 'all' }
- id: pilot_length
  label: Length
  category: Pilot
  dtype: int
  default: '64'
  hide: ${ 'part' if source == 'fields' and pilot_kind != 'custom' else 'all' }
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

value: ${ momp._companion.setup_of(locals()) }

asserts:
- >-
  ${ momp._companion.check_setup(locals())
  or not "The setup must be valid, and gr-momp installed in the Python that runs Companion." }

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
        'timing': '${timing}',
        'coherence': '${coherence}',
        'outer': '${outer}',
        'ap': {
            'shape': ${ap_shape},
            'rf_chains': ${ap_rf_chains},
            'codebook': ${ap_codebook},
            'element': '${ap_element}',
            'position': ${ap_position},
            'x_axis': ${ap_x_axis},
            'y_axis': ${ap_y_axis},
            'spacing': ${ap_spacing},
    % if timing == 'free':
            'guard': ${ap_guard},
    % endif
        },
        'ue': {
            'shape': ${ue_shape},
            'rf_chains': ${ue_rf_chains},
            'codebook': ${ue_codebook},
            'element': '${ue_element}',
            'x_axis': ${ue_x_axis},
            'y_axis': ${ue_y_axis},
            'spacing': ${ue_spacing},
            'orientation': '${ue_orientation}',
            'orientation_std_deg': ${ue_orientation_std_deg},
            'height': ${ue_height},
        },
        'pilot': {
            'kind': '${pilot_kind}',
    % if pilot_kind == 'custom':
            'file': ${pilot_file},
    % else:
            'length': ${pilot_length},
    % endif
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
      Taps: echoes are searched up to at least this many samples late.
      Max Carrier Offset: the largest to search for; 0 means a shared oscillator.
      Timing: how the AP knows where a sweep starts. Marked: from a tag or a fixed period. Burst: it searches the stream. Free-running: the UE repeats its cycle without pause, and the AP steps its beams on its own clock.
      Phase Holds for a: choose Combiner or Frame for a kit that loses its phase at each change of the AP's beam, or of either beam.
      Outer Loop: which end holds its beam while the other steps through all of its own.
      Shape: elements along the panel's X Axis and Y Axis. Its boresight is X × Y.
      RF Chains: beams used at once. It must divide the number of beams.
      Codebook: choose one, then edit its figures. 'identity' is a digital array. A file may be .npy, .csv or .mat.
      Element: isotropic hears both sides of the panel; half-space only the boresight side.
      AP Guard: with free-running timing, the samples to ignore after each change of combiner.
      UE Orientation: Known means that the UE's axes are as given. Level means that it may also be turned about the vertical, and Unknown any way at all.
      UE Orientation Error: how far out the part taken as known may be.
      UE Height: its z, where that is known; or None.
      Pilot: Ones suits only one UE chain. Gold differs between precoders, so that any frame says which it is: use it for burst and free-running timing.
      Pilot File: your own samples, as .npy of shape (chain, length) or (precoder, chain, length).
      Zeros After: the first path may come up to this many samples late.

file_format: 1
