"""The liquid estimator's interface: all that the loop over a block knows of how liquid is followed in time.

For each section and row the loop calls `begin_row`, then `observe` if the row has an efficiency, then `end_row`.
Only the modules of this package read the fields of `LiquidState`.
"""

import numpy as np

from monitor.lines.diagnostics.diagnosis import Diagnosis
from monitor.lines.liquid.inventory import Inventory, forget_liquid, take_stock
from monitor.lines.liquid.slug import (
    GLITCH_ROWS,
    SlugState,
    hand_downstream,
    let_time_pass,
    report_slug,
    watch_for_slug,
)
from monitor.lines.liquid.volume import basis_of, estimate_liquid
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable

# How much of what a section remembers a change of its model has made wrong. Each includes those before it.
VOLUMES, FLOWS, PEAK_FLOW = 1, 2, 3


class LiquidState:
    outdated: int  # one of those, until it has been forgotten
    inventory: Inventory
    slug: SlugState


@compilable
def begin_row(model: SectionModel, liquid: LiquidState, sample: Sample, dt: float) -> None:
    sample.basis = basis_of(model)
    let_time_pass(liquid.slug, liquid.inventory, dt)
    # A rise in flow that began before the change is first judged by the liquid that was there.
    if liquid.outdated and liquid.inventory.flow.doubt <= 0:
        _start_anew(liquid)


@compilable
def observe(
    model: SectionModel, terrain: Terrain, diagnosis: Diagnosis, liquid: LiquidState, sample: Sample, dt: float
) -> None:
    """Fills in the sample's volume from its pressure drop, and watches for a slug."""
    estimate_liquid(model, terrain, diagnosis, sample)
    if sample.blinded:
        # What was seen since an instrument froze is wrong, and no new alarm may rest on it.
        forget_liquid(liquid.inventory)
        sample.unexplained_pa = np.nan
    else:
        room = take_stock(model, terrain, liquid.inventory, sample, dt)
        watch_for_slug(model, terrain, liquid.slug, liquid.inventory, sample, room, dt)


@compilable
def end_row(liquid: LiquidState, sample: Sample) -> None:
    """Fills in the sample's slug, which is on its way whether or not the row has a result."""
    report_slug(liquid.slug, sample)
    liquid.slug.incoming.volume = 0.0


@compilable
def pass_liquid_on(liquid: LiquidState, sample: Sample, downstream: LiquidState) -> None:
    hand_downstream(liquid.slug, sample.catcher_free_m3, downstream.slug.incoming)


@compilable
def is_calm(liquid: LiquidState) -> bool:
    """Whether no slug is moving, so that the drop can tell of the pipe and its instruments."""
    return liquid.slug.own.volume == 0


@compilable
def forget_volumes(liquid: LiquidState) -> None:
    """The liquid that was remembered has gone, or was never there."""
    forget_liquid(liquid.inventory)


def outdate(liquid: LiquidState, extent: int) -> None:
    """The model has changed. What was remembered under the old one would look like a slug under the new."""
    liquid.outdated = max(liquid.outdated, extent)


@compilable
def _start_anew(liquid: LiquidState) -> None:
    """A slug that is on its way stays, and can no longer be taken for a meter's glitch."""
    inventory, slug = liquid.inventory, liquid.slug
    forget_liquid(inventory)
    if slug.own.volume > 0:
        slug.rows, slug.earlier_volume = max(slug.rows, GLITCH_ROWS + 1), slug.own.volume
    if liquid.outdated >= FLOWS:
        inventory.spill_ratio = 0.0
        inventory.flow.count = inventory.density.count = 0
    if liquid.outdated >= PEAK_FLOW:
        inventory.peak_flow = 0.0
        inventory.daily_peaks[:] = 0.0
    liquid.outdated = 0
