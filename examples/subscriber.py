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
        socket.ipv6 = "[" in address
        socket.subscribe("end")
        socket.subscribe("position")
        with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as departures:
            socket.connect(address)
            while True:
                while not socket.poll(1000):
                    if departures.poll(0):
                        sys.exit("The publisher has gone before the end of its input.")
                topic, body = socket.recv_multipart()
                message = json.loads(body)
                if topic == b"end":
                    print(f"end of {message['sweeps']} sweeps")
                    return
                print(describe(message), flush=True)


def describe(result: dict) -> str:
    """Return a `position` message as a line of text."""
    line = f"sweep {result['sweep']}: {result['status']}"
    if result["position"]:
        line += " at ({:.3f}, {:.3f}, {:.3f}) m".format(*result["position"])
    return f"{line}. {result['reason']}" if result["reason"] else line


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except KeyboardInterrupt:
        sys.exit(130)
