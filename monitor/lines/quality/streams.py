"""Finds the dew points of the gas that enters a section, and whether they are within their limits."""

import numpy as np

from monitor.lines import status
from monitor.lines.inputs import checked
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, compilable
from monitor.physics.wet_gas import dew_point, mix, saturated_content
from monitor.physics.year import month_of

DEW_POINT_RANGE = (170.0, 380.0)
# Where the gas that is off specification was seen. A branch is its own number, from 1.
AT_INLET, AT_OUTLET = 0, -1
# The dew point of heavy ends rises by about this many K when their vapour grows e-fold.
HEAVY_SCALE = 15.0


class Stream:
    """Gas from the sections upstream. Zeroed, there is none."""

    flow: float
    water: float
    hydrocarbon_dew_point: float
    lost: bool


@compilable
def mixed_dew_point(first: float, first_flow: float, second: float, second_flow: float) -> float:
    """Returns the hydrocarbon dew point of a mixture. Vapours mix by flow, so the richer stream counts for more."""
    return float(
        first + HEAVY_SCALE * np.log(mix(1.0, first_flow, np.exp((second - first) / HEAVY_SCALE), second_flow))
    )


@compilable
def join(stream: Stream, flow: float, water: float, hydrocarbon_dew_point: float) -> None:
    """Mixes gas into the stream. If either is unknown, so is the mixture."""
    if stream.flow == 0:
        stream.water, stream.hydrocarbon_dew_point = water, hydrocarbon_dew_point
    else:
        stream.water = mix(stream.water, stream.flow, water, flow)
        stream.hydrocarbon_dew_point = mixed_dew_point(
            stream.hydrocarbon_dew_point, stream.flow, hydrocarbon_dew_point, flow
        )
    stream.flow += flow


@compilable
def pass_on(sample: Sample, downstream: Stream) -> None:
    if sample.status != status.NO_FLOW and sample.status != status.REVERSE_FLOW:
        downstream.lost = (downstream.flow > 0 and downstream.lost) or np.isnan(sample.dew_margin_k)
        flow = sample.metered_flow + sample.side_flow
        join(downstream, flow if flow > 0 else 1.0, sample.leaving_water, sample.leaving_hydrocarbon_k)


@compilable
def read_dew_points(model: SectionModel, sample: Sample, values: Array, conditions: Array) -> None:
    sample.water_in_k = checked(model, sample, status.WATER_IN, values, conditions, DEW_POINT_RANGE)
    sample.water_out_k = checked(model, sample, status.WATER_OUT, values, conditions, DEW_POINT_RANGE)
    sample.hydrocarbon_in_k = checked(model, sample, status.HYDROCARBON_IN, values, conditions, DEW_POINT_RANGE)
    sample.hydrocarbon_out_k = checked(model, sample, status.HYDROCARBON_OUT, values, conditions, DEW_POINT_RANGE)


@compilable
def _content(dew: float, reference: float, line_pressure: float) -> float:
    if np.isnan(dew):
        return np.nan
    return float(saturated_content(dew, line_pressure if np.isnan(reference) else reference))


@compilable
def describe_streams(model: SectionModel, upstream: Stream, sample: Sample) -> None:
    """Takes dew points from the inlet's analyser, else its certificate, the gas upstream or the outlet's analyser."""
    water = _content(sample.water_in_k, model.analyser_pressure[0], sample.p_in_pa)
    hydrocarbon = sample.hydrocarbon_in_k
    if np.isnan(water) and model.tag[status.WATER_IN] < 0:
        water = _content(model.stated_water[0], model.stated_pressure[0], sample.p_in_pa)
    if np.isnan(hydrocarbon) and model.tag[status.HYDROCARBON_IN] < 0:
        hydrocarbon = model.stated_hydrocarbon[0]
    sample.leaving_water = _content(sample.water_out_k, model.analyser_pressure[1], sample.p_out_pa)
    sample.leaving_hydrocarbon_k = sample.hydrocarbon_out_k
    own_dew_point, outlet_dew_point = contract_dew_point(model, water), contract_dew_point(model, sample.leaving_water)
    _check_spec(model, sample, own_dew_point, hydrocarbon, outlet_dew_point)

    sample.quality_lost = _analyser_lost(model, sample) or (upstream.flow > 0 and upstream.lost and np.isnan(water))
    if np.isnan(water) and upstream.flow > 0:
        water = upstream.water
    if np.isnan(hydrocarbon) and upstream.flow > 0:
        hydrocarbon = upstream.hydrocarbon_dew_point
    # The gas held at least what it still holds at the outlet.
    sample.seen_at_outlet = np.isnan(water) and not np.isnan(sample.leaving_water)
    sample.water_content_kg_m3 = sample.leaving_water if np.isnan(water) else water
    sample.water_dew_point_k = (
        contract_dew_point(model, sample.water_content_kg_m3) if np.isnan(own_dew_point) else own_dew_point
    )
    sample.hydrocarbon_dew_point_k = sample.hydrocarbon_out_k if np.isnan(hydrocarbon) else hydrocarbon


@compilable
def contract_dew_point(model: SectionModel, content: float) -> float:
    return np.nan if np.isnan(content) else float(dew_point(content, model.contract_pressure))


@compilable
def branch_water(model: SectionModel, sample: Sample, number: int) -> float:
    return _content(model.stated_water[number], model.stated_pressure[number], sample.p_in_pa)


@compilable
def _check_spec(model: SectionModel, sample: Sample, water_in: float, hydrocarbon_in: float, water_out: float) -> None:
    """Finds the source that is farthest over its limit. The outlet is blamed only if no source is over."""
    sample.off_spec_k = -np.inf
    if not model.has_limits:
        return
    month = int(month_of(sample.time))
    water_limit, hydrocarbon_limit = model.water_limit[month], model.hydrocarbon_limit[month]
    _keep_worst_excess(sample, AT_INLET, water_in, water_limit, hydrocarbon_in, hydrocarbon_limit)
    for number in range(1, model.branch_count + 1):
        if sample.side_flows[number] > sample.side_flows[number - 1]:
            water = contract_dew_point(model, branch_water(model, sample, number))
            _keep_worst_excess(sample, number, water, water_limit, model.stated_hydrocarbon[number], hydrocarbon_limit)
    if sample.off_spec_k <= 0:
        _keep_worst_excess(sample, AT_OUTLET, water_out, water_limit, sample.hydrocarbon_out_k, hydrocarbon_limit)
    # Without the line's pressure, a dew point read at it says nothing either.
    if sample.off_spec_k <= 0 and (_analyser_lost(model, sample) or np.isnan(sample.p_in_pa + sample.p_out_pa)):
        sample.off_spec_k = np.nan


@compilable
def _keep_worst_excess(
    sample: Sample, source: int, water: float, water_limit: float, hydrocarbon: float, hydrocarbon_limit: float
) -> None:
    if water - water_limit > sample.off_spec_k:
        sample.off_spec_k, sample.off_spec_limit_k = water - water_limit, water_limit
        sample.off_spec_source, sample.off_spec_water = source, True
    if hydrocarbon - hydrocarbon_limit > sample.off_spec_k:
        sample.off_spec_k, sample.off_spec_limit_k = hydrocarbon - hydrocarbon_limit, hydrocarbon_limit
        sample.off_spec_source, sample.off_spec_water = source, False


@compilable
def _analyser_lost(model: SectionModel, sample: Sample) -> bool:
    return bool(
        (model.tag[status.WATER_IN] >= 0 and np.isnan(sample.water_in_k))
        or (model.tag[status.WATER_OUT] >= 0 and np.isnan(sample.water_out_k))
        or (model.tag[status.HYDROCARBON_IN] >= 0 and np.isnan(sample.hydrocarbon_in_k))
        or (model.tag[status.HYDROCARBON_OUT] >= 0 and np.isnan(sample.hydrocarbon_out_k))
    )
