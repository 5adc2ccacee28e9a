"""Keeps a transient model of the section beside it, and takes line pack out of the metered flow.

The model's friction follows the measured one, so a fouled line has its own pace and its own pack.
"""

import numpy as np

from monitor.lines import status
from monitor.lines.hydraulics.efficiency import smallest_flow, static_drop
from monitor.lines.inputs import meter_mean
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, clip, compilable
from monitor.physics.constants import GAS_CONSTANT, HOUR, MINUTE
from monitor.physics.gas import look_up_z
from monitor.physics.temperature import temperature_curve
from monitor.physics.transient import CELLS, NODES, Line, Step, advance

FIRST_FRICTION = 0.012
FRICTION_RANGE = (0.001, 50.0)
# How far from steady a line may be when the model knows nothing of its past, as a share of the flow.
UNKNOWN_PAST = 0.15
CORRECTION_SPREAD = 0.2
CONFIRMING_SAMPLES = 30
# Noise dilutes the regression, and the fed-back friction takes up a part, so a true correction scores under 1.
FULLY_CONFIRMED = 0.7
# The line's temperature follows its thermometers only as its gas is replaced, and its wall no faster than this.
THERMAL_LAG = HOUR
# In a line that settles this fast, a flow seen at one end is in every rise before anyone could act.
QUICK_SETTLING = 10 * MINUTE


class PackState:
    running: bool
    line: Line
    friction: float
    samples: int
    t_in: float
    t_out: float
    missed: float  # seconds since the last step
    usual_dt: float
    unsettled: float
    # Running sums: the correction times what the meters showed of it, and its square.
    confirmed: float
    predicted: float
    extra_volume: float  # the share by which two meters show the line to be larger than its drawing


@compilable
def assume_steady(sample: Sample) -> None:
    sample.flow_kg_s = sample.sweeping_flow = sample.metered_flow
    sample.flow_error = sample.flow_accuracy


@compilable
def correct_for_line_pack(
    model: SectionModel, table: Floats, pack: PackState, step: Step, sample: Sample, dt: float
) -> int:
    elapsed, pack.missed = pack.missed, 0.0
    was_running, old_pack = pack.running, _total_mass(pack.line)
    gap = max(elapsed - 2.5 * pack.usual_dt, 0.0) if pack.usual_dt > 0 else elapsed - dt
    if was_running:
        pack.usual_dt = max(dt, 0.9 * pack.usual_dt) if gap == 0 else min(dt, 2 * pack.usual_dt)
    outcome = _solve(model, table, pack, step, sample, elapsed)
    if outcome != status.OK:
        return outcome

    line, small = pack.line, smallest_flow(model, sample)
    sample.line_pack_kg = _total_mass(line)
    through = _through_flow(step, line, small)
    settling = 2 / np.pi**2 * sample.line_pack_kg * abs(static_drop(sample)) / sample.p_in_pa
    settling = max(settling / max(abs(through), small), 1.0)
    pack.unsettled *= settling / (settling + elapsed)
    side_flow = sample.side_flow
    if was_running:
        pack.unsettled = max(pack.unsettled, UNKNOWN_PAST * gap / (gap + settling))
    else:
        # Two meters that agree show a line that is close to steady.
        apart = abs(sample.flow_in_kg_s + side_flow - sample.flow_out_kg_s) / max(abs(through), small)
        pack.unsettled = np.fmin(UNKNOWN_PAST, UNKNOWN_PAST / 5 + 2 * apart)

    correction = meter_mean(sample, line.inflow, line.outflow - side_flow) - through
    weight = _proven_share(pack, correction, sample.metered_flow - through, small, elapsed, settling)
    flow = sample.metered_flow - weight * correction
    sample.flow_kg_s = flow
    sample.flow_error = sample.flow_accuracy + CORRECTION_SPREAD * abs(correction) + pack.unsettled * abs(flow)
    soonest = max(sample.metered_flow, min(flow, through))
    sample.sweeping_flow = flow + (soonest - flow) * clip(2 - settling / QUICK_SETTLING, 0.0, 1.0)
    if was_running and gap == 0:
        sample.packing = (1 + pack.extra_volume) * (sample.line_pack_kg - old_pack) / elapsed
        sample.packing_error = (1 - weight) * sample.packing

    if flow > small and through > 0:
        pack.samples += 1
        gain = max(1 / pack.samples, elapsed / (elapsed + settling))
        ratio = _loss(step, through) / _loss(step, flow)
        if ratio > 0:
            pack.friction = clip(pack.friction * ratio**gain, FRICTION_RANGE[0], FRICTION_RANGE[1])
    return status.OK


@compilable
def _solve(model: SectionModel, table: Floats, pack: PackState, step: Step, sample: Sample, dt: float) -> int:
    """Steps the model; or, if it is not running, brings it to the steady state of this sample."""
    line, small, starting = pack.line, smallest_flow(model, sample), not pack.running
    pack.running = False
    step.side_flow[:] = 0.0
    for branch in range(model.branch_count):
        step.side_flow[model.branch_node[branch]] += sample.side_flows[branch + 1] - sample.side_flows[branch]
    gain = 1.0 if starting else dt / (dt + max(THERMAL_LAG, _total_mass(line) / max(line.flow[0], small)))
    pack.t_in += gain * (sample.t_in_k - pack.t_in)
    pack.t_out += gain * (sample.t_out_k - pack.t_out)
    if starting:
        _guess(pack, sample, small)

    # From a guess, z along the line and the friction that gives the metered flow take a few rounds.
    for _ in range(4 if starting else 1):
        if not _describe_nodes(model, table, pack, step, sample):
            return status.GAS_OUT_OF_RANGE
        span = np.inf if starting else dt / (1 + pack.extra_volume)
        if not advance(model.grid, line, step, pack.friction, sample.p_in_pa, sample.p_out_pa, span, small):
            return status.SOLVER_FAILED
        if starting and sample.metered_flow > small:
            ratio = _loss(step, line.flow[0]) / _loss(step, sample.metered_flow)
            if ratio > 0:
                pack.friction = clip(pack.friction * ratio, FRICTION_RANGE[0], FRICTION_RANGE[1])
    pack.running = True
    return status.OK


@compilable
def _guess(pack: PackState, sample: Sample, small: float) -> None:
    for i in range(NODES):
        pack.line.pressure[i] = np.sqrt(sample.p_in_pa**2 + (sample.p_out_pa**2 - sample.p_in_pa**2) * i / CELLS)
    pack.line.mass[:] = 0.0
    pack.line.flow[:] = max(abs(sample.metered_flow), small)
    pack.friction, pack.samples = FIRST_FRICTION, 0
    pack.confirmed = pack.predicted = 0.0


@compilable
def _describe_nodes(model: SectionModel, table: Floats, pack: PackState, step: Step, sample: Sample) -> bool:
    from_inlet, from_outlet, decay = temperature_curve(pack.t_in, pack.t_out, sample.soil_k)
    per_cell = np.exp(-decay / CELLS)
    from_outlet *= np.exp(-decay)
    gas_constant = GAS_CONSTANT / sample.molar_mass
    for i in range(NODES):
        temperature = sample.soil_k + from_inlet + from_outlet
        z, slope = look_up_z(table, sample.z_scale * model.pack_scale, pack.line.pressure[i], temperature)
        if np.isnan(z):
            return False
        step.zrt[i] = z * gas_constant * temperature
        step.zrt_slope[i] = slope * gas_constant * temperature
        from_inlet *= per_cell
        from_outlet /= per_cell
    return True


@compilable
def _total_mass(line: Line) -> float:
    total = 0.0
    for i in range(NODES):
        total += line.mass[i]
    return total


@compilable
def _loss(step: Step, inflow: float) -> float:
    """Returns the model's friction loss if `inflow` entered it steadily."""
    loss = 0.0
    for i in range(CELLS):
        inflow += step.side_flow[i]
        loss += step.drag[i] * inflow * abs(inflow)
    return loss


@compilable
def _through_flow(step: Step, line: Line, small: float) -> float:
    """Returns the steady inflow that loses as much to friction as the model's flows do now."""
    loss = mean = weights = joined = 0.0
    for i in range(CELLS):
        joined += step.side_flow[i]
        loss += step.drag[i] * line.flow[i] * abs(line.flow[i])
        mean += step.drag[i] * (line.flow[i] - joined)
        weights += step.drag[i]
    mean /= weights
    slope = (_loss(step, mean + small) - _loss(step, mean - small)) / (2 * small)
    return mean + (loss - _loss(step, mean)) / slope


@compilable
def _proven_share(pack: PackState, correction: float, seen: float, small: float, dt: float, settling: float) -> float:
    """Returns the share of the correction that the meters confirm.

    On a short line, noise in a pressure looks like a fast change of pack. The meters see real pack
    and not that noise, so regressing on them keeps the one and drops the other.
    """
    kept = 1 - dt / max(CONFIRMING_SAMPLES * dt, 3 * settling)
    pack.confirmed = kept * pack.confirmed + correction * seen
    pack.predicted = kept * pack.predicted + correction * correction
    prior = (0.1 * small) ** 2
    return float(clip((pack.confirmed + prior) / (pack.predicted + prior) / FULLY_CONFIRMED, 0.0, 1.0))
