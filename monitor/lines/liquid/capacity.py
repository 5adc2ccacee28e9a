"""How much liquid a section's rises can hold at a given flow."""

from typing import NamedTuple

import numpy as np

from monitor.lines.hydraulics.efficiency import inlet_pressure
from monitor.lines.model.structs import POOL_POINTS, POOL_STEP, RiseModel, SectionModel, Stretch, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, clip, compilable
from monitor.physics.constants import GRAVITY
from monitor.physics.holdup import (
    SELF_CLEANING_VELOCITY,
    flanigan_holdup,
    gas_froude,
    holding_share,
    regime_share,
)
from monitor.physics.pipe_flow import bore_area, mean_pressure


class GasFlow(NamedTuple):
    """The gas in one stretch."""

    velocity: float
    froude: float
    holdup: float
    table_position: float


class Holding(NamedTuple):
    """One rise when it is full. Each figure is already multiplied by the share."""

    share: float
    pool: float
    column: float
    head: float  # metres of liquid
    most: float  # the most that can lie there in passing, up to the critical angle


class Capacity(NamedTuple):
    critical: float
    most: float
    full_drop: float
    m3_per_pa: float  # before any calibration
    kept_share: float  # of its liquid, by the regimes of velocity; 1 where the terrain is known


@compilable
def gas_in(model: SectionModel, stretch: Stretch, sample: Sample, flow: float, density: float) -> GasFlow:
    own_flow = abs(flow + sample.side_flows[stretch.branches_passed]) * stretch.share
    velocity = own_flow / (density * bore_area(stretch.diameter))
    froude = gas_froude(velocity, density, model.liquid_density, stretch.diameter)
    position = min(np.sqrt(froude) / POOL_STEP, POOL_POINTS - 1.001)
    return GasFlow(velocity, froude, flanigan_holdup(velocity), position)


@compilable
def _look_up(table: Floats, position: float) -> float:
    index = int(position)
    return float(table[index] + (position - index) * (table[index + 1] - table[index]))


@compilable
def holding(model: SectionModel, stretch: Stretch, rise: RiseModel, gas: GasFlow) -> Holding:
    if model.has_profile:
        share = holding_share(gas.froude / (rise.sweep_froude * model.sweep_scale))
    else:
        share = regime_share(gas.velocity / model.sweep_scale)
    counted = share * stretch.pipes
    pool = counted * _look_up(rise.pool, gas.table_position)
    column = counted * gas.holdup * bore_area(stretch.diameter) * rise.length
    bridged = counted * _look_up(rise.bridged_area, gas.table_position) * rise.length
    return Holding(share, pool, column, share * gas.holdup * rise.height, pool + max(column, bridged))


@compilable
def capacity(model: SectionModel, terrain: Terrain, sample: Sample, flow: float, density: float) -> Capacity:
    """V_cr = Σ c·(V_pool + H_F·A·L), which costs ΔP_full = Δρ·g·H_F·Σ c·H."""
    critical = most = head = kept = 0.0
    slowest = np.inf
    for index in range(model.first_stretch, model.end_stretch):
        stretch = terrain.stretches[index]
        gas = gas_in(model, stretch, sample, flow, density)
        slowest = min(slowest, gas.velocity)
        for rise in range(stretch.first_rise, stretch.end_rise):
            held = holding(model, stretch, terrain.rises[rise], gas)
            critical += held.pool + held.column
            most += held.most
            head += held.head
            kept += held.share * stretch.length / model.length
    full_drop = (model.liquid_density - density) * GRAVITY * head
    m3_per_pa = critical / full_drop if full_drop > 0 else 0.0
    critical, most = critical * model.volume_scale, most * model.volume_scale
    if model.has_profile:
        return Capacity(critical, most, full_drop, m3_per_pa, 1.0)
    if not np.isnan(model.critical_volume):
        critical = model.critical_volume * clip(SELF_CLEANING_VELOCITY - slowest / model.sweep_scale, 0.0, 1.0)
    return Capacity(critical, max(most, critical), full_drop, m3_per_pa, kept)


@compilable
def density_at(sample: Sample, flow: float, outlet_pressure: float) -> float:
    """The gas's mean density at another flow and outlet pressure, with the liquid still in place."""
    loss = sample.wall_factor * sample.clean_loss * (flow / sample.flow_kg_s) ** 2
    inlet = inlet_pressure(sample, outlet_pressure, loss) + max(sample.liquid_drop_pa, 0.0)
    ratio = mean_pressure(inlet, outlet_pressure) / mean_pressure(sample.p_in_pa, sample.p_out_pa)
    z = max(1 - (1 - sample.z) * ratio, min(sample.z, 0.7))
    return float(sample.gas_density_kg_m3 * ratio * sample.z / z)


@compilable
def capacity_at(model: SectionModel, terrain: Terrain, sample: Sample, flow: float, outlet_pressure: float) -> Capacity:
    return capacity(model, terrain, sample, flow, density_at(sample, flow, outlet_pressure))


@compilable
def retained(volume: float, kept_before: float, now: Capacity) -> float:
    """What stays of a volume that lay in the line when its `kept_share` was `kept_before`."""
    if now.kept_share < kept_before:
        volume *= now.kept_share / kept_before
    return min(volume, now.critical)
