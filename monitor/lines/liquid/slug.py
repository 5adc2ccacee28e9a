"""Sees a slug leave when the critical volume falls under the liquid that is there, and follows it out."""

import numpy as np

from monitor.lines.liquid.capacity import Capacity, capacity, retained
from monitor.lines.liquid.inventory import Inventory, can_leave, flow_doubt, forget_held, runs_faster
from monitor.lines.liquid.sweep_history import record_completed_sweep
from monitor.lines.liquid.travel import LONGEST_TRAVEL, gas_time_from, travel_times
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable
from monitor.physics.constants import MINUTE
from monitor.physics.holdup import film_velocity

NOTICEABLE_GROWTH = 1.03
# A flow that is back within this many rows, with the drop as it was, was the meter's doing.
GLITCH_ROWS = 2
CLEAR_FALL = 0.08
# The true sweep velocity may be as low as this share of the model's.
LOWEST_SWEEP = 0.78
LONGEST_WAIT = 15 * MINUTE


class Passage:
    """Liquid on its way. Its window is in seconds from now."""

    volume: float
    soonest: float
    latest: float


class SlugState:
    own: Passage
    low_share: float
    high_share: float
    timed_volume: float  # the volume when the window was last worked out
    earlier_volume: float  # what had left when the section's model changed, and the liquid was counted anew
    wait: float
    rows: int  # since it left
    announced: bool
    from_upstream: bool
    ratio_when_seen: float  # its liquid over the critical volume, if the model had not foreseen it; else 0
    incoming: Passage  # gathered anew at every row from the sections upstream
    room_for_incoming: float


@compilable
def let_time_pass(slug: SlugState, inventory: Inventory, dt: float) -> None:
    if slug.own.volume > 0:
        slug.own.soonest -= dt
        slug.own.latest -= dt
        slug.wait -= dt
        slug.rows += 1
        if slug.own.latest < 0 and slug.announced:
            if slug.ratio_when_seen > 0:
                inventory.spill_ratio, inventory.spill_volume = slug.ratio_when_seen, slug.own.volume
            _end(slug)
            forget_held(inventory)
            record_completed_sweep(inventory.sweep_history)


@compilable
def _end(slug: SlugState) -> None:
    slug.own.volume = slug.timed_volume = slug.earlier_volume = 0.0
    slug.announced = slug.from_upstream = False
    slug.rows = 0


@compilable
def watch_for_slug(
    model: SectionModel,
    terrain: Terrain,
    slug: SlugState,
    inventory: Inventory,
    sample: Sample,
    room: Capacity,
    dt: float,
) -> None:
    held, own = inventory.held, slug.own
    released = held.volume - retained(held.volume, held.kept_share, room)
    if released > 0:
        released = min(released, can_leave(inventory, room))
    seen = _seen_leaving(model, terrain, inventory, sample)
    if slug.incoming.volume == 0:
        slug.room_for_incoming = max(room.critical - held.volume, 0.0)
    passed_on = max(slug.incoming.volume - slug.room_for_incoming, 0.0)

    starts = own.volume == 0 and max(released, seen) + passed_on > sample.min_slug_m3
    if starts and seen + passed_on <= sample.min_slug_m3:
        slower = inventory.flow.average - flow_doubt(inventory, sample)
        at_most = capacity(model, terrain, sample, slower, inventory.density.average)
        surely = min(held.volume - retained(held.volume, held.kept_share, at_most), can_leave(inventory, at_most))
        starts = surely + passed_on > sample.min_slug_m3
    if starts:
        unforeseen = seen > 2 * released and passed_on == 0 and room.critical > 0
        slug.ratio_when_seen = held.volume / room.critical if unforeseen else 0.0
    released = max(released, seen)
    grew = False
    if starts or own.volume > 0:
        own.volume = max(own.volume, released + max(slug.earlier_volume, passed_on))
        grew = own.volume > NOTICEABLE_GROWTH * slug.timed_volume
    if grew:
        _time_the_slug(model, terrain, slug, inventory, sample, passed_on > released)
    if own.volume > 0 and slug.rows <= GLITCH_ROWS and not slug.from_upstream:
        drop_stayed = abs(sample.liquid_drop_pa - held.drop) < sample.floor_pa + 0.05 * held.drop
        if drop_stayed and not runs_faster(inventory):
            _end(slug)
    # While the flow is still changing, a first figure could be far out: wait, but not for long.
    if own.volume > 0 and (slug.wait < dt or not (grew or inventory.flow.doubt != 0)):
        _announce(slug)
    sample.slug_m3, sample.slug_on_its_way = released, False


@compilable
def _announce(slug: SlugState) -> None:
    if not slug.announced:
        slug.announced, slug.own.soonest = True, max(slug.own.soonest, 0.0)


@compilable
def report_slug(slug: SlugState, sample: Sample) -> None:
    """A slug that has left is on its way whether or not the line can still be seen."""
    own = slug.own
    if own.volume > 0:
        if np.isnan(sample.slug_on_its_way):
            _announce(slug)
        sample.slug_m3, sample.slug_on_its_way, sample.slug_from_upstream = (
            own.volume,
            slug.announced,
            slug.from_upstream,
        )
        sample.slug_low_m3, sample.slug_high_m3 = own.volume * slug.low_share, own.volume * slug.high_share
        sample.arrival_from, sample.arrival_to = sample.time + own.soonest, sample.time + max(own.latest, own.soonest)


@compilable
def _seen_leaving(model: SectionModel, terrain: Terrain, inventory: Inventory, sample: Sample) -> float:
    """Liquid whose drop has gone under a faster gas, though the model had the rises still holding it."""
    held, flow, density = inventory.held, inventory.flow.average, inventory.density.average
    fallen = held.drop - max(inventory.drop.average, 0.0) - sample.floor_pa / 2
    if not (runs_faster(inventory) and held.volume > 0 and fallen > CLEAR_FALL * held.drop):
        return 0.0
    if not model.has_profile:
        return min(fallen * held.m3_per_pa, held.volume)
    at_least = capacity(model, terrain, sample, flow / LOWEST_SWEEP, density)
    return min(fallen * held.m3_per_pa, held.volume - retained(held.volume, held.kept_share, at_least))


@compilable
def hand_downstream(slug: SlugState, catcher_free: float, incoming: Passage) -> None:
    """What the catcher at this outlet cannot take enters the next section."""
    overflow = slug.own.volume - catcher_free
    if slug.announced and overflow > 0:
        first = incoming.volume == 0
        incoming.soonest = slug.own.soonest if first else min(incoming.soonest, slug.own.soonest)
        incoming.latest = slug.own.latest if first else max(incoming.latest, slug.own.latest)
        incoming.volume += overflow


@compilable
def _time_the_slug(
    model: SectionModel,
    terrain: Terrain,
    slug: SlugState,
    inventory: Inventory,
    sample: Sample,
    from_upstream: bool,
) -> None:
    held, own, first = inventory.held, slug.own, slug.timed_volume == 0
    flow, density = inventory.flow.average, inventory.density.average
    soonest, usual, latest = travel_times(model, terrain, sample, (held.flow, held.density), (flow, density))
    slug.low_share, slug.high_share = held.low_share, max(held.high_share, 1.0)
    if from_upstream:
        whole = gas_time_from(model, terrain, sample, 0.0, flow, density)
        soonest, usual = max(slug.incoming.soonest, 0.0) + whole, 0.0
        latest = slug.incoming.latest + whole / film_velocity(1.0, density, model.liquid_density)
        # The range of the section that let it go is not handed on.
        slug.low_share, slug.high_share, slug.from_upstream = 0.5, 1.5, True
    if first:
        own.soonest, own.latest, slug.wait = soonest, 0.0, min(usual / 2, LONGEST_WAIT)
    own.soonest, own.latest = min(own.soonest, soonest), max(own.latest, min(latest, LONGEST_TRAVEL))
    slug.timed_volume = own.volume
