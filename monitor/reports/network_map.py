"""Draws a network's map for a report, in the report's language."""

from typing import Any

import numpy as np

from monitor.networks.estimation.monitored_network import NetworkSnapshot
from monitor.networks.maps import NO_GAS, Colouring, colour_links, geometry
from monitor.networks.model import PIPE, REGULATOR, Network
from monitor.reports.charts import INK, RED
from monitor.reports.document import printable
from monitor.reports.wording import Words

MOST_LABELS = 60
LONGEST_LABEL = 24
# More pipes or marks than this are drawn as pixels, which keeps the file small.
MOST_AS_SHAPES = 3000
LEGEND_ROWS = 30


def draw_map(
    network: Network, snapshot: NetworkSnapshot | None, words: Words, figure: Any, by_velocity: bool = False
) -> None:
    """Without a snapshot, it draws only the pipes."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    nodes, links, drawn = network.nodes, network.links, geometry(network)
    axes, few = figure.add_axes((0.01, 0.01, 0.75, 0.98)), len(nodes) <= MOST_LABELS
    pressure = snapshot.pressure if snapshot else np.full(len(nodes), np.nan)
    colouring = colour_links(network, pressure, snapshot.velocity if snapshot and by_velocity else None)
    classes = _scales(colouring, words)
    legend: list[tuple[Any, str]] = [(Line2D([], [], color=colour, lw=4), text) for colour, text in classes]
    widths = (3 if few else 1.5) * np.sqrt(links.bore / links.bore[links.kind == PIPE].max(initial=1e-3)).clip(0.35, 1)
    look: dict[str, Any] = {"capstyle": "round", "rasterized": len(links) > MOST_AS_SHAPES}
    axes.add_collection(
        LineCollection(drawn.links, colors=colouring.colours.tolist(), linewidths=np.nan_to_num(widths, nan=1), **look)
    )

    middles = (drawn.nodes[links.start] + drawn.nodes[links.end]) / 2
    valves = (links.kind != PIPE) & (links.kind != REGULATOR)
    suspects = [snapshot.result["tap_node"]] if snapshot and snapshot.result["finding"] == "tap" else []
    marks = {
        "network.node": (drawn.nodes[~nodes.hidden & few], "o", 3, "white", INK),
        "mark.feed": (drawn.nodes[np.isfinite(nodes.feed)], "s", 7, INK, "white"),
        "mark.regulator": (middles[links.kind == REGULATOR], "D", 6, "white", INK),
        "mark.valve": (middles[valves & links.open], "X", 7, "white", INK),
        "mark.shut": (middles[valves & ~links.open], "X", 7, INK, INK),
        "mark.low": (drawn.nodes[~nodes.hidden & (pressure < network.floor - 1e-3)], "v", 7, RED, "white"),
        "legend.tap": (drawn.nodes[[node in suspects for node in nodes.id.tolist()]], "o", 15, "none", RED),
    }
    for key, (places, marker, size, fill, edge) in marks.items():
        if len(places):
            is_many = len(places) > MOST_AS_SHAPES
            (line,) = axes.plot(
                *places.T, marker, ms=size, mfc=fill, mec=edge, mew=0.8 + (key == "legend.tap"), rasterized=is_many
            )
            legend.append((line, words(key)))
    for node in np.flatnonzero(~nodes.hidden & few):
        # The two ends of a valve or a regulator lie close together.
        offset = (-12, -12) if node in links.start[links.kind != PIPE] else (4, 4)
        name = printable(str(nodes.id[node]))[:LONGEST_LABEL]
        axes.annotate(name, drawn.nodes[node], offset, textcoords="offset points", fontsize=6)
    axes.margins(0.07)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    handles, labels = zip(*legend, strict=True)
    figure.legend(handles, labels, loc="upper right", fontsize=7.5 * min(LEGEND_ROWS / len(legend), 1))


def _scales(colouring: Colouring, words: Words) -> list[tuple[str, str]]:
    """Returns the legend's colours and texts. A title has no colour."""
    rows = []
    for shades in colouring.scales:
        rows.append(("none", words.unit(colouring.unit)))
        rows += [(colour, f"{words.number(low, 7)} – {words.number(high, 7)}") for colour, low, high in shades]
    if not colouring.live.all():
        rows.append((NO_GAS, words("mark.dead" if colouring.live.any() else "mark.pipe")))
    return rows
