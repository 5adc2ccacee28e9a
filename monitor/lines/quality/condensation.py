"""Follows the gas along a section: where liquid drops out of it, and how much."""

import numpy as np

from monitor.lines import status
from monitor.lines.hydraulics.along_line import chainage_of, crossing, pressure_at, start_walk, step_on
from monitor.lines.model.structs import SectionModel
from monitor.lines.quality import caveats
from monitor.lines.quality.hydrate_risk import trace_hydrates
from monitor.lines.quality.streams import Stream, branch_water, describe_streams, mixed_dew_point
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable
from monitor.physics.heavy_ends import MOLAR_VOLUME, dropout_share
from monitor.physics.transient import CELLS
from monitor.physics.water import FITTED_PRESSURES, FITTED_TEMPERATURES, MOLES_PER_M3, dew_point, mix, saturated_content

# Gas that has passed over water leaves with at least this share of what it could hold.
WETTED = 0.5


@compilable
def assess_gas(model: SectionModel, upstream: Stream, sample: Sample) -> None:
    """After the hydraulics. A line at rest has no efficiency, but it cools, and so this runs for it too."""
    describe_streams(model, upstream, sample)
    impossible = sample.status == status.IMPOSSIBLE_FLOW or sample.status == status.IMPOSSIBLE_PRESSURE
    if not (impossible or np.isnan(sample.temperature_k)):
        trace_condensation(model, sample)
        trace_hydrates(model, sample)


@compilable
def trace_condensation(model: SectionModel, sample: Sample) -> None:
    """What has dropped out is the fall in saturated content; it is not taken up again within the section."""
    margin = np.inf
    if np.isnan(sample.water_content_kg_m3):
        sample.caveats |= caveats.NO_DEW_POINT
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
    """What a branch adds at a node; an offtake's is negative."""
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
                    sample.caveats |= caveats.BRANCH_UNKNOWN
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
        sample.caveats |= caveats.EXTRAPOLATED
    return float(temperature - dew)


@compilable
def _compare_ends(model: SectionModel, sample: Sample, entered: float, least_saturated: float) -> None:
    """Gas that leaves wetter than it came has passed over water; gas that leaves far from saturated has not."""
    if sample.seen_at_outlet:
        sample.caveats |= caveats.OUTLET_ONLY
    elif not sample.caveats & caveats.BRANCH_UNKNOWN:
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
                dew, vapour_dew = (
                    mixed_dew_point(dew, flow, own, joining),
                    mixed_dew_point(vapour_dew, flow, own, joining),
                )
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
