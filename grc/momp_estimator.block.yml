id: momp_estimator
label: MOMP Estimator
category: '[MOMP]/Receiver'
flags: [python]

parameters:
- id: setup
  label: Setup
  dtype: raw
  default: momp_setup_0
  hide: part
- id: method
  label: Method
  dtype: string
  default: "'refined'"
  options: ["'refined'", "'momp'", "'td-omp'", "'sw-omp'"]
  option_labels: [Refined, MOMP, TD-OMP, SW-OMP]
- id: max_paths
  label: Max Paths
  dtype: int
  default: '0'
  hide: ${ 'none' if max_paths else 'part' }
- id: max_iterations
  label: Max Iterations
  dtype: int
  default: '0'
  hide: part
- id: k_res
  label: K_res
  dtype: real
  default: '0'
  hide: part
- id: calibration
  label: Calibration
  dtype: file_open
  hide: ${ 'none' if calibration else 'part' }
- id: workers
  label: Workers
  dtype: int
  default: '1'
  hide: ${ 'part' if workers == 1 else 'none' }
- id: skip_to_newest
  label: When Behind
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Hold back, Skip to newest]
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

outputs:
- id: paths
  domain: message
  optional: true

asserts:
- >-
  ${ hasattr(setup, 'sweep_samples')
  or not "Setup must be the ID of a MOMP Setup block." }
- >-
  ${ method.lower() in ('refined', 'momp', 'td-omp', 'sw-omp')
  or not "Method must be one of those four." }
- >-
  ${ 0 <= max_paths <= 128
  or not "Max Paths must be from 1 to 128, or 0 for the method's own." }
- >-
  ${ 0 <= max_iterations <= 10000
  or not "Max Iterations must be from 1 to 10000, or 0 for the method's own." }
- >-
  ${ k_res == 0 or 1 <= k_res <= 65536
  or not "K_res must be from 1 to 65536, or 0 for the method's own." }
- >-
  ${ 1 <= workers <= 256
  or not "Workers must be from 1 to 256." }

templates:
  imports: from gnuradio import momp
  make: |-
    momp.estimator(
        ${setup},
        method=${method},
        max_paths=${max_paths} or None,
        max_iterations=${max_iterations} or None,
        k_res=${k_res} or None,
        calibration=${calibration} or None,
        workers=${workers},
        skip_to_newest=${skip_to_newest},
        wait_for_tag=${wait_for_tag},
    )
  callbacks:
  - set_method(${method})
  - set_max_paths(${max_paths} or None)

documentation: |-
  Finds each path's gain, delay and directions in a sweep.

  Input:
      A vector of RF chains, from MOMP Whitener. Without a MOMP Front End ahead of that, this block does the front end's work too.

  Output:
      paths: one message for each sweep. A damaged sweep has no paths, and a reason.

  Parameters:
      Setup: the ID of a MOMP Setup block.
      Method: Refined is the most accurate, and says how sure it is. MOMP is the paper's method; TD-OMP and SW-OMP are its baselines. It can change while the flowgraph runs.
      Max Paths: the most to report; 0 for the method's own. It can change while the flowgraph runs.
      Max Iterations: the most refinement steps in a sweep (Refined); 0 for the method's own.
      K_res: dictionary atoms for each element or tap (the other methods); 0 for the method's own.
      Calibration: leave it blank, and give the file to MOMP Front End. It is for flowgraphs that have none.
      Workers: how many sweeps to work on at once, each on a core of its own. The messages stay in order.
      When Behind: hold the source back, or, for a live radio, skip to the newest sweep and count those skipped.
      Wait for Tag: ignore all that comes before the first sweep_start tag.

file_format: 1
