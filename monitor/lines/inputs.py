"""Takes a section's inputs from an aligned row: its instruments, the catcher's level, the drain and the pig signal."""

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, compilable
from monitor.physics.constants import HOUR
from monitor.readings.condition import Condition

PRESSURE_RANGE = (1e3, 1e8)
TEMPERATURE_RANGE = (180.0, 500.0)
ATMOSPHERE_RANGE = (50e3, 115e3)
LARGEST_FLOW = 1e5
FULLY_OPEN = 0.95
# A chromatograph at one end stands for the whole line only after the gas has been through it.
GAS_BLENDING = 6 * HOUR


class GasState:
    """The gas now in the line, where a chromatograph follows it."""

    molar_mass: float
    z_scale: float
    metered_molar_mass: float


@compilable
def reading(model: SectionModel, role: int, values: Array, conditions: Array) -> float:
    """Returns the role's value, or NaN if it has no tag or no good reading."""
    tag = model.tag[role]
    return float(values[tag]) if tag >= 0 and conditions[tag] == Condition.GOOD else np.nan


@compilable
def error_of(model: SectionModel, role: int, value: float) -> float:
    return float(model.relative_error[role] * abs(value) + model.absolute_error[role])


@compilable
def checked(
    model: SectionModel, sample: Sample, role: int, values: Array, conditions: Array, bounds: tuple[float, float]
) -> float:
    """Returns the role's value, or NaN. The first tag that fails or is out of bounds becomes the sample's fault."""
    value = reading(model, role, values, conditions)
    if bounds[0] <= value <= bounds[1]:
        return value
    if model.tag[role] >= 0 and sample.fault == status.OK:
        condition = int(conditions[model.tag[role]])
        condition = Condition.OUT_OF_RANGE.value if condition == Condition.GOOD else condition
        sample.fault = status.input_fault(condition, role)
    return np.nan


@compilable
def follow_gas(model: SectionModel, gas: GasState, sample: Sample, dt: float) -> bool:
    """Replaces the sample's own analysis of the gas, if any, by the line's. Returns False if one is overdue."""
    analysed = not np.isnan(sample.molar_mass)
    if gas.molar_mass == 0 or not model.has_chromatograph:
        gas.molar_mass = gas.metered_molar_mass = sample.molar_mass if analysed else model.molar_mass
        gas.z_scale = sample.z_scale if analysed else model.z_scale
    elif analysed:
        gain = dt / (dt + GAS_BLENDING)
        gas.molar_mass += gain * (sample.molar_mass - gas.molar_mass)
        gas.z_scale += gain * (sample.z_scale - gas.z_scale)
        gas.metered_molar_mass = sample.molar_mass
    sample.molar_mass, sample.z_scale = gas.molar_mass, gas.z_scale
    return analysed or not model.has_chromatograph


@compilable
def take_inputs(model: SectionModel, gas: GasState, sample: Sample, values: Array, conditions: Array) -> int:
    """Fills in the sample's inputs, and returns its status so far."""
    sample.p_in_pa = checked(model, sample, status.P_IN, values, conditions, PRESSURE_RANGE)
    sample.p_out_pa = checked(model, sample, status.P_OUT, values, conditions, PRESSURE_RANGE)
    atmosphere = checked(model, sample, status.BAROMETER, values, conditions, ATMOSPHERE_RANGE)
    if not np.isnan(atmosphere):
        # Where both ends are gauge and have atmospheres of their own, the barometer stands at the inlet.
        weather = atmosphere - (model.usual_atmosphere[0] or model.usual_atmosphere[1])
        sample.p_in_pa += weather * (model.usual_atmosphere[0] > 0)
        sample.p_out_pa += weather * (model.usual_atmosphere[1] > 0)

    side_error = 0.0
    for branch in range(model.branch_count):
        flow = model.branch_flow[branch]
        if np.isnan(flow):
            flow = _flow(model, gas, sample, status.FIRST_BRANCH + branch, values, conditions)
            side_error += error_of(model, status.FIRST_BRANCH + branch, flow)
        sample.side_flows[branch + 1] = sample.side_flows[branch] + model.branch_sign[branch] * flow
    if sample.fault != status.OK:
        return sample.fault

    sample.flow_in_kg_s = _flow(model, gas, sample, status.FLOW_IN, values, conditions)
    sample.flow_out_kg_s = _flow(model, gas, sample, status.FLOW_OUT, values, conditions)
    if np.isnan(sample.flow_in_kg_s) and np.isnan(sample.flow_out_kg_s):
        return sample.fault or status.input_fault(Condition.MISSING, status.P_IN)
    combine_meters(model, sample, side_error)
    spare_fault, sample.fault = sample.fault, status.OK
    sample.t_in_k = checked(model, sample, status.T_IN, values, conditions, TEMPERATURE_RANGE)
    sample.t_out_k = checked(model, sample, status.T_OUT, values, conditions, TEMPERATURE_RANGE)
    sample.thermometer_lost = sample.fault != status.OK
    sample.fault = sample.fault or spare_fault
    if reading(model, status.VALVE_POSITION, values, conditions) < FULLY_OPEN:
        return status.VALVE_THROTTLED
    return status.OK


@compilable
def _flow(model: SectionModel, gas: GasState, sample: Sample, role: int, values: Array, conditions: Array) -> float:
    flow = checked(model, sample, role, values, conditions, (-LARGEST_FLOW, LARGEST_FLOW)) * model.meter_share
    # Volumes were turned into mass at the usual composition.
    return flow * gas.metered_molar_mass / model.molar_mass if model.counts_volume[role] else flow


@compilable
def meter_mean(sample: Sample, at_inlet: float, at_outlet: float) -> float:
    """Returns the mean of a quantity over the ends whose meters work."""
    if np.isnan(sample.flow_out_kg_s):
        return at_inlet
    return at_outlet if np.isnan(sample.flow_in_kg_s) else (at_inlet + at_outlet) / 2


@compilable
def combine_meters(model: SectionModel, sample: Sample, side_error: float) -> None:
    inflow, outflow = sample.flow_in_kg_s, sample.flow_out_kg_s
    sample.side_flow = sample.side_flows[model.branch_count]
    sample.metered_flow = meter_mean(sample, inflow, outflow - sample.side_flow)
    errors = error_of(model, status.FLOW_IN, inflow), error_of(model, status.FLOW_OUT, outflow)
    sample.flow_accuracy = meter_mean(sample, errors[0], errors[1]) + side_error


# Liquid that comes faster than about a cubic metre in an hour is an event, not the usual trickle.
RECEIPT_VOLUME = 1.0
RECEIPT_LAG = HOUR
RECEIPT_PAUSE = 6 * HOUR


class LastValue:
    seen: bool
    value: float


class PlantState:
    level: LastValue
    counter: LastValue
    pig: LastValue
    collected: float
    collected_lately: float
    receipt_pause: float
    pig_pause: float


@compilable
def _change(last: LastValue, value: float) -> float:
    if np.isnan(value):
        return 0.0
    change = value - last.value if last.seen else 0.0
    last.seen, last.value = True, value
    return change


@compilable
def follow_plant(
    model: SectionModel, plant: PlantState, sample: Sample, values: Array, conditions: Array, dt: float
) -> None:
    level = reading(model, status.CATCHER_LEVEL, values, conditions)
    sample.catcher_free_m3 = 0.0 if np.isnan(model.catcher) else model.catcher
    if model.tag[status.CATCHER_LEVEL] >= 0:
        # A catcher whose level is not known cannot be counted on.
        sample.catcher_free_m3 = 0.0 if np.isnan(level) else max(model.catcher - max(level, 0.0), 0.0)

    risen = _change(plant.level, level)
    drained = max(_change(plant.counter, reading(model, status.DRAINED_VOLUME, values, conditions)), 0.0)
    if plant.counter.seen:
        plant.collected += risen + drained
    elif risen > -RECEIPT_VOLUME / 2:
        # Without a counter, a sharp fall of the level is the catcher being emptied.
        plant.collected += risen
    plant.receipt_pause -= dt
    plant.pig_pause -= dt
    if plant.level.seen or plant.counter.seen:
        sample.collected_m3 = plant.collected
        if plant.collected - plant.collected_lately > RECEIPT_VOLUME and plant.receipt_pause <= 0:
            sample.liquid_arrived, plant.receipt_pause = True, RECEIPT_PAUSE
        plant.collected_lately += (plant.collected - plant.collected_lately) * dt / (dt + RECEIPT_LAG)
    pulsed = plant.pig.seen and sample.pig_signal_peak > plant.pig.value
    rose = _change(plant.pig, reading(model, status.PIG_RECEIVED, values, conditions)) > 0
    if (rose or pulsed) and plant.pig_pause <= 0:
        sample.pig_arrived, plant.pig_pause = True, HOUR
