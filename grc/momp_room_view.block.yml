id: momp_room_view
label: MOMP Room View
category: '[MOMP]'
flags: [need_qt_gui, python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: title
  label: Title
  dtype: string
  hide: ${ 'none' if title else 'part' }
- id: trail
  label: Trail (sweeps)
  dtype: int
  default: '200'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: truth
  domain: message
  optional: true
- id: position
  domain: message

asserts:
- >-
  ${ setup is None or hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block, or None." }
- >-
  ${ 1 <= trail <= 100000
  or not "Trail must be from 1 to 100000 sweeps." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.room_view(${setup}, title=${title}, trail=${trail})
    ${gui_hint() % ('self.%s.qwidget()' % id)}

documentation: |-
  A live floor plan with the AP, the position, its heading, error ellipse and trail, and the rays. Beside it are the delay profile, the directions and the status. It never holds the flowgraph back. Drag or scroll on the plan to look closer.

  Input:
      position: messages from MOMP Localizer or Receiver.
      truth: optional, from MOMP Channel or SigMF Source.

  Output:
      None.

  Parameters:
      Setup: the ID of a MOMP Setup block. With None, the AP's place is worked out from the results.
      Title: shown beside the status.
      Trail: how many sweeps stay on the plan.
      GUI Hint: the place in the window, as for the stock sinks: [tab_id@tab_index]: row, col, row_span, col_span.

file_format: 1
