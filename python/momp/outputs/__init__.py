"""Results on their way out: logs and ZMQ."""

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
