"""Finds which nodes hang together, and which of them gas can reach."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from monitor.networks.model import REGULATOR, Flags, Indexes, Network, NetworkError, first_few
from monitor.physics.arrays import Array, Floats


def graph(size: int, start: Indexes, end: Indexes, weights: Array = None) -> Array:
    weights = np.ones(len(start)) if weights is None else weights
    return csr_array((weights, (start.astype(np.int32), end.astype(np.int32))), shape=(size, size))


def parts(network: Network, through: Array) -> Indexes:
    """Returns a label for each node, shared by those that the chosen links join."""
    links = network.links
    joined = graph(len(network.nodes), links.start[through], links.end[through])
    labels: Indexes = csgraph.connected_components(joined, directed=False)[1]
    return labels


def zones(network: Network) -> Indexes:
    """Returns the parts between regulators and shut valves."""
    return parts(network, network.links.open & (network.links.kind != REGULATOR))


def supplied(network: Network, passing: Flags | None = None) -> Flags:
    """Returns the nodes with a way from a feed. A regulator passes gas one way only."""
    links, zone = network.links, zones(network)
    reached = np.zeros(len(zone), bool)
    reached[zone[np.isfinite(network.nodes.feed)]] = True
    regulators = (links.open if passing is None else passing) & (links.kind == REGULATOR)
    above, below = zone[links.start[regulators]], zone[links.end[regulators]]
    while (further := reached[above] & ~reached[below]).any():
        reached[below[further]] = True
    return reached[zone]


def check_islands(network: Network) -> None:
    """Refuses demand that would have no gas even with every valve open."""
    nodes, links = network.nodes, network.links
    if not np.isfinite(nodes.feed).any():
        raise NetworkError('The network has no feed in service. Give a node its pressure, like feed = "3 kPa g".')
    part = parts(network, slice(None))
    used = (nodes.demand != 0) | (nodes.injection != 0)
    used[links.start[links.open & (links.demand != 0)]] = True
    islands = np.setdiff1d(part[used & ~nodes.idle], part[np.isfinite(nodes.feed) | nodes.idle])
    if len(islands):
        raise NetworkError(
            *(
                f"An island without a feed: node {first_few(nodes.id[(part == island) & ~nodes.hidden])}. "
                "Join it to the network with a pipe, give it a feed, or remove it."
                for island in islands[:50]
            )
        )


def working_pressure(network: Network) -> Floats:
    """Returns by node the highest gauge pressure that a feed or a regulator holds in its zone."""
    nodes, links, zone = network.nodes, network.links, zones(network)
    highest = np.zeros(len(nodes))
    np.fmax.at(highest, zone, nodes.feed - nodes.atmosphere)
    np.fmax.at(highest, zone[links.end], links.outlet - nodes.atmosphere[links.end])
    return highest[zone]
