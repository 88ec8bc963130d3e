# GNU Radio and the compiled packages, from conda-forge. scripts/bootstrap adds the rest with pip.
name: gr-momp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - gnuradio>=3.10,<3.11
  - numpy>=1.24
  - scipy>=1.10
  - numba>=0.59
  - threadpoolctl>=3.5
  - matplotlib-base>=3.6
  - pyqtgraph
  - pyzmq
  - cmake
  - pip
