"""Remembers the fastest gas that a section has lately been through, and the drop that it had then.

Whatever that gas could take has gone. If it comes again, only what has gathered since can leave,
however much more the model thinks that the rises should have let go.
"""

from typing import Annotated

import numpy as np

from monitor.physics.arrays import Floats, compilable
from monitor.physics.constants import HOUR

SPELL = 8 * HOUR
SPELLS = 21
# The spell under way and the one before it may be the very rise that is being judged.
FIRST_PAST_SPELL = 2


class Endurance:
    age: float
    spell: int
    past: int  # spells completed
    critical: Annotated[Floats, SPELLS]  # the lowest of each spell
    drop: Annotated[Floats, SPELLS]  # the liquid's lowest drop from then on


@compilable
def forget_endurance(endurance: Endurance) -> None:
    endurance.age, endurance.past = 0.0, 0


@compilable
def endure(endurance: Endurance, critical: float, drop: float, dt: float) -> None:
    if endurance.age >= SPELL:
        endurance.age, endurance.spell, endurance.past = 0.0, (endurance.spell + 1) % SPELLS, endurance.past + 1
    spell = endurance.spell
    if endurance.age == 0 or critical < endurance.critical[spell]:
        endurance.critical[spell], endurance.drop[spell] = critical, drop
    endurance.drop[spell] = min(endurance.drop[spell], drop)
    endurance.age += min(dt, HOUR)


@compilable
def close_the_case(endurance: Endurance) -> None:
    """A slug's window has ended: from now on its rise counts as one that has been lived through."""
    critical, drop = endurance.critical[endurance.spell], endurance.drop[endurance.spell]
    for _ in range(FIRST_PAST_SPELL):
        endurance.age = SPELL
        endure(endurance, critical, drop, 1.0)


@compilable
def most_that_can_leave(endurance: Endurance, critical: float, drop: float, m3_per_pa: float) -> float:
    """At a critical volume, from liquid that costs `drop`. Infinite while there is nothing to go by."""
    most = np.inf
    for back in range(FIRST_PAST_SPELL, min(endurance.past + 1, SPELLS)):
        spell = (endurance.spell - back) % SPELLS
        # Liquid goes on leaving after the peak, so the next spell may show better what was left.
        left = min(endurance.drop[spell], endurance.drop[(spell + 1) % SPELLS] if back > FIRST_PAST_SPELL else np.inf)
        most = min(most, max(endurance.critical[spell] - critical, 0.0) + max(drop - left, 0.0) * m3_per_pa)
    return most
