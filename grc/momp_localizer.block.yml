id: momp_localizer
label: MOMP Localizer
category: '[MOMP]/Receiver'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part

inputs:
- id: paths
  domain: message

outputs:
- id: position
  domain: message
  optional: true

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }

templates:
  imports: from gnuradio import momp
  make: momp.localizer(${setup})

documentation: |-
  Classifies a sweep's paths and finds the user's position.

  Input:
      paths: messages from MOMP Estimator.

  Output:
      position: one message for each sweep, whose status is ok, uncertain or no-fix.

  Parameters:
      Setup: the ID of a MOMP Setup block.

file_format: 1
