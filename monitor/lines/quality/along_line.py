"""Follows the gas from inlet to outlet: where liquid drops out, where hydrates can form, and the methanol needed."""

from typing import NamedTuple

import numpy as np

from monitor.lines import status
from monitor.lines.inputs import error_of
from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.streams import Stream, branch_water, describe_streams, mixed_dew_point
from monitor.lines.sample import BRANCH_UNKNOWN, EXTRAPOLATED, HYDRATE_OUT_OF_RANGE, NO_DEW_POINT, OUTLET_ONLY, Sample
from monitor.physics.arrays import compilable
from monitor.physics.constants import AIR_MOLAR_MASS, HOUR
from monitor.physics.temperature import temperature_curve
from monitor.physics.transient import CELLS
from monitor.physics.wet_gas import (
    FITTED_PRESSURES,
    FITTED_TEMPERATURES,
    LIGHTEST_WATER,
    MOLAR_VOLUME,
    MOLES_PER_M3,
    TRUSTED_DENSITIES,
    TRUSTED_PRESSURE,
    TRUSTED_TEMPERATURE,
    dew_point,
    dropout_share,
    hydrate_temperature,
    methanol_dose,
    methanol_share,
    mix,
    saturated_content,
)

# So steep that a thermometer speaks only for its own end.
DECAY_AT_REST = 3.0 * CELLS


class Walk(NamedTuple):
    """Holds the two terms of `temperature_curve` at a node of the transient model, and their change to the next."""

    from_inlet: float
    from_outlet: float
    per_step: float


@compilable
def start_walk(sample: Sample, stride: int) -> Walk:
    if sample.status == status.NO_FLOW:
        # Gas at rest takes the soil's temperature, while the thermometers above ground take the weather's.
        from_inlet, from_outlet, decay = sample.t_in_k - sample.soil_k, sample.t_out_k - sample.soil_k, DECAY_AT_REST
    else:
        from_inlet, from_outlet, decay = temperature_curve(sample.t_in_k, sample.t_out_k, sample.soil_k)
    return Walk(from_inlet, from_outlet * np.exp(-decay), np.exp(-decay * stride / CELLS))


@compilable
def step_on(sample: Sample, walk: Walk) -> tuple[float, Walk]:
    """Returns the temperature at this node, and the walk at the next."""
    temperature = sample.soil_k + walk.from_inlet + walk.from_outlet
    return temperature, Walk(walk.from_inlet * walk.per_step, walk.from_outlet / walk.per_step, walk.per_step)


@compilable
def pressure_at(sample: Sample, node: int) -> float:
    return float(np.sqrt(sample.p_in_pa**2 + (sample.p_out_pa**2 - sample.p_in_pa**2) * node / CELLS))


@compilable
def chainage_of(model: SectionModel, node: float) -> float:
    return model.length * node / CELLS


@compilable
def crossing(model: SectionModel, node: int, before: float, now: float) -> float:
    """Returns the chainage at which a margin passed zero on the way to this node."""
    return chainage_of(model, node - (now / (now - before) if node > 0 and before * now < 0 else 0.0))


# Gas that has passed over water leaves with at least this share of what it could hold.
WETTED = 0.5


@compilable
def assess_gas(model: SectionModel, upstream: Stream, sample: Sample) -> None:
    """Runs after the hydraulics. It runs for a line at rest too, which has no efficiency but still cools."""
    describe_streams(model, upstream, sample)
    impossible = sample.status == status.IMPOSSIBLE_FLOW or sample.status == status.IMPOSSIBLE_PRESSURE
    if not (impossible or np.isnan(sample.temperature_k)):
        trace_condensation(model, sample)
        trace_hydrates(model, sample)


@compilable
def trace_condensation(model: SectionModel, sample: Sample) -> None:
    """Takes the fall in saturated content as what drops out. The gas does not take it up again in the section."""
    margin = np.inf
    if np.isnan(sample.water_content_kg_m3):
        sample.caveats |= NO_DEW_POINT
    else:
        margin = _trace_water(model, sample)
    if not np.isnan(sample.hydrocarbon_dew_point_k):
        margin = min(margin, _trace_hydrocarbons(model, sample))
    sample.condensation_from_m = np.fmin(sample.water_from_m, sample.hydrocarbon_from_m)
    sample.dew_margin_k = np.nan if sample.quality_lost and margin >= 0 else margin


@compilable
def _inflow(sample: Sample) -> float:
    return 0.0 if sample.status == status.NO_FLOW else max(sample.metered_flow, 0.0)


@compilable
def _joining(model: SectionModel, sample: Sample, number: int, node: int, flow: float) -> float:
    """Returns the flow that a branch adds at a node; an offtake's is negative."""
    if model.branch_node[number - 1] != node or flow == 0:
        return 0.0
    return float(max(sample.side_flows[number] - sample.side_flows[number - 1], -flow))


@compilable
def _trace_water(model: SectionModel, sample: Sample) -> float:
    """Returns the least margin over the dew point."""
    water = vapour = sample.water_content_kg_m3  # with and without what has dropped out
    flow, walk = _inflow(sample), start_walk(sample, 1)
    dropped, before, least_saturated = 0.0, 0.0, np.inf
    wettest = 0.0, 0.0, 0.0, 0.0
    for node in range(CELLS + 1):
        for number in range(1, model.branch_count + 1):
            joining = _joining(model, sample, number, node, flow)
            if joining > 0 and not sample.seen_at_outlet:
                own = branch_water(model, sample, number)
                if np.isnan(own):
                    sample.caveats |= BRANCH_UNKNOWN
                else:
                    water, vapour, before = mix(water, flow, own, joining), mix(vapour, flow, own, joining), 0.0
            flow += joining
        temperature, walk = step_on(sample, walk)
        pressure = pressure_at(sample, node)
        saturated = saturated_content(temperature, pressure)
        if water / saturated > wettest[0]:
            wettest = water / saturated, water, temperature, pressure
        if saturated < vapour:
            dropped += (vapour - saturated) * flow
            sample.water_from_m = np.fmin(sample.water_from_m, crossing(model, node, before, saturated - vapour))
            sample.condensation_to_m = chainage_of(model, node)
        before, vapour, least_saturated = saturated - vapour, min(vapour, saturated), min(least_saturated, saturated)

    sample.water_drop_kg_s = dropped / (sample.molar_mass * MOLES_PER_M3)
    if np.isnan(sample.leaving_water):
        sample.leaving_water = vapour
    else:
        _compare_ends(model, sample, water, least_saturated)
    _, content, temperature, pressure = wettest
    dew = dew_point(content, pressure)
    if min(dew, temperature) < FITTED_TEMPERATURES[0] or not FITTED_PRESSURES[0] <= pressure <= FITTED_PRESSURES[1]:
        sample.caveats |= EXTRAPOLATED
    return float(temperature - dew)


@compilable
def _compare_ends(model: SectionModel, sample: Sample, entered: float, least_saturated: float) -> None:
    """Gas that leaves wetter than it came has passed over water; gas that leaves far from saturated has not."""
    if sample.seen_at_outlet:
        sample.caveats |= OUTLET_ONLY
    elif not sample.caveats & BRANCH_UNKNOWN:
        reference = sample.p_out_pa if np.isnan(model.analyser_pressure[1]) else model.analyser_pressure[1]
        sample.dew_point_rise_k = sample.water_out_k - dew_point(entered, reference)
    sample.leaves_dry = sample.leaving_water < WETTED * least_saturated


@compilable
def _trace_hydrocarbons(model: SectionModel, sample: Sample) -> float:
    """Returns the least margin over the dew point, which is taken to be the same at every pressure."""
    dew = vapour_dew = sample.hydrocarbon_dew_point_k  # with and without what has dropped out
    flow, walk = _inflow(sample), start_walk(sample, 1)
    dropped, before, margin = 0.0, 0.0, np.inf
    for node in range(CELLS + 1):
        for number in range(1, model.branch_count + 1):
            joining, own = _joining(model, sample, number, node, flow), model.stated_hydrocarbon[number]
            if joining > 0 and not np.isnan(own):
                dew = mixed_dew_point(dew, flow, own, joining)
                vapour_dew = mixed_dew_point(vapour_dew, flow, own, joining)
                before = 0.0
            flow += joining
        temperature, walk = step_on(sample, walk)
        if temperature < vapour_dew:
            dropped += (dropout_share(dew - temperature) - dropout_share(dew - vapour_dew)) * flow
            start = crossing(model, node, before, temperature - vapour_dew)
            sample.hydrocarbon_from_m = np.fmin(sample.hydrocarbon_from_m, start)
            sample.condensation_to_m = np.fmax(sample.condensation_to_m, chainage_of(model, node))
        before, vapour_dew = temperature - vapour_dew, min(vapour_dew, temperature)
        margin = min(margin, temperature - dew)

    sample.hydrocarbon_dropout = dropped / _inflow(sample) if dropped > 0 else 0.0
    sample.hydrocarbon_drop_kg_s = dropped * model.heavy_ends * MOLAR_VOLUME / sample.molar_mass if dropped > 0 else 0.0
    if np.isnan(sample.leaving_hydrocarbon_k):
        sample.leaving_hydrocarbon_k = vapour_dew
    return float(margin)


# A drop that passes with a change of flow is no water.
SEEN_FOR = 3 * HOUR


@compilable
def note_lying_liquid(sample: Sample, wet_for: float, dt: float) -> float:
    """Returns for how long liquid has surely lain in the line. A line at rest keeps what it had."""
    if not np.isnan(sample.fouling_m3):
        wet_for = wet_for + min(dt, HOUR) if sample.fouling_m3 > 0 else 0.0
    sample.liquid_lies = wet_for > SEEN_FOR
    return wet_for


@compilable
def trace_hydrates(model: SectionModel, sample: Sample) -> None:
    """Finds the stretch that is colder than the hydrate temperature and has free water."""
    relative_density = sample.molar_mass / AIR_MOLAR_MASS
    # The correlation is straight in ln p, and p² falls evenly along the line.
    at_inlet = hydrate_temperature(sample.p_in_pa, relative_density)
    per_log = (at_inlet - hydrate_temperature(sample.p_in_pa / np.e, relative_density)) / 2
    fall = (sample.p_out_pa / sample.p_in_pa) ** 2 - 1
    sample.hydrate_temperature_k = at_inlet + per_log * np.log1p(max(fall, 0.0))
    trusted = TRUSTED_DENSITIES[0] <= relative_density <= TRUSTED_DENSITIES[1]
    trusted = trusted and sample.hydrate_temperature_k >= TRUSTED_TEMPERATURE
    if not trusted or max(sample.p_in_pa, sample.p_out_pa) > TRUSTED_PRESSURE:
        sample.caveats |= HYDRATE_OUT_OF_RANGE

    wet_from = _free_water_from(model, sample)
    # Without free water only the margin is wanted, and a few places give it.
    stride = CELLS // 4 if np.isinf(wet_from) else 1
    walk = start_walk(sample, stride)
    margin = wet_margin = before = np.inf
    coldest_node, coldest = 0, 0.0
    for node in range(0, CELLS + 1, stride):
        temperature, walk = step_on(sample, walk)
        now = temperature - at_inlet - per_log * np.log1p(fall * node / CELLS)
        margin = min(margin, now)
        if chainage_of(model, node) >= wet_from:
            if now < wet_margin:
                wet_margin, coldest_node, coldest = now, node, temperature
            if now < 0 and np.isnan(sample.hydrate_from_m):
                entered = crossing(model, node, before, now) if before >= 0 else 0.0
                sample.hydrate_from_m = max(entered, wet_from)
            if now < 0 or (before < 0 and not np.isnan(sample.hydrate_from_m)):
                sample.hydrate_to_m = crossing(model, node, before, now) if now >= 0 else chainage_of(model, node)
        before = now
    sample.hydrate_margin_k, sample.wet_hydrate_margin_k = margin, wet_margin
    # A lost analyser must not clear the alarm of a line that is cold.
    if np.isinf(wet_from) and np.isnan(sample.dew_margin_k) and margin < model.hydrate_safety:
        sample.wet_hydrate_margin_k = np.nan
    sample.methanol_kg_s = 0.0
    if wet_margin < 0:
        _dose(model, sample, coldest, pressure_at(sample, coldest_node))


@compilable
def _dose(model: SectionModel, sample: Sample, temperature: float, pressure: float) -> None:
    gas = abs(sample.metered_flow + sample.side_flow) / (sample.molar_mass * MOLES_PER_M3)
    water = sample.water_drop_kg_s / gas if sample.water_drop_kg_s > 0 and gas > 0 else 0.0
    sample.methanol_share = methanol_share(model.hydrate_safety - sample.wet_hydrate_margin_k)
    dose = methanol_dose(sample.methanol_share, water, temperature, pressure)
    sample.methanol_kg_s = gas * dose


@compilable
def _free_water_from(model: SectionModel, sample: Sample) -> float:
    """Returns the chainage from which there is free water, or infinity if none is seen."""
    doubt = error_of(model, status.WATER_IN, sample.water_in_k) if model.tag[status.WATER_IN] >= 0 else 0.0
    wetter = sample.dew_point_rise_k > 1 + doubt + error_of(model, status.WATER_OUT, sample.water_out_k)
    lying = sample.liquid_lies and model.liquid_density > LIGHTEST_WATER and not sample.leaves_dry
    if wetter or lying:
        return min(model.first_low_point, np.inf if np.isnan(sample.water_from_m) else sample.water_from_m)
    return np.inf if np.isnan(sample.water_from_m) else sample.water_from_m
