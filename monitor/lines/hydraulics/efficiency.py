"""Computes hydraulic efficiency and excess drop, with their ranges (Bratakh 2008, eq. 3.21)."""

import numpy as np

from monitor.lines import status
from monitor.lines.inputs import error_of
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, compilable
from monitor.physics.constants import GAS_CONSTANT, GRAVITY
from monitor.physics.gas import density, look_up_z, viscosity
from monitor.physics.pipe_flow import (
    bore_area,
    equivalent_length,
    friction_factor,
    mean_pressure,
    reynolds_number,
    squared_loss,
)
from monitor.physics.temperature import mean_temperature, outlet_temperature
from monitor.physics.year import soil_temperature

SLOWEST_VELOCITY = 0.1
FASTEST_VELOCITY = 100.0
# What z, the mean temperature and the friction law may each be off by, together, as a share of E.
MODEL_SPREAD = 0.01
# The same for the weight of the gas between two ends at different heights.
GAS_HEAD_SPREAD = 0.02
# Where the instruments allow a drop of zero, E has no upper bound; the range stops at this multiple.
WIDEST_RANGE = 3.0


@compilable
def describe_gas(model: SectionModel, table: Floats, sample: Sample) -> int:
    """Fills in the gas's properties at the section's mean pressure and temperature, and returns the status."""
    sample.soil_k = model.soil_temperature
    if model.soil_swing > 0:
        sample.soil_k = soil_temperature(model.soil_temperature, model.soil_swing, model.soil_coldest, sample.time)
    if np.isnan(sample.t_in_k):
        sample.t_in_k = sample.soil_k if np.isnan(sample.t_out_k) else sample.t_out_k
    if np.isnan(sample.t_out_k):
        sample.t_out_k = outlet_temperature(
            sample.t_in_k,
            sample.soil_k,
            max(sample.p_in_pa - sample.p_out_pa, 0.0),
            sample.metered_flow,
            np.pi * model.diameter * model.length,
        )
    temperature = mean_temperature(sample.t_in_k, sample.t_out_k, sample.soil_k)
    pressure = mean_pressure(sample.p_in_pa, sample.p_out_pa)
    z, _ = look_up_z(table, sample.z_scale, pressure, temperature)
    if np.isnan(z):
        return status.GAS_OUT_OF_RANGE
    sample.temperature_k, sample.z = temperature, z
    sample.zrt = z * GAS_CONSTANT * temperature / sample.molar_mass
    sample.gas_density_kg_m3 = density(pressure, temperature, z, sample.molar_mass)
    sample.viscosity = viscosity(sample.gas_density_kg_m3, temperature, sample.molar_mass)
    sample.lift = np.exp(2 * GRAVITY * model.climb / sample.zrt)
    if abs(sample.metered_flow) > FASTEST_VELOCITY * sample.gas_density_kg_m3 * bore_area(model.diameter):
        return status.IMPOSSIBLE_FLOW
    return status.OK


@compilable
def smallest_flow(model: SectionModel, sample: Sample) -> float:
    """Returns the flow under which the line counts as shut in."""
    if model.min_flow > 0:
        return model.min_flow
    return float(SLOWEST_VELOCITY * sample.gas_density_kg_m3 * bore_area(model.diameter))


@compilable
def clean_loss(model: SectionModel, terrain: Terrain, sample: Sample, flow: float) -> float:
    """Returns p₁² − p₂²·eˢ of the clean section, with `flow` entering it."""
    loss = 0.0
    for index in range(model.first_stretch, model.end_stretch):
        stretch = terrain.stretches[index]
        own_flow = (flow + sample.side_flows[stretch.branches_passed]) * stretch.share
        reynolds = reynolds_number(own_flow, stretch.diameter, sample.viscosity)
        friction = friction_factor(model.friction_law, reynolds, model.roughness / stretch.diameter)
        length = equivalent_length(stretch.series, 2 * GRAVITY / sample.zrt)
        loss += squared_loss(friction, own_flow, sample.zrt, length, stretch.diameter)
    return loss


@compilable
def inlet_pressure(sample: Sample, outlet_pressure: float, loss: float) -> float:
    return float(np.sqrt(outlet_pressure * outlet_pressure * sample.lift + loss))


@compilable
def static_drop(sample: Sample) -> float:
    """Returns the measured drop less the weight of the gas."""
    return sample.p_in_pa - inlet_pressure(sample, sample.p_out_pa, 0.0)


@compilable
def measure_efficiency(model: SectionModel, terrain: Terrain, sample: Sample) -> int:
    p_in, p_out, flow = sample.p_in_pa, sample.p_out_pa, sample.flow_kg_s
    inlet_error, outlet_error = error_of(model, status.P_IN, p_in), error_of(model, status.P_OUT, p_out)
    head_error = GAS_HEAD_SPREAD * sample.gas_density_kg_m3 * GRAVITY * abs(model.climb)
    # Accuracies are bounds and a bias does not average out, so what alarms rest on adds them up.
    sample.floor_pa = inlet_error + outlet_error + model.atmosphere_error + head_error

    smallest = smallest_flow(model, sample)
    if sample.metered_flow < -smallest:
        return status.REVERSE_FLOW
    if sample.metered_flow < smallest or flow < smallest:
        return status.NO_FLOW
    loss = p_in * p_in - p_out * p_out * sample.lift
    clean = clean_loss(model, terrain, sample, flow)
    if not 0 < clean < 2 * p_in * p_in:
        return status.IMPOSSIBLE_FLOW if loss > 0 else status.IMPOSSIBLE_PRESSURE
    sample.clean_loss = clean
    if loss <= 0:
        return status.IMPOSSIBLE_PRESSURE if static_drop(sample) < -sample.floor_pa else status.UNRESOLVED_DROP

    efficiency = np.sqrt(clean / loss)
    sample.efficiency = efficiency
    sample.excess_drop_pa = p_in - inlet_pressure(sample, p_out, clean)
    sample.clean_drop_pa = static_drop(sample) - sample.excess_drop_pa
    sample.velocity_m_s = sample.sweeping_flow / (sample.gas_density_kg_m3 * bore_area(model.diameter))

    drop_error = np.sqrt(inlet_error**2 + outlet_error**2 + model.atmosphere_error**2 + head_error**2)
    loss_error = (p_in + p_out) * drop_error / loss
    temperature_error = error_of(model, status.T_IN, sample.t_in_k) / sample.temperature_k / 2
    others = (sample.flow_error / flow) ** 2 + temperature_error**2 + MODEL_SPREAD**2
    below = 1 - 1 / np.sqrt(1 + loss_error)
    above = 1 / np.sqrt(max(1 - loss_error, WIDEST_RANGE**-2)) - 1
    sample.efficiency_low = efficiency * max(1 - np.sqrt(below * below + others), 0.0)
    sample.efficiency_high = efficiency * (1 + np.sqrt(above * above + others))
    return status.OK
