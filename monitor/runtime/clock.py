"""Defines the one clock from which results, alarms and journal entries take their times."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """The machine's time; or, against a simulated plant, one that runs faster and meets it at `anchor`."""

    speed: float = 1.0
    anchor: float = 0.0

    @classmethod
    def reading(cls, plant_time: float, in_seconds: float, speed: float) -> "Clock":
        """Returns a fast clock that will show `plant_time` that many real seconds from now."""
        return cls(speed, (speed * (time.time() + in_seconds) - plant_time) / (speed - 1))

    def now(self) -> float:
        return self.anchor + self.speed * (time.time() - self.anchor)
