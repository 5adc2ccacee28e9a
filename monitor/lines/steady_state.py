"""Analyses one steady state, from numbers that someone typed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines import status
from monitor.lines.diagnostics.diagnosis import UNDETERMINED, Diagnosis, report_diagnosis
from monitor.lines.hydraulics.efficiency import describe_gas, measure_efficiency
from monitor.lines.hydraulics.line_pack import assume_steady
from monitor.lines.inputs import combine_meters
from monitor.lines.liquid.volume import SMALLEST_SLUG, basis_of, estimate_liquid
from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.quality.along_line import assess_gas
from monitor.lines.quality.streams import Stream
from monitor.lines.sample import Sample, blank_samples
from monitor.physics.arrays import new_structs


class SteadyState(NamedTuple):
    """In SI. An unknown temperature is NaN. `side_flows` has one for each branch, without a sign."""

    p_in: float
    p_out: float
    t_in: float
    t_out: float
    flow: float
    side_flows: Sequence[float] = ()
    water_dew_point: float = np.nan
    hydrocarbon_dew_point: float = np.nan
    outlet_dew_points: tuple[float, float] = (np.nan, np.nan)  # water's and hydrocarbons'
    rough_wall: float = 0.0  # as `Diagnosis.wall`


def analyse_steady(site: SiteModel, index: int, time: float, state: SteadyState) -> Sample:
    sample = _hydraulics(site, index, time, state)
    sample.water_in_k, sample.hydrocarbon_in_k = state.water_dew_point, state.hydrocarbon_dew_point
    sample.water_out_k, sample.hydrocarbon_out_k = state.outlet_dew_points
    sample.liquid_lies = sample.liquid_low_m3 > 0
    with np.errstate(all="ignore"):
        assess_gas(site.sections[index], new_structs(Stream, 1)[0], sample)
    return sample


def metered_at_outlet(model: SectionModel) -> bool:
    return bool(model.tag[status.FLOW_IN] < 0 <= model.tag[status.FLOW_OUT])


def _hydraulics(site: SiteModel, index: int, time: float, state: SteadyState) -> Sample:
    model = site.sections[index]
    sample: Sample = blank_samples(1, 1)[0, 0]
    sample.time, sample.basis = time, basis_of(model)
    sample.p_in_pa, sample.p_out_pa, sample.t_in_k, sample.t_out_k = state[:4]
    sample.molar_mass, sample.z_scale = model.molar_mass, model.z_scale
    count = model.branch_count
    sample.side_flows[1 : count + 1] = np.cumsum(model.branch_sign[:count] * state.side_flows)
    if metered_at_outlet(model):
        sample.flow_out_kg_s = state.flow * model.meter_share
    else:
        sample.flow_in_kg_s = state.flow * model.meter_share
    combine_meters(model, sample, 0.0)
    assume_steady(sample)

    with np.errstate(all="ignore"):
        sample.status = describe_gas(model, site.gas_tables[model.gas_table], sample)
        if sample.status == status.OK:
            sample.status = measure_efficiency(model, site.terrain, sample)
        if sample.status != status.OK:
            return sample
        diagnosis = new_structs(Diagnosis, 1)[0]
        diagnosis.wall = state.rough_wall
        estimate_liquid(model, site.terrain, diagnosis, sample)
    resolved = sample.liquid_drop_low_pa > 0
    diagnosis.cause = UNDETERMINED * resolved
    report_diagnosis(model, diagnosis, sample)
    sample.held_m3 = min(sample.liquid_m3, sample.critical_m3) * resolved
    sample.slug_m3 = max(sample.liquid_m3 - sample.critical_m3, 0.0) * resolved
    sample.catcher_free_m3 = np.nan_to_num(model.catcher)
    sample.min_slug_m3 = SMALLEST_SLUG if np.isnan(model.min_slug) else model.min_slug
    return sample
