"""Forecasts capacity over the years and with added taps (Zarubina and Mykhalkiv), and room for a new consumer."""

from typing import Any

import numpy as np

from monitor.networks.design.capacity import capacity, margins, spare_at
from monitor.networks.model import PE, PIPE, Network, NetworkError, json_number
from monitor.networks.solver import losses, results
from monitor.networks.solver.newton import Solver
from monitor.physics.arrays import Floats


def aged(network: Network, years: float) -> Network:
    """Steel grows rougher by eq. 21, and polyethylene does not."""
    links = network.links
    grown = np.minimum(links.roughness + network.ageing * years, links.bore / 2)
    return network.with_links(roughness=np.where((links.material != PE) & (links.kind == PIPE), grown, links.roughness))


def tapped(network: Network, taps: Floats, demand: float = 0.0, opening: float = losses.TAP_OPENING) -> Network:
    """Adds so many taps to each pipe, each drawing `demand`: welded on steel, a saddle on polyethylene."""
    links = network.links
    is_pe = links.material == PE
    return network.with_links(
        loss=links.loss + ~is_pe * taps * losses.tap_loss(opening),
        saddles=links.saddles + is_pe * taps,
        demand=links.demand + taps * demand,
    )


def tap_shares(network: Network, pipe: int | None = None) -> Floats:
    """Tells where a new tap falls: on one pipe, or on all that have gas, by their length."""
    shares = np.zeros(len(network.links))
    live = Solver(network).live
    shares[live] = network.links.length[live] if pipe is None else live == pipe
    if not shares.any():
        raise NetworkError("No such pipe has gas and a length, so it can't be tapped. Choose another.")
    return shares / float(shares.sum())


def capacity_and_margin(network: Network) -> dict[str, Any]:
    """Returns the capacity, and the node nearest its minimum. A demand that cannot be carried has no margin."""
    solver, most = Solver(network), capacity(network)
    balance = solver.solve()
    margin = margins(network, balance)
    carried = not (balance.pressure < network.nodes.atmosphere).any()
    return {
        "capacity_factor": json_number(most.factor),
        "capacity_kg_s": json_number(most.factor * solver.demand.sum()),
        "lowest_margin_pa": json_number(margin.min()) if carried else None,
        "lowest_node": network.nodes.id[np.argmin(margin)],
    }


def forecast(
    network: Network, years: int, growth: float, taps_a_year: Floats, tap_demand: float, opening: float
) -> dict[str, Any]:
    """Returns the capacity in every fifth year, and the first year in which each node is under its minimum."""
    rows, first = [], dict[int, int]()
    for year in range(years + 1):
        rise = (1 + growth) ** year
        later = network.with_nodes(demand=rise * network.nodes.demand).with_links(demand=rise * network.links.demand)
        later = tapped(aged(later, year), year * taps_a_year, tap_demand, opening)
        before = len(first)
        for node in np.flatnonzero(margins(later, Solver(later).solve()) < 0):
            first.setdefault(int(node), network.year + year)
        if year % 5 == 0 or year == years or (first and not before):
            rows.append({"year": network.year + year, **capacity_and_margin(later)})
    return {
        "years": rows,
        "first_year_below_minimum": min(first.values(), default=None),
        "nodes_below_minimum": [{"id": network.nodes.id[node], "year": year} for node, year in first.items()],
    }


def connection(network: Network, node: int, flow: float) -> dict[str, Any]:
    """Tells whether a new consumer fits at a node. Its tap goes on the pipe that brings the node most gas."""
    links, solver = network.links, Solver(network)
    extra = flow * (np.arange(len(network.nodes)) == node)
    flows = solver.solve(extra=extra).flow
    inflow = (links.kind == PIPE) * flows * (1.0 * (links.end == node) - (links.start == node))
    network = tapped(network, 1.0 * ((np.arange(len(links)) == inflow.argmax()) & (inflow > 0)))
    spare = spare_at(network, node)
    try:
        solution = results.solve(network.with_nodes(demand=network.nodes.demand + extra))
        broken = [each for each in results.violations(solution) if each["limit"] != "no_gas"]
        gauge = json_number(solution.gauge[node])
    except NetworkError:
        broken, gauge = [], None
    return {
        "node": network.nodes.id[node],
        "mass_flow_kg_s": flow,
        "can_connect": gauge is not None and not broken,
        "pressure_gauge_pa": gauge,
        "most_kg_s": json_number(spare.factor),
        "limiting_node": network.nodes.id[spare.node] if np.isfinite(spare.factor) else None,
        "violations": broken,
    }
