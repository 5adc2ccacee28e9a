"""Turns a balance into what users read: pressures, flows, velocities and the limits that are broken."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.networks import topology
from monitor.networks.model import KINDS, PIPE, REGULATOR, STEEL, Network, NetworkError, first_few, json_number
from monitor.networks.solver.losses import KSENYCH_MEASURED_TO
from monitor.networks.solver.newton import REGULATOR_STATES, WIDE_OPEN, Balance, Solver
from monitor.physics.arrays import Array, Floats

_ROUNDING_PA = 1e-3


@dataclass(frozen=True)
class Solution:
    network: Network
    balance: Balance
    pressure: Floats  # absolute, by node; NaN without gas
    supply: Floats  # what each feed gives
    velocity: Floats  # by link, at its mean pressure, signed as the flow
    peak_velocity: Floats  # at the faster end
    reynolds: Floats
    friction_loss: Floats  # Pa, without the weight of the gas
    power: Floats  # W, spent on that loss
    mach: Floats

    @property
    def gauge(self) -> Floats:
        return self.pressure - self.network.nodes.atmosphere

    @property
    def margin(self) -> Floats:
        return self.pressure - self.network.floor


def solve(network: Network) -> Solution:
    """Returns the network's steady state, or a `NetworkError` that says why it has none."""
    solver = Solver(network)
    return checked(solution_of(solver, solver.solve()))


def solution_of(solver: Solver, balance: Balance) -> Solution:
    network, live = solver.network, solver.live
    flow, squared = balance.flow[live], np.nan_to_num(balance.squared)
    mean, zrt, _ = solver.terms(squared)
    first, last = (np.sqrt(np.maximum(squared[at], 1e8)) for at in (solver.start, solver.end))
    half, per_flow = balance.load * network.links.demand[live] / 2, zrt / network.links.area[live]
    peak = per_flow * np.maximum(np.abs(flow + half) / first, np.abs(flow - half) / last)
    loss = np.abs(zrt * solver.resistance.drop(flow, balance.load)) / (first + last)

    def by_link(values: Array) -> Floats:
        whole = np.zeros(len(network.links))
        whole[live] = values
        return whole

    return Solution(
        network,
        balance,
        balance.pressure,
        solver.fed * (solver.outflow(flow) + balance.load * solver.demand - solver.injection),
        velocity=by_link(per_flow * flow / mean),
        peak_velocity=by_link(peak),
        reynolds=by_link(np.abs(flow) * solver.resistance.reynolds_per_flow),
        friction_loss=by_link(loss),
        power=by_link(loss * np.abs(flow) * zrt / mean),
        mach=by_link(peak / np.sqrt(zrt)),
    )


def velocities(network: Network, pressure: Floats, flow: Floats) -> Floats:
    """Returns each link's velocity, at the mean of its ends' pressures."""
    links = network.links
    mean = (pressure[links.start] + pressure[links.end]) / 2
    return np.asarray(flow * network.gas.volume_pressure(mean, links.temperature) / (links.area * mean))


def checked(solution: Solution) -> Solution:
    """Refuses what the equations allow and a gas does not: suction, and flow faster than sound."""
    network, links = solution.network, solution.network.links
    starved = np.flatnonzero(solution.gauge < -_ROUNDING_PA)
    if len(starved):
        starved = starved[np.lexsort((solution.gauge[starved], network.nodes.demand[starved] <= 0))]
        into = np.flatnonzero(np.isin(links.start, starved) != np.isin(links.end, starved))
        where = f" The pressure runs out in {network.link_name(into[0])}." if len(into) else ""
        raise NetworkError(
            f"The demand can't be carried: node {first_few(network.nodes.id[starved])} would fall below the atmosphere."
            f"{where} Lower the demand, widen the pipes or raise the feed."
        )
    choked = np.flatnonzero((solution.mach > 1) & (links.kind != REGULATOR))
    if len(choked):
        raise NetworkError(
            f"The flow can't be carried: gas in {network.link_name(choked[0])} would be faster than sound. "
            "Check its bore and the pressures at its ends."
        )
    return solution


def violations(solution: Solution) -> list[dict[str, Any]]:
    """Returns each broken limit. Values are gauge pascals or m/s."""
    network = solution.network
    nodes, links = network.nodes, network.links
    lowest, highest = nodes.min_pressure - nodes.atmosphere, nodes.max_pressure - nodes.atmosphere
    fastest = np.where(links.kind == PIPE, network.max_velocity, np.nan)
    gauge, speed, setting = solution.gauge, solution.peak_velocity, links.outlet - nodes.atmosphere[links.end]
    wide_open = (links.kind == REGULATOR) & (solution.balance.modes == WIDE_OPEN)
    kinds = (
        ("no_gas", "node", nodes.id, np.isnan(gauge) & (nodes.demand > 0), gauge, lowest),
        ("min_pressure", "node", nodes.id, gauge < lowest - _ROUNDING_PA, gauge, lowest),
        ("max_pressure", "node", nodes.id, gauge > highest + _ROUNDING_PA, gauge, highest),
        ("max_velocity", "pipe", links.id, speed > fastest, speed, fastest),
        ("outlet_pressure", "regulator", links.id, wide_open, gauge[links.end], setting),
    )
    return [
        {
            "limit": limit,
            "element": element,
            "id": ids[i],
            "value": json_number(values[i]),
            "allowed": json_number(allowed[i]),
        }
        for limit, element, ids, broken, values, allowed in kinds
        for i in np.flatnonzero(broken)
    ]


def general_notes(network: Network) -> list[str]:
    """Returns what every result for this network has to say."""
    found = list(network.notes)
    if (dead := ~topology.supplied(network) & ~network.nodes.hidden).any():
        found.append(f"No way from a feed, so no pressure: node {first_few(network.nodes.id[dead])}.")
    if network.friction == "ksenych":
        found.append(
            'Friction "ksenych" gives polyethylene down to half the loss of a smooth pipe, and so undersizes it. '
            'Steel pipes follow "code".'
        )
    return found


def notes(solution: Solution) -> list[str]:
    network = solution.network
    found, links = general_notes(network), network.links
    beyond = (solution.reynolds > KSENYCH_MEASURED_TO) & (links.material != STEEL) & (links.kind == PIPE)
    if network.friction == "ksenych" and beyond.any():
        found.append(f"Pipe {first_few(links.id[beyond])}: Re is past 70,000, where that law's measurements end.")
    if (backward := solution.supply < -1e-9).any():
        found.append(f"Gas flows back into the feed at node {first_few(network.nodes.id[backward])}.")
    return found


def report(solution: Solution) -> dict[str, Any]:
    """Returns the result under its public names."""
    network, balance = solution.network, solution.balance
    nodes, links = network.nodes, network.links

    def rows(which: Array, **columns: Array) -> list[dict[str, Any]]:
        cells = [
            np.where(np.isfinite(column), column + 0.0, None)[which] if column.dtype == float else column[which]
            for column in columns.values()
        ]
        return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in cells), strict=True)]

    common = {"id": links.id, "from": nodes.id[links.start], "to": nodes.id[links.end], "mass_flow_kg_s": balance.flow}
    idle = ~links.open | np.isnan(solution.pressure[links.start])
    states = np.where(idle, "shut", np.array(REGULATOR_STATES)[balance.modes])
    particular: tuple[dict[str, Array], ...] = (
        {
            "velocity_m_s": solution.velocity,
            "peak_velocity_m_s": solution.peak_velocity,
            "friction_loss_pa": solution.friction_loss,
            "reynolds": solution.reynolds,
        },
        {"open": links.open},
        {"state": states},
    )
    return {
        "network": network.name,
        "friction": network.friction,
        "nodes": rows(
            ~nodes.hidden,
            id=nodes.id,
            pressure_gauge_pa=solution.gauge,
            pressure_absolute_pa=solution.pressure,
            margin_pa=solution.pressure - nodes.min_pressure,
            demand_kg_s=nodes.demand,
        ),
        **{f"{name}s": rows(links.kind == kind, **common, **particular[kind]) for kind, name in enumerate(KINDS)},
        "feeds": rows(np.isfinite(nodes.feed), id=nodes.id, mass_flow_kg_s=solution.supply),
        "violations": violations(solution),
        "notes": notes(solution),
    }
