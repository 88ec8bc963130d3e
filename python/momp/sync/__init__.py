"""Synchronization: from a stream of samples to sweeps whose timing is known."""
