"""Remembers the liquid that a section has lately held, and the flows that it has lately carried."""

from typing import Annotated

import numpy as np

from monitor.lines.liquid.capacity import Capacity, capacity, capacity_at, retained
from monitor.lines.liquid.smoothing import Follower, Level, follow, settle, usual_gain
from monitor.lines.liquid.sweep_history import SweepHistory, forget_sweeps, most_that_can_leave, note_sweep
from monitor.lines.liquid.volume import SMALLEST_SLUG, mostly_unexplained
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, clip, compilable
from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.physics.holdup import film_velocity

SLOT = 15 * MINUTE
SLOTS = 25
PEAK_DAYS = 30
# A flow counts as a peak once it has lasted this many rows.
PEAK_ROWS = 3
NOTICEABLE_RISE = 0.03
VANISHED = 0.2
NEAR_SPILL = 0.9
# Noise must not carry transmitters that are out by their whole accuracy over the floor.
NOISE_MARGIN = 0.25
SMALLEST_SLUG_SHARE = 0.05


class Held:
    """The most liquid seen in a span of time, and the gas that it lay under."""

    volume: float
    drop: float
    m3_per_pa: float
    low_share: float
    high_share: float
    kept_share: float
    flow: float
    density: float


class Inventory:
    flow: Follower
    density: Follower
    level: Level
    drop: Level
    sure_drop: float
    sweep_history: SweepHistory

    # Time runs here only while the line is seen, so liquid is remembered across a gap or a shut-in.
    held: Held
    slot_age: float
    slot: int
    volumes: Annotated[Floats, SLOTS]
    drops: Annotated[Floats, SLOTS]
    kept_shares: Annotated[Floats, SLOTS]

    # The last slug that left before the model thought the line full: the slug ratio then, and its volume.
    spill_ratio: float
    spill_volume: float

    day_age: float
    day: int
    peak_flow: float
    daily_peaks: Annotated[Floats, PEAK_DAYS + 1]

    sure_volume: float
    mark_volume: float
    mark_drop: float
    mark_sure_drop: float
    mark_flow: float


@compilable
def forget_liquid(inventory: Inventory) -> None:
    """Start again from the next sample: the liquid has gone, or the scale that it was counted on has."""
    forget_held(inventory)
    forget_sweeps(inventory.sweep_history)
    inventory.mark_volume = 0.0


@compilable
def forget_held(inventory: Inventory) -> None:
    inventory.level.count = inventory.drop.count = 0
    _forget_largest(inventory)


@compilable
def _forget_largest(inventory: Inventory) -> None:
    inventory.held.volume = inventory.held.drop = inventory.held.kept_share = 0.0
    inventory.drops[:] = 0.0
    inventory.volumes[:] = 0.0
    inventory.kept_shares[:] = 0.0


@compilable
def take_stock(model: SectionModel, terrain: Terrain, inventory: Inventory, sample: Sample, dt: float) -> Capacity:
    """Bring the memory up to date, and return the capacity at the flow that it follows."""
    flow = follow(inventory.flow, sample.sweeping_flow, sample.flow_accuracy, dt)
    density = follow(inventory.density, sample.gas_density_kg_m3, 0.002 * sample.gas_density_kg_m3, dt)
    room = capacity(model, terrain, sample, flow, density)
    if inventory.flow.doubt == 0:
        gain = usual_gain(inventory.level.count + 1, dt)
        inventory.sure_drop += gain * (sample.liquid_drop_low_pa - inventory.sure_drop)
        inventory.sure_volume += gain * (sample.liquid_low_m3 - inventory.sure_volume)
        settle(inventory.level, min(sample.liquid_m3, room.critical) if _resolved(inventory, sample) else 0.0, dt)
        settle(inventory.drop, sample.liquid_drop_pa, dt)
        note_sweep(inventory.sweep_history, room.critical * room.kept_share, inventory.drop.average, dt)
        if inventory.drop.average < (1 - VANISHED) * inventory.held.drop - sample.floor_pa and not runs_faster(
            inventory
        ):
            # No rise in flow took it: it was pigged or drained, and a later rise cannot bring it out.
            _forget_largest(inventory)
        _remember_held(model, inventory, sample, room, dt)
        _remember_peak(inventory, dt)

    sample.held_m3 = min(inventory.level.average, room.critical)
    sample.min_slug_m3 = model.min_slug
    if np.isnan(model.min_slug):
        sample.min_slug_m3 = max(SMALLEST_SLUG, SMALLEST_SLUG_SHARE * inventory.held.volume)
    sample.fouling_m3 = _fouling(inventory, sample)
    sample.peak_flow_kg_s = inventory.peak_flow if np.isnan(model.peak_flow) else model.peak_flow
    sample.slug_at_peak_m3, then = 0.0, room
    if sample.held_m3 > 0 and sample.peak_flow_kg_s > flow + flow_doubt(inventory, sample):
        then = capacity_at(model, terrain, sample, sample.peak_flow_kg_s, sample.p_out_pa)
        sample.slug_at_peak_m3 = sample.held_m3 - retained(sample.held_m3, room.kept_share, then)
        if sample.slug_at_peak_m3 > 0:
            sample.slug_at_peak_m3 = min(sample.slug_at_peak_m3, can_leave(inventory, then))
    if 0 < NEAR_SPILL * inventory.spill_ratio * then.critical <= sample.held_m3:
        sample.slug_at_peak_m3 = max(sample.slug_at_peak_m3, min(inventory.spill_volume, sample.held_m3))
    return room


@compilable
def runs_faster(inventory: Inventory) -> bool:
    """Than when the most liquid was held."""
    held, flow = inventory.held, inventory.flow.average
    return flow * flow * held.density > (1 + NOTICEABLE_RISE) ** 2 * held.flow * held.flow * inventory.density.average


@compilable
def can_leave(inventory: Inventory, room: Capacity) -> float:
    """The most that the section's recent past allows to leave at this capacity."""
    held = inventory.held
    return most_that_can_leave(inventory.sweep_history, room.critical * room.kept_share, held.drop, held.m3_per_pa)


@compilable
def flow_doubt(inventory: Inventory, sample: Sample) -> float:
    """A rise in flow no larger than this may be the meter's doing."""
    return sample.flow_accuracy + inventory.flow.noise


@compilable
def _remember_held(model: SectionModel, inventory: Inventory, sample: Sample, room: Capacity, dt: float) -> None:
    """V_held: the largest volume of the last hour, or of the liquid's travel time if that is longer."""
    held, volume = inventory.held, min(inventory.level.average, room.critical)
    inventory.slot_age += min(dt, HOUR)
    while inventory.slot_age >= SLOT:
        inventory.slot_age -= SLOT
        film = film_velocity(sample.velocity_m_s, sample.gas_density_kg_m3, model.liquid_density)
        span = int(clip(model.length / 2 / film / SLOT, HOUR / SLOT, SLOTS - 1))
        held.volume = held.drop = held.kept_share = 0.0
        for back in range(span):
            held.volume = max(held.volume, inventory.volumes[(inventory.slot - back) % SLOTS])
            held.drop = max(held.drop, inventory.drops[(inventory.slot - back) % SLOTS])
            held.kept_share = max(held.kept_share, inventory.kept_shares[(inventory.slot - back) % SLOTS])
        inventory.slot = (inventory.slot + 1) % SLOTS
        inventory.volumes[inventory.slot] = inventory.drops[inventory.slot] = inventory.kept_shares[inventory.slot] = (
            0.0
        )

    inventory.volumes[inventory.slot] = max(inventory.volumes[inventory.slot], volume)
    inventory.kept_shares[inventory.slot] = max(inventory.kept_shares[inventory.slot], room.kept_share)
    held.volume, held.kept_share = max(held.volume, volume), max(held.kept_share, room.kept_share)
    inventory.drops[inventory.slot] = max(inventory.drops[inventory.slot], inventory.drop.average)
    held.drop = max(held.drop, inventory.drop.average)
    if sample.liquid_m3 > volume / 2 and volume >= 0.95 * held.volume and room.kept_share >= 0.95 * held.kept_share:
        held.m3_per_pa = room.m3_per_pa * model.volume_scale
        held.low_share = sample.liquid_low_m3 / sample.liquid_m3
        held.high_share = sample.liquid_high_m3 / sample.liquid_m3
        # Lagging, so that they are still those from before a rise when its slug is seen.
        gain = dt / (dt + HOUR) if inventory.level.count > 1 and held.flow > 0 else 1.0
        held.flow += gain * (inventory.flow.average - held.flow)
        held.density += gain * (inventory.density.average - held.density)


@compilable
def _remember_peak(inventory: Inventory, dt: float) -> None:
    inventory.day_age += min(dt, DAY)
    if inventory.day_age >= DAY:
        inventory.day_age -= DAY
        inventory.day = (inventory.day + 1) % len(inventory.daily_peaks)
        inventory.daily_peaks[inventory.day] = inventory.peak_flow = 0.0
        for day in range(len(inventory.daily_peaks)):
            inventory.peak_flow = max(inventory.peak_flow, inventory.daily_peaks[day])
    if inventory.flow.count >= PEAK_ROWS:
        inventory.daily_peaks[inventory.day] = max(inventory.daily_peaks[inventory.day], inventory.flow.average)
        inventory.peak_flow = max(inventory.peak_flow, inventory.flow.average)


@compilable
def _fouling(inventory: Inventory, sample: Sample) -> float:
    """The liquid that is surely there.

    A faster gas widens the range until its low end is zero, though no liquid has left. So above the
    flow at which the low end was seen, it falls only as far as the drop itself does.
    """
    sure = 0.0
    if _resolved(inventory, sample):
        # It fades out toward the margin; a step there would undo the alarm's deadband.
        sure = inventory.sure_volume * (1 - NOISE_MARGIN * sample.floor_pa / inventory.sure_drop)
    remembered = 0.0
    if inventory.mark_volume > 0 and inventory.flow.average > inventory.mark_flow:
        left = 1 - max(inventory.mark_drop - inventory.drop.average, 0.0) / inventory.mark_sure_drop
        remembered = min(inventory.mark_volume * left, sample.liquid_m3)
    if sure > remembered or remembered <= 0:
        inventory.mark_volume, inventory.mark_flow = sure, inventory.flow.average
        inventory.mark_drop, inventory.mark_sure_drop = inventory.drop.average, inventory.sure_drop
    return max(sure, remembered)


@compilable
def _resolved(inventory: Inventory, sample: Sample) -> bool:
    return inventory.sure_drop > NOISE_MARGIN * sample.floor_pa and not mostly_unexplained(sample)
