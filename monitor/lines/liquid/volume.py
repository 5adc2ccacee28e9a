"""The liquid's volume from the excess drop, with its range."""

import numpy as np

from monitor.lines.diagnostics.diagnosis import LIQUID, Diagnosis, confirmed_offset, sound_wall
from monitor.lines.hydraulics.efficiency import inlet_pressure
from monitor.lines.liquid.capacity import Capacity, capacity, gas_in, holding
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import ASSUMED, CALIBRATED, MODELLED, Sample
from monitor.physics.arrays import clip, compilable
from monitor.physics.constants import GRAVITY

# The balance of a bubbling column against its weight is good to about this.
BALANCE_SPREAD = 0.1
SMOOTHEST_WALL = 0.95
# Without a profile, the slope may be this many times steeper or flatter than the typical one.
SLOPE_SPREAD = 10.0
HIGHEST_SWEEP = 1.5
# In m³. Less than this is never called a slug.
SMALLEST_SLUG = 1.0


@compilable
def estimate_liquid(model: SectionModel, terrain: Terrain, diagnosis: Diagnosis, sample: Sample) -> None:
    usual_wall, roughest_sound = sound_wall(model, diagnosis)
    wall = max(usual_wall, diagnosis.wall)
    p_in, p_out, clean = sample.p_in_pa - confirmed_offset(diagnosis), sample.p_out_pa, sample.clean_loss
    flow_error = min(sample.flow_error / sample.flow_kg_s, 1.0)
    most_loss, least_loss = clean * (1 + flow_error) ** 2, clean * (1 - flow_error) ** 2
    roughest = max(roughest_sound, wall * (1 + BALANCE_SPREAD) if diagnosis.wall > 0 else 0.0)

    if confirmed_offset(diagnosis) == 0:
        p_in -= model.clean_offset
    drop = p_in - inlet_pressure(sample, p_out, wall * clean)
    drop_low = p_in - inlet_pressure(sample, p_out, roughest * most_loss) - sample.floor_pa
    drop_high = p_in - inlet_pressure(sample, p_out, SMOOTHEST_WALL * wall * least_loss) + sample.floor_pa
    sample.wall_factor, sample.liquid_drop_pa, sample.liquid_drop_low_pa = wall, drop, drop_low

    room = capacity(model, terrain, sample, sample.sweeping_flow, sample.gas_density_kg_m3)
    m3_per_pa, sample.volume_scale = room.m3_per_pa * model.volume_scale, model.volume_scale
    sample.critical_m3, sample.full_drop_pa, sample.unscaled_m3_per_pa = (
        room.critical,
        room.full_drop,
        room.m3_per_pa,
    )
    sample.liquid_m3 = clip(drop * m3_per_pa, 0.0, room.most)
    if room.critical > 0:
        sample.slug_ratio = sample.liquid_m3 / room.critical
    sample.unexplained_pa = _unexplained(model, room, drop_low)
    if sample.unexplained_pa > 0 and diagnosis.cause == LIQUID:
        # In a line known to be wet, the likelier story is a sweep velocity higher than the model's.
        slower = capacity(model, terrain, sample, sample.sweeping_flow / HIGHEST_SWEEP, sample.gas_density_kg_m3)
        sample.unexplained_pa = _unexplained(model, slower, drop_low)

    suspected_offset = max(diagnosis.offset - confirmed_offset(diagnosis), 0.0)
    low, high = _volume_range(model, terrain, sample, room, max(drop_low - suspected_offset, 0.0), max(drop_high, 0.0))
    sample.liquid_low_m3 = 0.0 if mostly_unexplained(sample) else min(low, sample.liquid_m3)
    sample.liquid_high_m3 = max(high, sample.liquid_m3)


@compilable
def mostly_unexplained(sample: Sample) -> bool:
    """Whatever causes most of the drop may cause all of it."""
    return sample.unexplained_pa > max(sample.liquid_drop_low_pa / 2, 0.0)


@compilable
def _unexplained(model: SectionModel, room: Capacity, drop: float) -> float:
    """The drop beyond what the most liquid that can lie in the rises would cost."""
    at_most = room.most / (room.m3_per_pa * model.volume_scale) if room.m3_per_pa > 0 else 0.0
    return max(drop - at_most * (1.0 if model.has_profile else SLOPE_SPREAD), 0.0)


@compilable
def basis_of(model: SectionModel) -> int:
    if not np.isnan(model.volume_spread):
        return CALIBRATED
    return MODELLED if model.has_profile else ASSUMED


@compilable
def _volume_range(
    model: SectionModel, terrain: Terrain, sample: Sample, room: Capacity, drop_low: float, drop_high: float
) -> tuple[float, float]:
    if basis_of(model) != CALIBRATED:
        low, high, pools = _uncalibrated_range(model, terrain, sample, room, drop_low, drop_high)
        return low, min(high + pools, room.most)
    factor = 1 + model.volume_spread
    least, most = room.m3_per_pa * model.volume_scale / factor, room.m3_per_pa * model.volume_scale * factor
    low, high = drop_low * least, drop_high * most
    beyond = sample.liquid_drop_pa - model.calibrated_drop
    if beyond > 0:
        # The records tell only of the rises that had filled by then. The next may be flatter or steeper.
        beyond_low = min(beyond, drop_low)
        extra_low, extra_high, _ = _uncalibrated_range(model, terrain, sample, room, beyond_low, beyond)
        low += min(extra_low - beyond_low * least, 0.0)
        high += max(extra_high - beyond * most, 0.0)
    return low, min(high, room.most)


@compilable
def _uncalibrated_range(
    model: SectionModel, terrain: Terrain, sample: Sample, room: Capacity, drop_low: float, drop_high: float
) -> tuple[float, float, float]:
    """The least and the most that cost these drops, and the most that may lie in pools at no cost."""
    if not model.has_profile:
        return drop_low * room.m3_per_pa / SLOPE_SPREAD, drop_high * room.m3_per_pa * SLOPE_SPREAD, 0.0
    low, _ = _fill(model, terrain, sample, room, drop_low, True)
    high, pools = _fill(model, terrain, sample, room, drop_high, False)
    return low * (1 - BALANCE_SPREAD), high * (1 + BALANCE_SPREAD), pools * (1 + BALANCE_SPREAD)


@compilable
def _fill(
    model: SectionModel, terrain: Terrain, sample: Sample, room: Capacity, drop: float, steepest_first: bool
) -> tuple[float, float]:
    """The volume of the columns that cost `drop`, with the steepest or the flattest rises first, and of all pools."""
    if not room.full_drop > 0:
        return 0.0, 0.0
    density = sample.gas_density_kg_m3
    head = drop / ((model.liquid_density - density) * GRAVITY)
    first, end = (
        terrain.stretches[model.first_stretch].first_rise,
        terrain.stretches[model.end_stretch - 1].end_rise,
    )
    current = model.first_stretch
    gas = gas_in(model, terrain.stretches[current], sample, sample.sweeping_flow, density)
    columns = pools = 0.0
    for rank in range(end - first):
        rise = terrain.rises[terrain.rises[first + rank if steepest_first else end - 1 - rank].steepest]
        if rise.stretch != current:
            current = rise.stretch
            gas = gas_in(model, terrain.stretches[current], sample, sample.sweeping_flow, density)
        held = holding(model, terrain.stretches[current], rise, gas)
        if held.head > 0:
            filled = min(head / held.head, 1.0)
            columns += filled * held.column
            head -= filled * held.head
        pools += held.pool
    return columns * max(drop / room.full_drop, 1.0), pools
