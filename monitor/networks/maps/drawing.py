"""Finds where a network's nodes and links lie on a sheet."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, diags_array
from scipy.sparse.linalg import spsolve

from monitor.networks import topology
from monitor.networks.model import Flags, Network
from monitor.physics.arrays import Floats

_METRES_A_DEGREE = 111_195.0


class MapLayout(NamedTuple):
    """x runs east and y north."""

    nodes: Floats  # node × (x, y)
    links: list[Floats]  # each link's points, from its start to its end
    schematic: bool  # laid out here, since the file has no coordinates


def geometry(network: Network) -> MapLayout:
    points = np.column_stack([network.nodes.x, network.nodes.y])
    known = np.isfinite(points.sum(axis=1))
    if known.sum() < max(2, len(points) / 2) or not np.ptp(points[known], axis=0).any():
        points, links = _laid_out(network), network.links
        return MapLayout(points, list(np.stack([points[links.start], points[links.end]], axis=1)), True)
    if not known.all():
        points = _between_neighbours(network, points, known)
    scale = np.ones(2)
    if network.geographic:
        scale = _METRES_A_DEGREE * np.array([np.cos(np.radians(points[:, 1].mean())), 1.0])
    return MapLayout(points * scale, [line * scale for line in routes(network, points)], False)


def routes(network: Network, points: Floats) -> list[Floats]:
    """A route may have been drawn from either end."""
    links, lines = network.links, []
    for first, last, route in zip(points[links.start], points[links.end], links.route, strict=True):
        bends = np.array(route.points if route else ()).reshape(-1, 2)
        if len(bends) > 1 and np.hypot(*(bends[0] - first)) > np.hypot(*(bends[-1] - first)):
            bends = bends[::-1]
        lines.append(np.vstack([first, bends, last]))
    return lines


def _between_neighbours(network: Network, points: Floats, known: Flags) -> Floats:
    """A node without coordinates goes to the mean of its neighbours."""
    joined = topology.graph(len(points), network.links.start, network.links.end)
    springs = csgraph.laplacian(joined + joined.T).tocsr()[~known]
    centre, points = points[known].mean(axis=0), points.copy()
    # The slight pull to the centre places a part in which no node has coordinates.
    loose = springs[:, ~known] + diags_array(np.full((~known).sum(), 1e-9))
    points[~known] = centre + spsolve(loose.tocsc(), -(springs[:, known] @ (points[known] - centre))).reshape(-1, 2)
    return points


def _laid_out(network: Network) -> Floats:
    """Lays out a tree that grows to the right from the feeds, with a row for each end. Loops close across it."""
    size, links = len(network.nodes), network.links
    part, fed = topology.parts(network, slice(None)), np.isfinite(network.nodes.feed)
    roots = np.union1d(
        np.flatnonzero(fed), [i for i in np.unique(part, return_index=True)[1] if part[i] not in part[fed]]
    )
    start = np.concatenate([links.start, np.full(len(roots), size)])
    joined = topology.graph(size + 1, start, np.concatenate([links.end, roots.astype(int)]))
    order, parent = csgraph.breadth_first_order(joined, size, directed=False)
    depth, rows, top, taken = np.zeros((4, size + 1))
    for node in order[:0:-1]:
        rows[node] = max(rows[node], 1)
        rows[parent[node]] += rows[node]
    for node in order[1:]:
        above = parent[node]
        depth[node], top[node] = depth[above] + 1, top[above] + taken[above]
        taken[above] += rows[node]
    return np.column_stack([1.5 * depth / depth.max(), -(top + rows / 2) / rows[size]])[:size]
