"""Packs a section behind its shut outlet valve and opens it, in the transient model (Bratakh 2008, section 4.2)."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats
from monitor.physics.constants import GRAVITY, MINUTE
from monitor.physics.structs import struct_type
from monitor.physics.transient import CELLS, NODES, Grid, Line, Step, advance
from monitor.planning.cleaning.ensemble import density_under

STEPS = 60
SHORTEST_OPENING = 5 * MINUTE


class Surge(NamedTuple):
    """From the moment that the valve begins to open. Arrays are step × node, or step × cell."""

    dt: float
    pressures: Floats
    flows: Floats
    highest_inlet: float


def pack_at(model: SectionModel, sample: Sample, pressure: float) -> float:
    """The gas in the line at one pressure throughout, in kg."""
    return float(model.grid.volume.sum() * density_under(sample, pressure))


def _plain(description: type, struct: Any = None) -> Any:
    """Lists are ten times faster than NumPy's structs for code that is not compiled."""
    kind = struct_type(description)
    struct = np.zeros((), kind) if struct is None else struct
    return SimpleNamespace(**{name: struct[name].tolist() for name in kind.names or ()})


def release(model: SectionModel, sample: Sample, packed_to: float, opening: float, lasting: float) -> Surge | None:
    """The inflow goes on as it is, and the outlet falls evenly to today's pressure. None if the model fails."""
    grid, line, step = _plain(Grid, model.grid), _plain(Line), _plain(Step)
    inflow, dt = float(sample.flow_kg_s), lasting / STEPS
    friction = sample.wall_factor * sample.clean_loss / (inflow**2 * sample.zrt * sum(grid.resistance))
    heights = np.r_[0, np.cumsum(grid.climb)] - model.climb
    start = np.sqrt(packed_to**2 + sample.wall_factor * sample.clean_loss * (1 - np.arange(NODES) / CELLS) ** 3 / 3)
    pressure = start * np.exp(-GRAVITY * heights / sample.zrt)
    line.pressure, line.flow = pressure.tolist(), np.linspace(inflow, 0, CELLS).tolist()
    line.mass = (np.array(grid.volume) * density_under(sample, pressure)).tolist()
    pressures, flows, highest = [], [], line.pressure[0]
    for number in range(1, STEPS + 1):
        now = np.array(line.pressure)
        step.zrt = (now / density_under(sample, now)).tolist()
        step.zrt_slope = (((now + 1e3) / density_under(sample, now + 1e3) - step.zrt) / 1e3).tolist()
        outlet = packed_to + (sample.p_out_pa - packed_to) * min(number * dt / opening, 1.0)
        if not (stepped := _step_with_inflow(grid, line, step, float(friction), inflow, float(outlet), dt)):
            return None
        line, highest = stepped, max(highest, stepped.pressure[0])
        pressures.append(line.pressure)
        flows.append(line.flow)
    return Surge(dt, np.array(pressures), np.array(flows), highest)


def _step_with_inflow(grid: Any, line: Any, step: Any, friction: float, inflow: float, outlet: float, dt: float) -> Any:
    """The model is driven by pressures, so the inlet's is sought by secants."""
    inlet, last = line.pressure[0], None
    for _ in range(20):
        trial: Any = SimpleNamespace(pressure=line.pressure[:], mass=line.mass[:], flow=line.flow[:])
        if not advance(grid, trial, step, friction, inlet, outlet, dt, inflow / 10):
            return None
        miss = trial.inflow - inflow
        if abs(miss) < 0.02 * inflow:
            return trial
        slope = (miss - last[1]) / (inlet - last[0]) if last and inlet != last[0] else 0.0
        change = -miss / slope if slope > 0 else -np.sign(miss) * 1e-3 * inlet
        inlet, last = inlet + float(np.clip(change, -0.2 * inlet, 0.2 * inlet)), (inlet, miss)
    return None
