"""How long the liquid that a section's rises let go takes to reach its outlet."""

import numpy as np

from monitor.lines.liquid.capacity import gas_in, holding
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable
from monitor.physics.constants import DAY
from monitor.physics.holdup import film_velocity

# A rise that lets go less than this share of the whole does not set the window of arrival.
NOTICEABLE_SHARE = 0.1
LONGEST_TRAVEL = DAY


@compilable
def travel_times(
    model: SectionModel,
    terrain: Terrain,
    sample: Sample,
    before: tuple[float, float],
    now: tuple[float, float],
) -> tuple[float, float, float]:
    """From the rises that let go between two (flow, density), to the outlet.

    The gas's time from the nearest of them, its mean time, and a liquid film's from the farthest.
    """
    slowness = 1 / film_velocity(1.0, now[1], model.liquid_density)
    whole = gas_time_from(model, terrain, sample, 0.0, now[0], now[1])
    soonest, latest, total, weighted, largest = whole, 0.0, 0.0, 0.0, 0.0
    for finding_largest in (True, False):
        for index in range(model.first_stretch, model.end_stretch):
            stretch = terrain.stretches[index]
            old_gas = gas_in(model, stretch, sample, before[0], before[1])
            new_gas = gas_in(model, stretch, sample, now[0], now[1])
            for rise in terrain.rises[stretch.first_rise : stretch.end_rise]:
                old, new = holding(model, stretch, rise, old_gas), holding(model, stretch, rise, new_gas)
                let_go = old.pool + old.column - new.pool - new.column
                if finding_largest:
                    largest = max(largest, let_go)
                elif let_go > NOTICEABLE_SHARE * largest:
                    time = gas_time_from(model, terrain, sample, rise.chainage, now[0], now[1])
                    soonest, latest = min(soonest, time), max(latest, time)
                    total, weighted = total + let_go, weighted + let_go * time
    if total == 0 or not model.has_profile:
        return 0.1 * whole, 0.5 * whole, whole * slowness
    return soonest, weighted / total, latest * slowness


@compilable
def gas_time_from(
    model: SectionModel, terrain: Terrain, sample: Sample, chainage: float, flow: float, density: float
) -> float:
    time = 0.0
    for index in range(model.first_stretch, model.end_stretch):
        stretch = terrain.stretches[index]
        ahead = np.minimum(stretch.start + stretch.length - chainage, stretch.length)
        if ahead > 0:
            time += ahead / max(gas_in(model, stretch, sample, flow, density).velocity, 0.01)
    return time
