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
# The spell under way and the one before it may be the very rise that is being judged.
FIRST_PAST_PERIOD = 2


class SweepHistory:
    age: float
    spell: int
    past: int  # spells completed
    critical: Annotated[Floats, PERIODS]  # the lowest of each spell
    drop: Annotated[Floats, PERIODS]  # the liquid's lowest drop from then on


@compilable
def forget_sweeps(endurance: SweepHistory) -> None:
    endurance.age, endurance.past = 0.0, 0


@compilable
def note_sweep(endurance: SweepHistory, critical: float, drop: float, dt: float) -> None:
    if endurance.age >= PERIOD:
        endurance.age, endurance.spell, endurance.past = 0.0, (endurance.spell + 1) % PERIODS, endurance.past + 1
    spell = endurance.spell
    if endurance.age == 0 or critical < endurance.critical[spell]:
        endurance.critical[spell], endurance.drop[spell] = critical, drop
    endurance.drop[spell] = min(endurance.drop[spell], drop)
    endurance.age += min(dt, HOUR)


@compilable
def record_completed_sweep(endurance: SweepHistory) -> None:
    """A slug's window has ended: from now on its rise counts as one that has been lived through."""
    critical, drop = endurance.critical[endurance.spell], endurance.drop[endurance.spell]
    for _ in range(FIRST_PAST_PERIOD):
        endurance.age = PERIOD
        note_sweep(endurance, critical, drop, 1.0)


@compilable
def most_that_can_leave(endurance: SweepHistory, critical: float, drop: float, m3_per_pa: float) -> float:
    """At a critical volume, from liquid that costs `drop`. Infinite while there is nothing to go by."""
    most = np.inf
    for back in range(FIRST_PAST_PERIOD, min(endurance.past + 1, PERIODS)):
        spell = (endurance.spell - back) % PERIODS
        # Liquid goes on leaving after the peak, so the next spell may show better what was left.
        left = min(endurance.drop[spell], endurance.drop[(spell + 1) % PERIODS] if back > FIRST_PAST_PERIOD else np.inf)
        most = min(most, max(endurance.critical[spell] - critical, 0.0) + max(drop - left, 0.0) * m3_per_pa)
    return most
