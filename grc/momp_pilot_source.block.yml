id: momp_pilot_source
label: MOMP Pilot Source
category: '[MOMP]/Transmitter'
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
- id: bursts
  label: Send
  dtype: enum
  default: None
  options: [None, 'False', 'True']
  option_labels: [As the timing asks, Without pause, In bursts]
  hide: ${ 'part' if bursts == 'None' else 'none' }
- id: interval_s
  label: Burst Interval (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if interval_s else 'part' }
- id: beam_tags
  label: Beam Tags
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if beam_tags else 'part' }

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
- >-
  ${ bursts != 'True' or setup.timing != 'free'
  or not "A free-running UE sends without pause." }
- >-
  ${ interval_s == 0 or interval_s > 0 and (bursts == 'True' or bursts == 'None' and setup.timing == 'burst')
  or not "Burst Interval must be 0, or a time between bursts." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.pilot_source(
        ${setup},
        sweeps=${sweeps} or None,
        bursts=${bursts},
        interval_s=${interval_s},
        beam_tags=${beam_tags},
    )

documentation: |-
  Sends the user's zero-padded pilots, sweep after sweep. With free-running timing, it repeats their cycle.

  Input:
      None.

  Output:
      A vector of the UE's RF chains at a total power of 1, with a sweep_start tag on each sweep.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Sweeps: how many to send; 0 for no end.
      Send: a burst is one sweep, from a tx_sob tag to a tx_eob tag, as UHD: USRP Sink takes them. Burst timing asks for bursts.
      Burst Interval: the least time from one burst to the next, by this computer's clock.
      Beam Tags: put a tx_beam tag, with the precoder's number, at each change of beam. A block of your own can steer an array from them. Tags are slow, so this suits only low sample rates or long frames.

file_format: 1
