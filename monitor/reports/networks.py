"""Writes a network's chapter in the site's report, with its maps, and its findings for the summary."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from monitor.networks.estimation.monitored_network import NetworkSnapshot
from monitor.networks.maps import NO_GAS, Colouring, colour_links, geometry
from monitor.networks.model import PIPE, REGULATOR, Network
from monitor.physics.constants import DAY
from monitor.reports import charts
from monitor.reports.charts import INK, RED
from monitor.reports.document import Block, Chart, Finding, Paragraph, Table, caveat, printable
from monitor.reports.facts import NetworkFacts, Period
from monitor.reports.wording import Measure, Measures, Words
from monitor.services.networks import NetworkFindings

FRESH_FOR = DAY
FINDINGS = {"tap": "finding.near_node", "restriction": "finding.restriction", "sensor": "finding.sensor"}
MOST_LABELS = 60
LONGEST_LABEL = 24
# More pipes or marks than this are drawn as pixels, which keeps the file small.
MOST_AS_SHAPES = 3000
LEGEND_ROWS = 30


def _pressure(measures: Measures, unit: str = "kPa g") -> Measure:
    return measures.in_unit(unit, 1e3, decimals=2)


def _flow(measures: Measures, network: Network) -> Measure:
    return measures.in_unit("m³/h", 1 / float(network.gas.m3_per_hour(1.0)))


def findings(facts: NetworkFacts, period: Period, measures: Measures) -> Iterator[Finding]:
    """Yields the summary's finding, unless the network's state is from long after the period."""
    words, snapshot = measures.words, facts.snapshot
    subject = words("network.subject", name=facts.name)
    if facts.network is None:
        yield words.finding("act", subject, words("network.unreadable"))
    elif snapshot is None or snapshot.time < period.as_of - FRESH_FOR:
        yield words.finding("act", subject, words("network.not_watched"))
    elif snapshot.time < period.as_of + FRESH_FOR:
        is_urgent, sentences = _state(facts.network, NetworkFindings(**snapshot.result), measures)
        yield words.finding("act" if is_urgent else "know", subject, *sentences)


def _state(network: Network, result: NetworkFindings, measures: Measures) -> tuple[bool, list[str]]:
    """Returns whether the state calls for action, and the sentences that describe it."""
    words, flow = measures.words, _flow(measures, network)
    sentences = [] if result.status == "ok" else [f"{words.name('status', result.status)}."]
    if result.status in ("no_data", "not_solved"):
        sentences.append(words(f"network.check_{result.status}"))
    if result.lowest_node is None:
        return True, sentences
    lowest = {"node": result.lowest_node, "pressure": _pressure(measures)(result.lowest_pressure_gauge_pa)}
    under, unaccounted = int(result.nodes_under_minimum or 0), (result.unaccounted_low_kg_s or 0) > 0
    if under:
        sentences.append(words("network.worst_under", count=under, **lowest))
    if unaccounted:
        amounts = {"flow": flow(result.unaccounted_kg_s), "least": flow(result.unaccounted_low_kg_s)}
        sentences.append(words("network.unaccounted", **amounts))
    if found := FINDINGS.get(result.finding or ""):
        sentences.append(words(found, node=result.tap_node, suspect=result.suspect))
    if (result.lost_capacity_low or 0) > 0:
        sentences.append(words("network.lost_capacity", share=measures.share(result.lost_capacity)))
    if not under:
        sentences.append(words("network.above", **lowest))
    return bool(under or unaccounted or found), sentences


def chapter(facts: NetworkFacts, period: Period, measures: Measures) -> Iterator[Block]:
    words, network, snapshot = measures.words, facts.network, facts.snapshot
    if network is None:
        yield caveat(f"{words('network.unreadable')} {facts.problem}")
        return
    result = NetworkFindings(**snapshot.result) if snapshot else None
    if snapshot and result:
        _, sentences = _state(network, result, measures)
        yield Paragraph(" ".join([words("network.at", time=words.moment(snapshot.time)), *sentences]))
    if not snapshot or snapshot.time > period.as_of + FRESH_FOR:
        yield caveat(words("network.later" if snapshot else "network.no_picture"))
    caption = words("network.caption" if snapshot else "network.bare_caption")
    is_schematic = np.isfinite(network.nodes.x).sum() < max(2, len(network.nodes) / 2)
    yield Chart(
        caption + f" {words('map.schematic')}" * int(is_schematic), 4.6, partial(_draw_map, network, snapshot, words)
    )
    if snapshot and np.isfinite(snapshot.pressure).any():
        yield Chart(words("network.velocities"), 4.6, partial(_draw_map, network, snapshot, words, by_velocity=True))
    yield _titled_with(_figures(network, result, measures), facts.name)
    if result and result.finding == "tap":
        yield _titled_with(_places(network, result, measures), facts.name)
        if not result.told_apart:
            better = words("finding.next_sensor", next_sensor=node) if (node := result.next_sensor) else ""
            yield caveat(f"{words('finding.alike')} {better}".strip())
    if np.isfinite(facts.history["lowest_margin_pa"]).any():
        yield Chart(words("network.trend"), 3.4, partial(_draw_trend, facts, network, period, measures))
    else:
        yield caveat(words("network.no_history"))


def _titled_with(table: Table, network: str) -> Table:
    return table._replace(title=f"{network}: {table.title[0].lower()}{table.title[1:]}")


def _figures(network: Network, result: NetworkFindings | None, measures: Measures) -> Table:
    words, flow, count = measures.words, _flow(measures, network), measures.count
    pipes = network.links.kind == PIPE
    return words.quantities(
        "network",
        count.entry("column.pipes", int(pipes.sum())),
        measures.km.entry("column.length", network.links.length[pipes].sum()),
        flow.entry("result.supply_kg_s", result.supply_kg_s if result else None),
        measures.share.entry("result.load", result.load if result else None),
        _pressure(measures, "kPa").entry("result.lowest_margin_pa", result.lowest_margin_pa if result else None),
        count.entry("result.nodes_under_minimum", result.nodes_under_minimum if result else None),
        flow.entry("column.unaccounted", result.unaccounted_kg_s if result else None),
        measures.share.entry("result.lost_capacity", result.lost_capacity if result else None),
    )


def _places(network: Network, result: NetworkFindings, measures: Measures) -> Table:
    rows = (
        [
            measures.words.text_entry("network.node", str(place.node)),
            measures.share.entry("network.chance", place.probability),
            _flow(measures, network).entry("result.flow_kg_s", place.mass_flow_kg_s),
            measures.in_unit("m", digits=2).entry("network.reach", place.reach_m),
        ]
        for place in result.candidates
    )
    return measures.words.table("tap_places", rows)


def _draw_trend(facts: NetworkFacts, network: Network, period: Period, measures: Measures, figure: Any) -> None:
    words, flow, curves = measures.words, _flow(measures, network), charts.Curves(facts.history)
    has_balance = curves.has("unaccounted_kg_s")
    margin, supply, *balance = panels = charts.panels(figure, [1] * (2 + has_balance), under=0.4)
    margin.axhline(0, color=charts.RED, lw=0.8)
    drawn = [
        (margin, "lowest_margin_pa", _pressure(measures, "kPa"), "result.lowest_margin_pa"),
        (supply, "supply_kg_s", flow, "result.supply_kg_s"),
        *((axes, "unaccounted_kg_s", flow, "column.unaccounted") for axes in balance),
    ]
    for axes, name, measure, title in drawn:
        curves.line(axes, name, measure, charts.BLUE)
        charts.label(axes, words, measure.title(title))
    kept_from = facts.history["time"][0] - facts.history["span"][0]
    charts.time_axis(panels[-1], words, max(period.start, kept_from), period.end)


def _draw_map(
    network: Network, snapshot: NetworkSnapshot | None, words: Words, figure: Any, by_velocity: bool = False
) -> None:
    """Draws the map in the report's language. Without a snapshot, it draws only the pipes."""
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
