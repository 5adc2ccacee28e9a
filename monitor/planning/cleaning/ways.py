"""Works out each way to clean a section (Bratakh 2008, chapter 4). It is advice: nothing is written to the plant."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from monitor.lines.hydraulics.efficiency import clean_loss, inlet_pressure
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, struct_type
from monitor.physics.constants import GRAVITY, HOUR, MINUTE
from monitor.physics.holdup import film_velocity
from monitor.physics.pipe_flow import bore_area, mean_pressure
from monitor.physics.transient import CELLS, NODES, Grid, Line, Step, advance
from monitor.planning.cleaning.ensemble import DRAWS, Ensemble, density_under
from monitor.planning.cleaning.limits import FRICTION_MARGIN, PRESSURE_MARGIN, Limits, highest_inlet, lowest_outlet

FASTEST_GAS = 25.0
LEVELS = 40
# Going further gains little once this share of what the limits allow has come out.
ENOUGH = 0.95
SAFE_QUANTILE = 0.9
MOST_STEPS = 12
SHORTEST_RAMP = 30 * MINUTE
SETTLING = 2 * HOUR
# A fall in pressure unpacks the line; it is slow enough to add no more than this share to the flow.
UNPACKING = 0.1
SURGE_STEPS = 60
SHORTEST_OPENING = 5 * MINUTE
PIG_LEAVES = (0.0, 0.1)
PIG_FRICTION = 1e5
PIG_SPEEDS = (1.0, 5.0)
DRAIN_SHARES = {"drip": (0.2, 0.4), "expansion_chamber": (0.5, 0.7), "uzg": (0.9, 0.95)}
DRAIN_RATE = 2 / HOUR
# A drain reaches a low point's liquid if it lies no higher over it than this share of the rise.
DRAIN_HEIGHT = 0.25


class LineToClean(NamedTuple):
    model: SectionModel
    terrain: Terrain
    sample: Sample
    limits: Limits
    ensemble: Ensemble


class Procedure(NamedTuple):
    """`steps` lead up to `settings`, so that no one of them brings more than the catcher takes."""

    settings: dict[str, float]
    duration: float
    expelled: Floats  # of each draw
    highest_inlet: float
    limited_by: str | None = None
    steps: Sequence[dict[str, float]] = ()
    reaches_catcher: bool = True
    with_others: float = 1.0  # what reaches the catcher from all parallel lines, over what comes from this one


class NoWayError(Exception):
    """The way cannot be used on this line. The text is the code of the reason."""


def _highest_inlet(line: LineToClean, flow: float) -> float:
    if np.isnan(line.limits.max_pressure):
        raise NoWayError("needs_max_pressure")
    friction = clean_loss(line.model, line.terrain, line.sample, flow) / FRICTION_MARGIN if flow else 0.0
    return highest_inlet(line.limits, line.sample, flow or line.sample.flow_kg_s, friction)


def _inlet(line: LineToClean, flow: float, p_out: float, margin: float = 1.0) -> float:
    """Returns the inlet pressure with all the liquid in place. Faster gas spreads it, but lifts no more of it."""
    sample = line.sample
    loss = margin * sample.wall_factor * clean_loss(line.model, line.terrain, sample, flow)
    return inlet_pressure(sample, p_out, loss) + margin * max(sample.liquid_drop_pa, 0.0)


def _outlet_velocity(line: LineToClean, flow: float, p_out: float) -> float:
    narrowest = line.terrain.stretches["diameter"][line.model.first_stretch : line.model.end_stretch].min()
    return float((flow + max(line.sample.side_flow, 0)) / (density_under(line.sample, p_out) * bore_area(narrowest)))


def more_flow(line: LineToClean) -> Procedure:
    sample, most = line.sample, line.limits.max_flow * line.model.meter_share
    if np.isnan(most):
        raise NoWayError("needs_max_flow")

    def obstacle(flow: float, p_out: float) -> str | None:
        if _inlet(line, flow, p_out, FRICTION_MARGIN) > _highest_inlet(line, flow):
            return "max_pressure"
        return "min_pressure" if p_out < lowest_outlet(line.limits, sample, flow) else None

    flows = np.geomspace(sample.flow_kg_s, max(min(most, 8 * sample.flow_kg_s), sample.flow_kg_s), LEVELS)
    return _sweep(line, [(flow, sample.p_out_pa) for flow in flows.tolist()], obstacle, "max_flow")


def lower_pressure(line: LineToClean) -> Procedure:
    sample, lowest = line.sample, line.limits.min_pressure * (1 + PRESSURE_MARGIN)
    if np.isnan(lowest):
        raise NoWayError("needs_min_pressure")

    def obstacle(flow: float, p_out: float) -> str | None:
        # Downhill, the inlet may be the lower end.
        return "min_pressure" if _inlet(line, flow, p_out) - max(sample.liquid_drop_pa, 0) < lowest else None

    farthest = max(lowest, lowest_outlet(line.limits, sample, sample.flow_kg_s))
    pressures = np.geomspace(sample.p_out_pa, min(farthest, sample.p_out_pa), LEVELS)
    return _sweep(line, [(sample.flow_kg_s, p_out) for p_out in pressures.tolist()], obstacle, "min_pressure")


def _sweep(
    line: LineToClean,
    levels: list[tuple[float, float]],
    obstacle: Callable[[float, float], str | None],
    last_limit: str,
) -> Procedure:
    """`levels` are (flow, outlet pressure), from today's to the farthest that may be asked for."""
    sample, ensemble, limit, expelled = line.sample, line.ensemble, last_limit, []
    for flow, p_out in levels:
        if found := obstacle(flow, p_out) or (
            "velocity" if _outlet_velocity(line, flow, p_out) > FASTEST_GAS else None
        ):
            limit = found
            break
        # What leaves takes its share of the drop with it, and the thinner gas sweeps a little more.
        p_in = _inlet(line, flow, p_out)
        gone = ensemble.expelled_by(flow, ensemble.pressures(p_in, p_out)).mean() / ensemble.volume.mean()
        p_in -= gone * max(sample.liquid_drop_pa, 0.0)
        expelled.append(ensemble.expelled_by(flow, ensemble.pressures(p_in, p_out)))
    if len(expelled) < 2 or levels[0] == levels[-1]:
        raise NoWayError(f"at_{limit}")
    means = np.mean(expelled, axis=1)
    chosen = max(int(np.argmax(means >= ENOUGH * means[-1])), 1)

    def settings(level: int) -> dict[str, float]:
        return {"flow_kg_s": levels[level][0] / line.model.meter_share, "p_out_pa": levels[level][1]}

    flow, p_out = levels[chosen]
    p_in = _inlet(line, flow, p_out)
    unpacked = pack_at(line.model, sample, mean_pressure(sample.p_in_pa, sample.p_out_pa))
    unpacked -= pack_at(line.model, sample, mean_pressure(p_in, p_out))
    ramp = max(SHORTEST_RAMP, unpacked / (UNPACKING * flow))
    hold = SETTLING + _film_time(line, flow, ensemble.pressures(p_in, p_out))
    # The lines beside this one are swept with it, and are taken to give up the same share of their liquid.
    with_others = 1 + sum(other.liquid for other in line.limits.neighbours.beside) / sample.liquid_m3
    steps = _stages(expelled[: chosen + 1], sample.catcher_free_m3 / with_others)
    return Procedure(
        {**settings(chosen), "ramp_s": ramp, "hold_s": hold},
        ramp + hold * max(len(steps), 1),
        expelled[chosen],
        max(p_in, sample.p_in_pa),
        limited_by=limit if means[-1] < ENOUGH * ensemble.volume.mean() else None,
        steps=[settings(level) for level in steps],
        with_others=with_others,
    )


def _film_time(line: LineToClean, flow: float, pressures: Floats) -> float:
    """Returns the time that a film takes from the first rise that holds liquid to the outlet."""
    ensemble = line.ensemble
    film = film_velocity(
        ensemble.velocities(flow, pressures), density_under(line.sample, pressures), line.model.liquid_density
    )
    crossings = np.diff(ensemble.chainage, append=line.model.length) / np.maximum(film, 0.01)
    return float(crossings[np.argmax(ensemble.loaded()) :].sum())


def _stages(expelled: list[Floats], catcher: float) -> list[int]:
    """Returns the levels at which to pause and drain the catcher; none if one step is enough, or it takes too many."""
    stages, last = [0], len(expelled) - 1
    while stages[-1] < last and len(stages) <= MOST_STEPS:
        brought = np.quantile(np.array(expelled[stages[-1] :]) - expelled[stages[-1]], SAFE_QUANTILE, axis=1)
        reach = int(np.searchsorted(np.maximum.accumulate(brought), catcher, side="right")) - 1
        if reach < 1:
            return []
        stages.append(stages[-1] + reach)
    return stages[1:] if stages[-1] == last and len(stages) > 2 else []


def pack_and_release(line: LineToClean) -> Procedure:
    model, sample, ensemble = line.model, line.sample, line.ensemble
    if not line.limits.outlet_valve:
        raise NoWayError("no_outlet_valve")
    if model.branch_count or model.meter_share < 1:
        raise NoWayError("not_a_single_pipe")
    highest = _highest_inlet(line, 0.0)
    # While it packs, the inlet stands no further over the outlet than it does now.
    drop = sample.p_in_pa - sample.p_out_pa
    packed_to = min(highest / (1 + max(drop / sample.p_in_pa, 0.0)) - max(drop, 0.0) * 0.5, highest - max(drop, 0.0))
    packed_to = min(packed_to, 2 * sample.p_out_pa)
    before = pack_at(model, sample, mean_pressure(sample.p_in_pa, sample.p_out_pa))
    packed = pack_at(model, sample, packed_to) - before
    if packed < 0.02 * before:
        raise NoWayError("at_max_pressure")

    fastest = FASTEST_GAS / _outlet_velocity(line, sample.flow_kg_s, sample.p_out_pa) * sample.flow_kg_s
    if fastest < 1.2 * sample.flow_kg_s:
        raise NoWayError("at_velocity")
    opening = max(SHORTEST_OPENING, packed / (fastest - sample.flow_kg_s))
    draining = before * max(sample.clean_drop_pa * sample.wall_factor / sample.p_out_pa, 0.0) / sample.flow_kg_s
    lasting = 1.5 * opening + 3 * draining + 3 * np.sqrt(packed / sample.flow_kg_s * draining)
    run = release(model, sample, packed_to, opening, lasting)
    if run is None:
        raise NoWayError("solver_failed")
    if (peak := run.highest_inlet + max(sample.liquid_drop_pa, 0.0)) > highest:
        raise NoWayError("at_max_pressure")
    nodes = np.linspace(0, 1, run.pressures.shape[1])
    flows = np.array([np.interp(ensemble.place, (nodes[1:] + nodes[:-1]) / 2, row) for row in run.flows])
    pressures = np.array([np.interp(ensemble.place, nodes, row) for row in run.pressures])
    usual = ensemble.pressures(sample.p_in_pa, sample.p_out_pa)
    expelled = ensemble.expelled_by_surge(run.dt, flows, pressures, ensemble.room(sample.sweeping_flow, usual))
    shut = packed / sample.flow_kg_s
    return Procedure(
        {"pack_to_pa": packed_to, "shut_s": shut, "opening_s": opening, "peak_flow_kg_s": float(run.flows.max())},
        shut + lasting + _film_time(line, sample.flow_kg_s, usual),
        expelled,
        peak,
    )


def pig(line: LineToClean) -> Procedure:
    model, sample, ensemble = line.model, line.sample, line.ensemble
    if line.limits.pig_obstacle:
        raise NoWayError(line.limits.pig_obstacle)
    flow, speeds = _pig_flow(line)
    speed = float(speeds.max())
    # The pig lifts all the liquid as one plug over the steepest rise, and pushes it along the wall.
    plug = np.quantile(ensemble.volume, SAFE_QUANTILE) / bore_area(model.diameter)
    lift = (ensemble.height * np.minimum(plug / ensemble.length, 1)).max() * GRAVITY
    pushing = model.liquid_density * (lift + 0.02 * plug / model.diameter * speed**2 / 2) + PIG_FRICTION
    dry_inlet = _inlet(line, flow, sample.p_out_pa, FRICTION_MARGIN) - FRICTION_MARGIN * max(sample.liquid_drop_pa, 0)
    highest = max(dry_inlet + pushing, _inlet(line, flow, sample.p_out_pa) + PIG_FRICTION)
    if highest > _highest_inlet(line, flow):
        raise NoWayError("at_max_pressure")
    stretches = line.terrain.stretches[model.first_stretch : model.end_stretch]
    return Procedure(
        {"flow_kg_s": flow / model.meter_share, "speed_m_s": speed, "unloading_s": plug / speed},
        float((stretches["length"] / speeds[stretches["branches_passed"]]).sum()),
        ensemble.volume * (1 - ensemble.random.uniform(*PIG_LEAVES, DRAWS)),
        highest,
    )


def _pig_flow(line: LineToClean) -> tuple[float, Floats]:
    """Returns the flow nearest to today's at which a pig neither stalls nor races, and its speed past each branch."""
    model, sample = line.model, line.sample
    per_speed = sample.gas_density_kg_m3 * bore_area(model.diameter)
    added = sample.side_flows[: model.branch_count + 1]
    least, most = PIG_SPEEDS[0] * per_speed - added.min(), PIG_SPEEDS[1] * per_speed - added.max()
    if least > most:
        raise NoWayError("at_velocity")
    flow = float(np.clip(sample.flow_kg_s, least, most))
    if flow > sample.flow_kg_s:
        if not flow <= line.limits.max_flow * model.meter_share:
            raise NoWayError("needs_max_flow" if np.isnan(line.limits.max_flow) else "at_max_flow")
        if sample.p_out_pa < lowest_outlet(line.limits, sample, flow):
            raise NoWayError("at_min_pressure")
    return flow, (flow + added) / per_speed


def _drained_rise(line: LineToClean, chainage: float) -> int | None:
    """Returns the rise whose valley a drain lies in, or None if the drain lies too high to reach the liquid."""
    ensemble = line.ensemble
    rise = int(np.searchsorted(ensemble.chainage + ensemble.length, chainage))
    if not line.model.has_profile:
        return int(np.argmin(np.abs(ensemble.chainage - chainage)))
    if rise == len(ensemble.chainage):
        return None
    own, low_point = np.interp(
        np.array([chainage, ensemble.chainage[rise]]) / line.model.length, *line.limits.routes[0]
    )
    return rise if low_point - own <= DRAIN_HEIGHT * ensemble.height[rise] else None


def drain(line: LineToClean) -> Procedure:
    """A drain takes its share of the liquid in its own valley."""
    ensemble = line.ensemble
    if not line.limits.drains:
        raise NoWayError("no_drains")
    left = ensemble.stock.copy()
    for point in line.limits.drains:
        if (rise := _drained_rise(line, point.at)) is None:
            continue
        share = ensemble.random.uniform(*DRAIN_SHARES[point.kind], DRAWS)
        # Without a profile, nobody knows how much of the liquid lies at the drain.
        left[:, rise] *= 1 - share * (1.0 if line.model.has_profile else ensemble.random.random(DRAWS))
    expelled = ensemble.volume - left.sum(axis=1)
    duration = float(np.median(expelled)) / DRAIN_RATE + HOUR * len(line.limits.drains)
    return Procedure(
        {"drains": len(line.limits.drains)}, duration, expelled, line.sample.p_in_pa, reaches_catcher=False
    )


WAYS: dict[str, Callable[[LineToClean], Procedure]] = {
    way.__name__: way for way in (more_flow, lower_pressure, pack_and_release, pig, drain)
}


class Surge(NamedTuple):
    """A surge starts when the valve begins to open. Its arrays are step × node, or step × cell."""

    dt: float
    pressures: Floats
    flows: Floats
    highest_inlet: float


def pack_at(model: SectionModel, sample: Sample, pressure: float) -> float:
    """Returns the gas in the line at one pressure throughout, in kg."""
    return float(model.grid.volume.sum() * density_under(sample, pressure))


def _plain(description: type, struct: Any = None) -> Any:
    """Lists are ten times faster than NumPy's structs for code that is not compiled."""
    kind = struct_type(description)
    struct = np.zeros((), kind) if struct is None else struct
    return SimpleNamespace(**{name: struct[name].tolist() for name in kind.names or ()})


def release(model: SectionModel, sample: Sample, packed_to: float, opening: float, lasting: float) -> Surge | None:
    """Opens the outlet valve of a packed line in the transient model (Bratakh 2008, section 4.2).

    The inflow goes on as it is, and the outlet falls evenly to today's pressure. Returns None if the model fails.
    """
    grid, line, step = _plain(Grid, model.grid), _plain(Line), _plain(Step)
    inflow, dt = float(sample.flow_kg_s), lasting / SURGE_STEPS
    friction = sample.wall_factor * sample.clean_loss / (inflow**2 * sample.zrt * sum(grid.resistance))
    heights = np.r_[0, np.cumsum(grid.climb)] - model.climb
    start = np.sqrt(packed_to**2 + sample.wall_factor * sample.clean_loss * (1 - np.arange(NODES) / CELLS) ** 3 / 3)
    pressure = start * np.exp(-GRAVITY * heights / sample.zrt)
    line.pressure, line.flow = pressure.tolist(), np.linspace(inflow, 0, CELLS).tolist()
    line.mass = (np.array(grid.volume) * density_under(sample, pressure)).tolist()
    pressures, flows, highest = [], [], line.pressure[0]
    for number in range(1, SURGE_STEPS + 1):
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
