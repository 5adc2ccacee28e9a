"""Where hydrates can form in a section, and the methanol that prevents them."""

import numpy as np

from monitor.lines import status
from monitor.lines.hydraulics.along_line import chainage_of, crossing, pressure_at, start_walk, step_on
from monitor.lines.inputs import error_of
from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.caveats import HYDRATE_OUT_OF_RANGE
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable
from monitor.physics.constants import AIR_MOLAR_MASS, HOUR
from monitor.physics.hydrates import (
    TRUSTED_DENSITIES,
    TRUSTED_PRESSURE,
    TRUSTED_TEMPERATURE,
    hydrate_temperature,
    methanol_dose,
    methanol_share,
)
from monitor.physics.transient import CELLS
from monitor.physics.water import LIGHTEST_WATER, MOLES_PER_M3

# A drop that passes with a change of flow is no water.
SEEN_FOR = 3 * HOUR


@compilable
def note_lying_liquid(sample: Sample, wet_for: float, dt: float) -> float:
    """For how long liquid has surely lain in the line. A line at rest keeps what it had."""
    if not np.isnan(sample.fouling_m3):
        wet_for = wet_for + min(dt, HOUR) if sample.fouling_m3 > 0 else 0.0
    sample.liquid_lies = wet_for > SEEN_FOR
    return wet_for


@compilable
def trace_hydrates(model: SectionModel, sample: Sample) -> None:
    """The stretch at risk is colder than the hydrate temperature, and has free water."""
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
    """The chainage from which there is water; infinite if there is none to be seen."""
    doubt = error_of(model, status.WATER_IN, sample.water_in_k) if model.tag[status.WATER_IN] >= 0 else 0.0
    wetter = sample.dew_point_rise_k > 1 + doubt + error_of(model, status.WATER_OUT, sample.water_out_k)
    lying = sample.liquid_lies and model.liquid_density > LIGHTEST_WATER and not sample.leaves_dry
    if wetter or lying:
        return min(model.first_low_point, np.inf if np.isnan(sample.water_from_m) else sample.water_from_m)
    return np.inf if np.isnan(sample.water_from_m) else sample.water_from_m
