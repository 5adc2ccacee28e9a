"""Finds free ports on loopback for temporary servers."""

import random
import socket
from contextlib import suppress
from itertools import cycle, islice

LOOPBACK = "127.0.0.1"
# Below those that systems hand to outgoing connections, one of which could take the port while its server is down.
PORTS = range(20_000, 32_768)
_in_turn = islice(cycle(PORTS), random.SystemRandom().randrange(len(PORTS)), None)


def free_port() -> int:
    """Ports are given in turn, so one whose server has not started yet is not given again."""
    for port in islice(_in_turn, len(PORTS)):
        with suppress(OSError), socket.socket() as probe:
            probe.bind((LOOPBACK, port))
            return port
    raise OSError(f"no port from {PORTS[0]} to {PORTS[-1]} is free on {LOOPBACK}")
