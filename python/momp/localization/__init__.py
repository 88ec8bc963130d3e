"""From paths to a position."""
