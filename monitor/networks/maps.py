"""Lays a network out on a sheet, colours its pipes by pressure or velocity, and draws it.

Every map shares the layout and the colours. The SVG is self-contained: it has no script, font or tile from outside.
"""

from html import escape
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, diags_array
from scipy.sparse.linalg import spsolve

from monitor.networks import topology
from monitor.networks.model import KINDS, PIPE, REGULATOR, Flags, Indexes, Network
from monitor.physics.arrays import Array, Floats

# Even steps of lightness along viridis, which every kind of colour blindness keeps in order. Dark is the worse end.
COLOURS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39")
NO_GAS = "#9a9a9a"

_METRES_A_DEGREE = 111_195.0

_INK, _WARNING = "#1a1a1a", "#d55e00"
_WIDTH, _HEIGHT, _LEGEND, _MARGIN = 900, 680, 250, 50
_MOST_LABELS = 60


class Shade(NamedTuple):
    colour: str
    low: float
    high: float


class Colouring(NamedTuple):
    """Each array is by link. The shades of `scales` run from the highest down."""

    unit: str
    values: Floats
    live: Flags
    colours: Array
    scales: list[list[Shade]]


def colour_links(network: Network, pressure: Floats, velocity: Floats | None = None) -> Colouring:
    """Colours by absolute `pressure` at the nodes (NaN: no gas), or by the links' `velocity` if that is given."""
    links, gauge = network.links, pressure - network.nodes.atmosphere
    kilopascals = (gauge[links.start] + gauge[links.end]) / 2000
    live = links.open & np.isfinite(kilopascals)
    if velocity is None:
        unit, values, groups = "kPa g", kilopascals, pressure_tiers(network, gauge)
    else:
        unit, values, groups = "m/s", np.abs(velocity), np.zeros(len(links), np.intp)
    colours, scales, pipes = np.full(len(links), NO_GAS), [], live & (links.kind == PIPE)
    for group in np.unique(groups[pipes])[::-1]:
        members = pipes & (groups == group)
        bounds = class_edges(values[members])
        darkening = np.array(COLOURS)[np.linspace(len(COLOURS) - 1, 0, len(bounds) - 1).round().astype(int)]
        palette = darkening[::-1] if velocity is None else darkening
        colours[members] = palette[np.searchsorted(bounds[1:-1], values[members])]
        scales.append(list(map(Shade, palette.tolist(), bounds[:-1], bounds[1:]))[::-1])
    return Colouring(unit, values, live, colours, scales)


def pressure_tiers(network: Network, gauge: Floats) -> Indexes:
    """Returns each link's level of pressure. Each has its own scale, or 2 and 3 kPa would look alike beside 300."""
    zone = topology.zones(network)
    top = np.ones(len(zone))
    np.fmax.at(top, zone, gauge)
    levels = np.unique(top[zone])
    return np.searchsorted(levels[1:][levels[1:] > 2 * levels[:-1]], top[zone[network.links.start]], "right")


def class_edges(values: Floats) -> Array:
    """Returns round borders of at most as many classes as there are colours."""
    low, high = values.min(), values.max()
    decade = 10 ** np.floor(np.log10(max(high - low, 1e-4 * abs(high), 1e-3) / len(COLOURS)))
    for step in decade * np.array([1, 2, 2.5, 5, 10, 20]):
        first = np.floor(low / step)
        if (count := max(np.ceil(high / step) - first, 1)) <= len(COLOURS):
            break
    return step * (first + np.arange(count + 1))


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


def svg_map(network: Network, pressure: Floats, velocity: Floats | None = None) -> str:
    """Colours by absolute `pressure` at the nodes (NaN: no gas), or by the links' `velocity` if that is given."""
    nodes, links, drawn = network.nodes, network.links, geometry(network)
    everything = np.vstack([drawn.nodes, *drawn.links])
    low, span = everything.min(axis=0), np.ptp(everything, axis=0)
    scale = np.min((np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN) / np.maximum(span, 1e-9))

    def place(points: Floats) -> Array:
        return (points - low - span / 2) * scale * [1, -1] + [_WIDTH / 2, _HEIGHT / 2 + 10]

    unit, values, live, colours, scales = colour_links(network, pressure, velocity)
    gauge, pipes, legend = pressure - nodes.atmosphere, live & (links.kind == PIPE), list[tuple[str, str]]()
    for shades in scales:
        legend.append(("", f"{'Pressure' if velocity is None else 'Velocity'}, {unit}"))
        legend += [(_stroke(shade.colour), f"{shade.low:.7g} to {shade.high:.7g}") for shade in shades]

    at, few = place(drawn.nodes), len(nodes) <= _MOST_LABELS
    widths = (6 if few else 3) * np.sqrt(links.bore / links.bore[links.kind == PIPE].max(initial=1e-3)).clip(0.35, 1)
    lines, marks, used = [], [], {}
    for link, line in enumerate(map(place, drawn.links)):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in line)
        title = _title(network.link_name(link) + (f": {values[link]:.5g} {unit}" if pipes[link] else ""))
        look = f'stroke="{colours[link]}" stroke-width="{widths[link] if links.kind[link] == PIPE else 2:.1f}"'
        dashes = "" if live[link] else ' stroke-dasharray="2 8"'
        lines.append(f'<polyline points="{points}" {look}{dashes}>{title}</polyline>')
        if links.kind[link] != PIPE:
            kind = KINDS[links.kind[link]] if links.open[link] or links.kind[link] == REGULATOR else "shut valve"
            used[kind] = _SYMBOLS[kind]
            marks.append(_mark(kind, line.mean(axis=0), title))
    if not live.all():
        used["no gas, or shut"] = f'<path d="M-12 0h24" stroke="{NO_GAS}" stroke-width="3" stroke-dasharray="3 4"/>'
    for node in np.flatnonzero(~nodes.hidden):
        is_low = pressure[node] < network.floor[node] - 1e-3
        kind = "feed" if np.isfinite(nodes.feed[node]) else "below its minimum" if is_low else "node"
        if few or kind != "node":
            used[kind] = _SYMBOLS[kind]
            reading = f"{gauge[node] / 1000:.5g} kPa g" if np.isfinite(gauge[node]) else "no gas"
            marks.append(_mark(kind, at[node], _title(f'node "{nodes.id[node]}": {reading}')))
        if few:
            # The two ends of a valve or a regulator lie close together.
            right, down = (-20, 24) if node in links.start[links.kind != PIPE] else (8, -9)
            marks.append(_text(at[node, 0] + right, at[node, 1] + down, str(nodes.id[node])[:24], 'font-size="11"'))
    legend += [("", ""), *((symbol, name.capitalize()) for name, symbol in used.items())]

    height = max(_HEIGHT + 20, 80 + 22 * len(legend))
    heading = network.name[:80] + " (schematic: the file has no coordinates)" * drawn.schematic
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH + _LEGEND} {height}" role="img" '
            f'font-family="sans-serif" font-size="13" fill="{_INK}">{_title(heading)}',
            '<rect width="100%" height="100%" fill="#fff"/>',
            _text(20, 28, heading, 'font-size="17" font-weight="bold"'),
            '<g fill="none" stroke-linecap="round" stroke-linejoin="round">',
            *lines,
            "</g>",
            *marks,
            *(
                f'<g transform="translate({_WIDTH + 60} {60 + 22 * row})">{symbol}'
                + (_text(22, 4, words) if symbol else _text(-12, 4, words, 'font-weight="bold"'))
                + "</g>"
                for row, (symbol, words) in enumerate(legend)
            ),
            "</svg>\n",
        ]
    )


_SYMBOLS = {
    "node": f'<circle r="3" fill="#fff" stroke="{_INK}"/>',
    "feed": f'<rect x="-7" y="-7" width="14" height="14" fill="{_INK}" stroke="#fff"/>',
    "below its minimum": f'<path d="M-7-5H7L0 8z" fill="{_WARNING}" stroke="#fff"/>',
    "valve": f'<path d="M-7-5L7 5V-5L-7 5z" fill="#fff" stroke="{_INK}"/>',
    "shut valve": f'<path d="M-7-5L7 5V-5L-7 5z" stroke="{_INK}"/>',
    "regulator": f'<path d="M-8 0L0-8 8 0 0 8z" fill="#fff" stroke="{_INK}" stroke-width="2"/>',
}


def _stroke(colour: str) -> str:
    return f'<path d="M-12 0h24" stroke="{colour}" stroke-width="8"/>'


def _mark(kind: str, at: Floats, title: str) -> str:
    return f'<g transform="translate({at[0]:.1f} {at[1]:.1f})">{_SYMBOLS[kind]}{title}</g>'


def _safe(text: str) -> str:
    return escape("".join(filter(str.isprintable, text)))


def _title(text: str) -> str:
    return f"<title>{_safe(text)}</title>"


def _text(x: float, y: float, text: str, look: str = "") -> str:
    halo = 'stroke="#fff" stroke-width="3" paint-order="stroke"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {halo} {look}>{_safe(text)}</text>'
