id: momp_channel
label: MOMP Channel
category: '[MOMP]/Simulation'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: power_dbm
  label: Power (dBm)
  dtype: real
  default: '20'
- id: position
  label: UE Position (m)
  dtype: raw
  default: None
  hide: ${ 'part' if position is None else 'none' }
- id: noise
  label: Thermal Noise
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
- id: impairments
  label: Impairments
  dtype: raw
  default: None
  hide: ${ 'none' if impairments else 'part' }
- id: size
  label: Room Size (m)
  category: Room
  dtype: real_vector
  default: '[6, 5, 3]'
- id: loss_db
  label: Bounce Loss (dB)
  category: Room
  dtype: raw
  default: '10'
  hide: part
- id: bounces
  label: Bounces
  category: Room
  dtype: int
  default: '2'
  options: ['0', '1', '2', '3', '4']
  hide: part
- id: blocked
  label: Block Direct Path
  category: Room
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: diffuse_db
  label: Diffuse Rays (dB)
  category: Room
  dtype: raw
  default: None
  hide: ${ 'none' if diffuse_db else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ setup.ue.elements }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ setup.ap.elements }
- id: truth
  domain: message
  optional: true

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }
- >-
  ${ -200 <= power_dbm <= 100
  or not "Power must be from -200 to 100 dBm." }
- >-
  ${ len(size) == 3 and min(size) > 0
  or not "Room Size must be three lengths above 0." }
- >-
  ${ 0 <= bounces <= 4
  or not "Bounces must be from 0 to 4." }
- >-
  ${ diffuse_db is None or len(diffuse_db) == 2 and 0 <= min(diffuse_db)
  or not "Diffuse Rays must be None, or two levels such as [5, 20]." }
- >-
  ${ seed >= 0
  or not "Seed must not be negative." }
- >-
  ${ position is None or len(position) == 3 and momp.Room.around(setup, size).contains(position)
  or not "UE Position must be None, or an [x, y, z] inside the room." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.channel(
        ${setup},
        room=momp.Room.around(${setup}, ${size}, **{'loss_db': ${loss_db}, 'bounces': ${bounces}, 'blocked': ${blocked}, 'diffuse_db': ${diffuse_db}}),
        position=${position},
        power_dbm=${power_dbm},
        noise=${noise},
        seed=${seed},
        impairments=${impairments},
    )
  callbacks:
  - set_power_dbm(${power_dbm})
  - set_impairments(${impairments})
  - set_position(${position})
  - >-
    set_room(momp.Room.around(${setup}, ${size},
    **{'loss_db': ${loss_db}, 'bounces': ${bounces}, 'blocked': ${blocked}, 'diffuse_db': ${diffuse_db}}))

documentation: |-
  Carries each sweep through a box-shaped room, with thermal noise and an unknown clock offset. If the setup's UE orientation is level or unknown, the user also turns. The power, the position, the impairments and the room can change while the flowgraph runs.

  Input:
      A vector of the UE's elements.

  Output:
      out: a vector of the AP's elements, with a ue_position tag on each sweep.
      truth: the UE's position and axes, and the walls, for MOMP Room View.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Power: the UE's transmit power.
      UE Position: [x, y, z] in the world. None walks the user round the room.
      Seed: for the noise and the clock offset.
      Impairments: None, or such as momp.Impairments.typical(momp_setup_0). Give Precoder, Channel and Combiner the same. The oscillators, the elements and the UE's filter act here.
      Room Size: length, width and height. The AP looks along the length from 0.3 m inside one wall. With the default setup and size, x is from -5.8 to 0.2, y from -4.5 to 0.5 and z from 0 to 3.
      Bounce Loss: one figure, or six, one for each face.
      Bounces: the most that a ray makes.
      Block Direct Path: leave it out.
      Diffuse Rays: None for smooth walls, or how far the rays that trail each echo lie below it, such as [5, 20].

file_format: 1
