"""Predicts what another flow or outlet pressure would bring out of a section, and the highest flow that is safe."""

import numpy as np
from pydantic import Field

from monitor.lines import status
from monitor.lines.hydraulics.efficiency import FASTEST_VELOCITY, clean_loss, inlet_pressure
from monitor.lines.liquid.capacity import capacity, capacity_at, density_at, retained
from monitor.lines.liquid.travel import LONGEST_TRAVEL, travel_times
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.results import iso_time
from monitor.lines.sample import BASIS_NAMES, Sample
from monitor.physics.pipe_flow import bore_area
from monitor.planning.answer import Answer, Figure

HIGHEST_PRESSURE = 30e6


class NoAnswerError(Exception):
    """The question cannot be answered; the text says why."""


class WhatIf(Answer):
    section: str
    time: str = Field(description="Of the result that it starts from")
    basis: str
    flow_kg_s: float
    p_out_pa: float
    p_in_pa: float
    liquid_m3: float
    critical_m3: float
    slug_m3: float
    slug_low_m3: float
    slug_high_m3: float
    arrival_from_s: Figure = Field(description="After the change; null if there is no slug")
    arrival_to_s: Figure
    catcher_free_m3: float
    safe_flow_kg_s: Figure = Field(description="Null if the catcher takes all that the line holds")


def _kept_share(model: SectionModel, terrain: Terrain, sample: Sample) -> float:
    return capacity(model, terrain, sample, sample.sweeping_flow, sample.gas_density_kg_m3).kept_share


def safe_flow(model: SectionModel, terrain: Terrain, sample: Sample, held: float, p_out: float) -> float | None:
    """Returns the highest flow, in kg/s, whose slug the catcher takes, or None if it takes all that the line holds."""
    allowed = max(sample.catcher_free_m3, sample.min_slug_m3)
    if held <= allowed:
        return None
    low, high, kept = sample.flow_kg_s / 64, sample.flow_kg_s * 64, _kept_share(model, terrain, sample)
    for _ in range(13):
        middle = float(np.sqrt(low * high))
        slug = held - retained(held, kept, capacity_at(model, terrain, sample, middle, p_out))
        low, high = (low, middle) if slug > allowed else (middle, high)
    return low


def what_if(
    section: str, model: SectionModel, terrain: Terrain, sample: Sample, flow: float | None, p_out: float | None
) -> WhatIf:
    """`flow` is the meter's, in kg/s. Either may be None, for the present one."""
    if np.isnan(sample.time):
        raise NoAnswerError("the section has had no result yet. Wait for the daemon's first cycle.")
    if sample.status != status.OK:
        raise NoAnswerError(f"the section has no result now. {status.explain(sample.status)}")
    if sample.blinded:
        raise NoAnswerError(f"{status.INPUTS[sample.frozen_input]} is frozen, so the section's liquid is not known.")
    flow = sample.flow_kg_s if flow is None else flow * model.meter_share
    p_out = sample.p_out_pa if p_out is None else p_out
    if not (flow > 0 and 1e3 < p_out < HIGHEST_PRESSURE):
        raise NoAnswerError("the flow must be above zero, and the pressure between a vacuum and 30 MPa.")
    outlet_density = sample.gas_density_kg_m3 * p_out / sample.p_in_pa
    if flow > FASTEST_VELOCITY * outlet_density * bore_area(model.diameter):
        raise NoAnswerError("the pipe cannot carry that flow at that pressure. Check their units.")

    held, density = sample.held_m3, density_at(sample, flow, p_out)
    kept, then = _kept_share(model, terrain, sample), capacity_at(model, terrain, sample, flow, p_out)
    slug = held - retained(held, kept, then)
    soonest, _, latest = travel_times(
        model, terrain, sample, (sample.sweeping_flow, sample.gas_density_kg_m3), (flow, density)
    )
    # With the liquid unresolved, the slug is zero and its upper end is all that could be there.
    most = min(sample.liquid_high_m3, sample.critical_m3)
    high = most - retained(most, kept, then)
    shares = (
        (sample.liquid_low_m3 / sample.liquid_m3, sample.liquid_high_m3 / sample.liquid_m3)
        if held and sample.liquid_m3
        else (0, 0)
    )
    loss = sample.wall_factor * clean_loss(model, terrain, sample, flow)
    safe = safe_flow(model, terrain, sample, held, p_out)
    return WhatIf(
        section=section,
        time=iso_time(sample.time),
        basis=BASIS_NAMES[sample.basis],
        flow_kg_s=flow / model.meter_share,
        p_out_pa=p_out,
        p_in_pa=inlet_pressure(sample, p_out, loss) + min(max(sample.liquid_drop_pa, 0), then.full_drop),
        liquid_m3=held,
        critical_m3=then.critical,
        slug_m3=slug,
        slug_low_m3=slug * shares[0],
        slug_high_m3=max(high, slug * shares[1]),
        arrival_from_s=min(soonest, LONGEST_TRAVEL) if slug > 0 else None,
        arrival_to_s=min(latest, LONGEST_TRAVEL) if slug > 0 else None,
        catcher_free_m3=sample.catcher_free_m3,
        safe_flow_kg_s=safe and safe / model.meter_share,
    )


def telling_flow(model: SectionModel, terrain: Terrain, sample: Sample) -> float:
    """Returns a flow, in kg/s, at which liquid, a wall and an offset would each cost a clearly different drop."""
    for factor in (1.3, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0):
        then = capacity_at(model, terrain, sample, factor * sample.flow_kg_s, sample.p_out_pa)
        if then.full_drop < 0.7 * sample.liquid_drop_pa:
            break
    return factor * sample.flow_kg_s
