"""Finds a tag that stays flat while the others say that it should have moved.

Flatness alone proves nothing: historians hold values, and regulators hold pressures.
"""

from typing import Annotated

import numpy as np

from monitor.lines import status
from monitor.lines.hydraulics.efficiency import static_drop
from monitor.lines.inputs import combine_meters
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, compilable
from monitor.physics.constants import DAY, HOUR, MINUTE

WATCHED = (status.P_IN, status.P_OUT, status.FLOW_IN, status.FLOW_OUT)
SHORTEST_FLAT = 30 * MINUTE
# Liquid gathers more slowly than this, so it does not count against a flat tag.
REFERENCE_LAG = 12 * HOUR
MODEL_MARGIN = 0.03
SAMPLES_IN_A_ROW = 5
LIVELINESS_SAMPLES = 100


class FrozenState:
    value: Annotated[Floats, 4]
    flat_time: Annotated[Floats, 4]  # seconds
    flat_samples: Annotated[Floats, 4]
    liveliness: Annotated[Floats, 4]  # the share of samples in which it moved, up to its last move
    excess: Annotated[Floats, 4]
    clean: Annotated[Floats, 4]
    contradicted: Annotated[Floats, 4]  # samples in a row


@compilable
def ignore_frozen_meter(model: SectionModel, frozen: FrozenState, sample: Sample) -> None:
    """In a section with two flow meters, leaves out a frozen one until it moves again."""
    if np.isnan(sample.flow_in_kg_s + sample.flow_out_kg_s):
        return
    if frozen.contradicted[2] >= SAMPLES_IN_A_ROW and sample.flow_in_kg_s == frozen.value[2]:
        sample.flow_in_kg_s, sample.frozen_input = np.nan, status.FLOW_IN
    elif frozen.contradicted[3] >= SAMPLES_IN_A_ROW and sample.flow_out_kg_s == frozen.value[3]:
        sample.flow_out_kg_s, sample.frozen_input = np.nan, status.FLOW_OUT
    else:
        return
    combine_meters(model, sample, 0.0)


@compilable
def find_frozen(frozen: FrozenState, sample: Sample, calm: bool, dt: float) -> None:
    values = (sample.p_in_pa, sample.p_out_pa, sample.flow_in_kg_s, sample.flow_out_kg_s)
    known = sample.status == status.OK
    for i in range(4):
        if np.isnan(values[i]):
            continue
        if values[i] != frozen.value[i]:
            faded = (1 - 1 / LIVELINESS_SAMPLES) ** (frozen.flat_samples[i] + 1)
            frozen.liveliness[i] = frozen.liveliness[i] * faded + 1 / LIVELINESS_SAMPLES
            frozen.value[i] = values[i]
            frozen.flat_time[i] = frozen.flat_samples[i] = frozen.contradicted[i] = frozen.clean[i] = 0.0
            continue
        frozen.flat_time[i] += dt
        frozen.flat_samples[i] += 1
        if known and frozen.contradicted[i] < SAMPLES_IN_A_ROW:
            both_pressures = i == 0 and min(frozen.flat_time[0], frozen.flat_time[1]) >= SHORTEST_FLAT
            used_to_move = frozen.liveliness[i] > 0.3 and SHORTEST_FLAT <= frozen.flat_time[i] < 2 * DAY
            surprised = _should_have_moved(frozen, i, sample, dt) and calm
            # With both pressures flat, only a change of flow can be the surprise.
            contradicted = surprised and (used_to_move or both_pressures)
            frozen.contradicted[i] = frozen.contradicted[i] + 1 if contradicted else 0.0
        if frozen.contradicted[i] >= SAMPLES_IN_A_ROW and not sample.blinded:
            sample.frozen_input, sample.blinded = WATCHED[i], True


@compilable
def _should_have_moved(frozen: FrozenState, i: int, sample: Sample, dt: float) -> bool:
    """Tells whether the excess drop has left what either standing liquid or a rough wall would give."""
    gain = 1.0 if frozen.clean[i] == 0 else max(1 / min(frozen.flat_samples[i], 1e9) ** 2, dt / (dt + REFERENCE_LAG))
    frozen.excess[i] += gain * (sample.excess_drop_pa - frozen.excess[i])
    frozen.clean[i] += gain * (sample.clean_drop_pa - frozen.clean[i])
    as_liquid, as_wall = frozen.excess[i], frozen.excess[i] * sample.clean_drop_pa / frozen.clean[i]
    margin = sample.floor_pa + MODEL_MARGIN * static_drop(sample)
    return not min(as_liquid, as_wall) - margin < sample.excess_drop_pa < max(as_liquid, as_wall) + margin
