#!/usr/bin/env python3
"""Print the positions that gr-momp publishes. It needs only pyzmq.

Run `python subscriber.py [ADDRESS]`, then `momp replay REC --publish ADDRESS`.
"""

import json
import sys

import zmq


def main(address: str = "tcp://127.0.0.1:5555") -> None:
    """Print one line a sweep, until the publisher's input ends."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("end")
        socket.subscribe("position")
        socket.connect(address)
        while True:
            topic, body = socket.recv_multipart()
            message = json.loads(body)
            if topic == b"end":
                print(f"end of {message['sweeps']} sweeps")
                return
            line = f"sweep {message['sweep']}: {message['status']}"
            if message["position"]:
                line += " at ({:.3f}, {:.3f}, {:.3f}) m".format(*message["position"])
            if message["reason"]:
                line += f". {message['reason']}"
            print(line, flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except KeyboardInterrupt:
        sys.exit(130)
