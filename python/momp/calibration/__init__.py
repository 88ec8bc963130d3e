"""From sweeps at surveyed positions to a calibration. docs/calibration.md gives the method."""
