"""Draws a map of a network as one self-contained SVG: no script, font or tile from outside."""

from html import escape

import numpy as np

from monitor.networks.maps.colouring import NO_GAS, colour_links
from monitor.networks.maps.drawing import geometry
from monitor.networks.model import KINDS, PIPE, REGULATOR, Network
from monitor.physics.arrays import Array, Floats

_INK, _WARNING = "#1a1a1a", "#d55e00"
_WIDTH, _HEIGHT, _LEGEND, _MARGIN = 900, 680, 250, 50
_MOST_LABELS = 60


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
