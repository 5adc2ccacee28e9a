"""Times the demo's story, in which a gathering line fills and then the flow rises. Times count from its start."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from monitor.physics.constants import HOUR, MINUTE
from monitor.runtime.clock import Clock
from monitor.simulator.line import Pipe

STEP = 2 * MINUTE
RISE_AT = 22 * HOUR
END = 32 * HOUR
# After the story another line throws a slug, so that a visitor finds one on its way.
SECOND_RISE_AT = END + 40 * MINUTE
PRESENT = END + 2 * HOUR
LOW_FLOW, HIGH_FLOW = 200_000, 500_000
# A year of the line's condensation in a day, as when a separator upstream floods.
CARRY_OVER = 3.2 / HOUR
PIPE = Pipe(
    np.array([0.0, 2000, 3000, 5000, 7000, 9000, 10000]),
    np.array([100.0, 80, 110, 90, 100, 70, 100]),
    0.309,
    wall_factor=1.06,
)

SPEED = 3600.0
SLOWING = 1.5  # real seconds


def start_before(now: float) -> float:
    """Returns the start of a story whose present is `now`."""
    return (now - PRESENT) // STEP * STEP


class StoryClock(Clock):
    """Runs an hour a second, and slows into the machine's time; but never passes what `limit` gives.

    It slows gradually because the daemon lets a row wait for one real second, whatever the speed.
    """

    def __init__(self, start: float) -> None:
        self.limit: Callable[[], float] = lambda: start
        self._shown, self._read_at = start, time.time()
        self._lock = threading.Lock()

    @property
    def speed(self) -> float:
        with self._lock:
            return min(1 + (self._read_at - self._shown) / SLOWING, SPEED)

    def now(self) -> float:
        with self._lock:
            real, lag = time.time(), self._read_at - self._shown
            passed = max(real - self._read_at, 0.0)
            lag = max(lag - (SPEED - 1) * passed, lag * math.exp(-passed / SLOWING))
            self._shown = min(real - lag if lag > 0.01 else real, max(self.limit(), self._shown))
            self._read_at = real
            return self._shown
