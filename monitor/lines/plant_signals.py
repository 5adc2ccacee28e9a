"""Follows the tags that tell of the plant: the catcher's level, the drain's counter, the pig signal."""

import numpy as np

from monitor.lines import status
from monitor.lines.inputs import reading
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, compilable
from monitor.physics.constants import HOUR

# Liquid that comes faster than about a cubic metre in an hour is an event, not the usual trickle.
RECEIPT_VOLUME = 1.0
RECEIPT_LAG = HOUR
RECEIPT_PAUSE = 6 * HOUR


class Watched:
    seen: bool
    value: float


class PlantState:
    level: Watched
    counter: Watched
    pig: Watched
    collected: float
    collected_lately: float
    receipt_pause: float
    pig_pause: float


@compilable
def _change(watched: Watched, value: float) -> float:
    if np.isnan(value):
        return 0.0
    change = value - watched.value if watched.seen else 0.0
    watched.seen, watched.value = True, value
    return change


@compilable
def follow_plant(
    model: SectionModel, plant: PlantState, sample: Sample, values: Array, conditions: Array, dt: float
) -> None:
    level = reading(model, status.CATCHER_LEVEL, values, conditions)
    sample.catcher_free_m3 = 0.0 if np.isnan(model.catcher) else model.catcher
    if model.tag[status.CATCHER_LEVEL] >= 0:
        # A catcher whose level is not known cannot be counted on.
        sample.catcher_free_m3 = 0.0 if np.isnan(level) else max(model.catcher - max(level, 0.0), 0.0)

    risen = _change(plant.level, level)
    drained = max(_change(plant.counter, reading(model, status.DRAINED_VOLUME, values, conditions)), 0.0)
    if plant.counter.seen:
        plant.collected += risen + drained
    elif risen > -RECEIPT_VOLUME / 2:
        # Without a counter, a sharp fall of the level is the catcher being emptied.
        plant.collected += risen
    plant.receipt_pause -= dt
    plant.pig_pause -= dt
    if plant.level.seen or plant.counter.seen:
        sample.collected_m3 = plant.collected
        if plant.collected - plant.collected_lately > RECEIPT_VOLUME and plant.receipt_pause <= 0:
            sample.liquid_arrived, plant.receipt_pause = True, RECEIPT_PAUSE
        plant.collected_lately += (plant.collected - plant.collected_lately) * dt / (dt + RECEIPT_LAG)
    pulsed = plant.pig.seen and sample.pig_signal_peak > plant.pig.value
    rose = _change(plant.pig, reading(model, status.PIG_RECEIVED, values, conditions)) > 0
    if (rose or pulsed) and plant.pig_pause <= 0:
        sample.pig_arrived, plant.pig_pause = True, HOUR
