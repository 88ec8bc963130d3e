"""The gain and phase of each of the AP's elements and RF chains: measured, stored and read."""
