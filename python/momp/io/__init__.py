"""Recordings, result files and sockets."""
