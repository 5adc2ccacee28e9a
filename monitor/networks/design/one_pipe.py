"""Treats a single pipe as a network of two nodes, to find its loss, its capacity, and a tap somewhere along it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from monitor.networks.design.capacity import spare_at
from monitor.networks.files.assemble import assemble
from monitor.networks.files.keys import RawElement
from monitor.networks.model import Network, NetworkError
from monitor.networks.solver.newton import Solver

INLET, OUTLET = 0, 1


def one_pipe(pipe: Mapping[str, Any], p_in: str, rise: str = "0 m", settings: Mapping[str, Any] = {}) -> Network:
    """Builds the network from the keys of a network file."""
    ends = {"id": "inlet", "feed": p_in, "elevation": "0 m"}, {"id": "outlet", "elevation": rise}
    nodes = [RawElement("node", end) for end in ends]
    pipes = [RawElement("pipe", {"id": "pipe", "from": "inlet", "to": "outlet", **pipe})]
    return assemble(RawElement("network", settings), {"nodes": nodes, "pipes": pipes})


def carrying(network: Network, flow: float) -> Network:
    return network.with_nodes(demand=np.array([0.0, flow]))


def pipe_capacity(network: Network, p_out: float) -> float:
    """Returns the flow, in kg/s, that leaves this absolute pressure at the outlet."""
    flow = spare_at(carrying(network, 0.0).with_nodes(min_pressure=np.array([math.nan, p_out])), OUTLET).factor
    if not 0 < flow < math.inf or p_out < network.nodes.atmosphere[OUTLET]:
        raise NetworkError("No flow gives that outlet pressure. It must be under the inlet's, and not under the air's.")
    return flow


class Tap(NamedTuple):
    status: str  # located, no_tap, or inconsistent where no place explains the pressures
    flow: float
    flow_error: float
    chainage: float = math.nan
    chainage_low: float = math.nan
    chainage_high: float = math.nan


def locate_tap(
    network: Network,
    p_out: float,
    flow_in: float,
    flow_out: float,
    pressure_error: float,
    flow_accuracy: float,
    friction_accuracy: float,
) -> Tap:
    """The meters differ by the tap's flow. The nearer the inlet it is, the less pipe carries that flow as well, and
    the higher the outlet's pressure. The range adds the errors as a root sum of squares."""
    size, error = flow_in - flow_out, flow_accuracy * math.hypot(flow_in, flow_out)
    if size <= error:
        return Tap("no_tap" if size >= -error else "inconsistent", size, error)
    solver, length = Solver(carrying(network, 0.0)), float(network.links.length[0])

    def squared(flow: float) -> float:
        return float(solver.solve(extra=np.array([0.0, flow])).squared[OUTLET])

    still, at_inlet, at_outlet = squared(0.0), squared(flow_out), squared(flow_in)
    if at_inlet <= at_outlet:
        raise NetworkError("A pipe without length has no place to find. Give its length.")
    share = (at_inlet - p_out**2) / (at_inlet - at_outlet)
    near = min(max(share, 0.0), 1.0)
    errors = (
        2 * p_out * pressure_error,
        2 * network.nodes.feed[INLET] * pressure_error,
        near * (at_outlet - squared(flow_in * (1 + flow_accuracy))),
        (1 - near) * (at_inlet - squared(flow_out * (1 + flow_accuracy))),
        friction_accuracy * (still - p_out**2),
    )
    spread = math.hypot(*errors) / (at_inlet - at_outlet)
    if abs(share - near) > spread:
        return Tap("inconsistent", size, error)
    return Tap("located", size, error, near * length, max(share - spread, 0) * length, min(share + spread, 1) * length)
