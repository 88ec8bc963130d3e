"""MOMP as mathematics; it knows nothing of radio."""
