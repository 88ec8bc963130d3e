id: momp_log_sink
label: MOMP Log Sink
category: '[MOMP]/Input and Output'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
- id: existing
  label: If It Exists
  dtype: enum
  default: refuse
  options: [refuse, append, force]
  option_labels: [Stop, Append, Overwrite (force)]
  hide: ${ 'none' if path else 'all' }

inputs:
- id: position
  domain: message

templates:
  imports: from gnuradio import momp
  make: momp.log_sink(${path} or None, append=${existing == 'append'}, force=${existing == 'force'})

documentation: |-
  Logs each result at once, for `momp plot`, a script or a spreadsheet.

  Input:
      position: messages from MOMP Localizer or Receiver.

  Output:
      None.

  Parameters:
      File: JSON lines, or CSV if the name ends in .csv. Blank prints a table on the console.
      If It Exists: stop with an error, add to the file, or replace it.

file_format: 1
