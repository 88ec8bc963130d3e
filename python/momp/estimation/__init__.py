"""From a whitened sweep to paths."""
