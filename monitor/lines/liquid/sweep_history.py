"""Remembers the fastest gas that a section has lately been through, and the drop that it had then.

Whatever that gas could take has gone. If it comes again, only what has gathered since can leave,
however much more the model thinks that the rises should have let go.
"""

from typing import Annotated

import numpy as np

from monitor.physics.arrays import Floats, compilable
from monitor.physics.constants import HOUR

PERIOD = 8 * HOUR
PERIODS = 21
# The period under way and the one before it may be the very rise that is being judged.
FIRST_PAST_PERIOD = 2


class SweepHistory:
    age: float
    period: int
    past: int  # periods completed
    critical: Annotated[Floats, PERIODS]  # the lowest of each period
    drop: Annotated[Floats, PERIODS]  # the liquid's lowest drop from then on


@compilable
def forget_sweeps(history: SweepHistory) -> None:
    history.age, history.past = 0.0, 0


@compilable
def note_sweep(history: SweepHistory, critical: float, drop: float, dt: float) -> None:
    if history.age >= PERIOD:
        history.age, history.period, history.past = 0.0, (history.period + 1) % PERIODS, history.past + 1
    period = history.period
    if history.age == 0 or critical < history.critical[period]:
        history.critical[period], history.drop[period] = critical, drop
    history.drop[period] = min(history.drop[period], drop)
    history.age += min(dt, HOUR)


@compilable
def record_completed_sweep(history: SweepHistory) -> None:
    """A slug's window has ended: from now on its rise counts as one that has been lived through."""
    critical, drop = history.critical[history.period], history.drop[history.period]
    for _ in range(FIRST_PAST_PERIOD):
        history.age = PERIOD
        note_sweep(history, critical, drop, 1.0)


@compilable
def most_that_can_leave(history: SweepHistory, critical: float, drop: float, m3_per_pa: float) -> float:
    """At a critical volume, from liquid that costs `drop`. Infinite while there is nothing to go by."""
    most = np.inf
    for back in range(FIRST_PAST_PERIOD, min(history.past + 1, PERIODS)):
        period = (history.period - back) % PERIODS
        # Liquid goes on leaving after the peak, so the next period may show better what was left.
        left = min(history.drop[period], history.drop[(period + 1) % PERIODS] if back > FIRST_PAST_PERIOD else np.inf)
        most = min(most, max(history.critical[period] - critical, 0.0) + max(drop - left, 0.0) * m3_per_pa)
    return most
