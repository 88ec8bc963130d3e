"""Recordings, result files and sockets."""

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
