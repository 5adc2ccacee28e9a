"""Finds how much a network can carry before a pressure falls under its minimum."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from monitor.networks.model import Network, NetworkError
from monitor.networks.solver.newton import Balance, Solver
from monitor.physics.arrays import Floats

_MOST = 1e6


class NetworkCapacity(NamedTuple):
    factor: float  # on what is scaled; infinite if no pressure ever limits it
    node: int  # that reaches its minimum first
    balance: Balance


def margins(network: Network, balance: Balance) -> Floats:
    """Returns pressure above the minimum, by node. A feed, or a node without gas, limits nothing."""
    limited = np.isfinite(balance.squared) & np.isnan(network.nodes.feed)
    return np.where(limited, balance.pressure - network.floor, np.inf)


def capacity(network: Network) -> NetworkCapacity:
    """Returns the largest factor on every demand at once."""
    solver = Solver(network)
    if not solver.demand.any():
        raise NetworkError("No node with gas has a demand, so there is nothing to scale. Add the demands.")
    return _largest(network, lambda factor, start: solver.solve(factor, start=start))


def spare_at(network: Network, node: int) -> NetworkCapacity:
    """Returns the most that can be drawn at one node beside the present demand, in kg/s."""
    solver = Solver(network)
    if not solver.supplied[node]:
        raise NetworkError(f'Node "{network.nodes.id[node]}" has no way from a feed. Open one, or choose another.')
    unit = np.arange(len(network.nodes)) == node
    return _largest(network, lambda flow, start: solver.solve(extra=flow * unit, start=start))


def _largest(network: Network, solve: Callable[[float, Balance | None], Balance]) -> NetworkCapacity:
    last = solve(1.0, None)

    def lowest(factor: float) -> float:
        nonlocal last
        last = solve(factor, last)
        return float(margins(network, last).min())

    # Outward from 1, since with an injection behind a regulator there may be no state without demand.
    fits = margins(network, last).min() >= 0
    step, near, far = 1.5 if fits else 1 / 1.5, 1.0, 1.0
    while (lowest(far := near * step) >= 0) == fits and 1 / _MOST < far < _MOST:
        near, step = far, step**1.5
    if 1 / _MOST < far < _MOST:
        factor = float(brentq(lowest, near, far, rtol=1e-8, xtol=1e-14))
        lowest(factor)
    else:
        factor = math.inf if fits else 0.0
    return NetworkCapacity(factor, int(np.argmin(margins(network, last))), last)
