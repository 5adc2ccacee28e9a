"""The field's four lines as they truly are, and what befalls them. Days and hours count from the story's start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.physics.constants import DAY, HOUR
from monitor.simulator import story
from monitor.simulator.line import Pipe


class Episode(NamedTuple):
    start: float
    duration: float
    size: float


@dataclass(frozen=True)
class FieldLine:
    """Flows are in standard m³ a day, and temperatures in °C."""

    name: str
    pipe: Pipe
    flow: float  # at the story's start
    outlet_pressure: float
    inlet_temperature: float
    water_dew_point: float
    hydrocarbon_dew_point: float | None = None
    two_meters: bool = False
    daily_swing: float = 0.03
    cleanings: Sequence[tuple[float, str]] = ()  # each with its way
    surges: Sequence[Episode] = ()  # by a share of the flow
    wet_spells: Sequence[Episode] = ()  # by kelvins of the dew point
    carry_overs: Sequence[Episode] = ()  # in m³/s
    outages: Sequence[Episode] = ()  # of the outlet's pressure transmitter

    @property
    def tags(self) -> list[str]:
        roles = ["p_in", "p_out", "t_in", "t_out", "flow_in", *["flow_out"] * self.two_meters, "water_dew_point_in"]
        roles += ["hydrocarbon_dew_point_in"] * (self.hydrocarbon_dew_point is not None)
        return [f"{self.name}.{role}" for role in roles]


def _pipe(kilometres: Sequence[float], elevations: Sequence[float], diameter: float, wall_factor: float) -> Pipe:
    return Pipe(1000 * np.array(kilometres), np.array(elevations, float), diameter, wall_factor=wall_factor)


LINES = (
    FieldLine(
        "north",
        story.PIPE,
        story.LOW_FLOW,
        1.4e6,
        inlet_temperature=21,
        water_dew_point=20,
        daily_swing=0.01,
        cleanings=[(-250.5 * DAY, "pig"), (-121.5 * DAY, "pig"), (-2.5 * DAY, "pig")],
        surges=[Episode(story.RISE_AT, 21 * HOUR, story.HIGH_FLOW / story.LOW_FLOW - 1)],
        carry_overs=[Episode(0, story.RISE_AT, story.CARRY_OVER)],
    ),
    FieldLine(
        "east",
        _pipe([0, 1.5, 3.2, 5, 6.4, 9, 11, 12.5, 14], [140, 118, 139, 121, 146, 112, 131, 115, 133], 0.257, 1.08),
        170_000,
        1.8e6,
        inlet_temperature=27,
        water_dew_point=26,
        cleanings=[(-196.5 * DAY, "pig")],
        surges=[Episode(-231.5 * DAY, 20 * HOUR, 1.3), Episode(story.SECOND_RISE_AT, 10 * HOUR, 1.4)],
    ),
    FieldLine(
        "ridge",
        _pipe([0, 2, 4.5, 6, 8, 11, 13, 16, 18], [210, 176, 228, 205, 247, 190, 222, 171, 196], 0.309, 1.04),
        330_000,
        2.9e6,
        inlet_temperature=24,
        water_dew_point=23,
        hydrocarbon_dew_point=8,
        cleanings=[(-300.5 * DAY, "pig"), (-160.5 * DAY, "pig")],
        outages=[Episode(-88.5 * DAY, 5 * HOUR, 1)],
    ),
    FieldLine(
        "trunk",
        _pipe([0, 6, 13, 21, 28, 35, 42], [120, 96, 131, 104, 126, 88, 102], 0.514, 1.03),
        4_200_000,
        4.8e6,
        inlet_temperature=30,
        water_dew_point=-12,
        two_meters=True,
        wet_spells=[Episode(-141.5 * DAY, 14 * HOUR, 10), Episode(-19.5 * DAY, 9 * HOUR, 9)],
    ),
)
