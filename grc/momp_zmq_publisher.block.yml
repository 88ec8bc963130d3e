id: momp_zmq_publisher
label: MOMP ZMQ Publisher
category: '[MOMP]/Input and Output'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5555
- id: wait_for_subscriber
  label: Wait for Subscriber
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- id: paths
  domain: message
  optional: true
- id: position
  domain: message
  optional: true

asserts:
- >-
  ${ '://' in address
  or not "Address must be such as tcp://127.0.0.1:5555." }

templates:
  imports: from gnuradio import momp
  make: momp.zmq_publisher(${address}, wait_for_subscriber=${wait_for_subscriber})

documentation: |-
  Publishes results as JSON, which `momp listen` or any ZMQ SUB socket can read. The topics are paths, position and, after a finite input, end.

  Input:
      position: messages from MOMP Localizer or Receiver. They give both topics.
      paths: needed only to publish paths ahead of localization, or without it.

  Output:
      None.

  Parameters:
      Address: to bind. 127.0.0.1 keeps the results on this machine.
      Wait for Subscriber: hold the results, and so the flowgraph, until one connects.

file_format: 1
