"""A watched network in the site's report."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from monitor.networks.estimation.monitored_network import NetworkSnapshot
from monitor.networks.model import PIPE, Network
from monitor.physics.constants import DAY
from monitor.reports import charts
from monitor.reports.document import Block, Chart, Finding, Paragraph, Table, caveat, text_cell
from monitor.reports.facts import NetworkFacts, Period
from monitor.reports.measures import Measure, Measures
from monitor.reports.network_map import draw_map
from monitor.reports.wording import Words

FRESH_FOR = DAY


def _pressure(words: Words, unit: str = "kPa g") -> Measure:
    return Measure(words, words.unit(unit), 1e3, decimals=2)


def _flow(words: Words, network: Network) -> Measure:
    return Measure(words, words.unit("m³/h"), 1 / float(network.gas.m3_per_hour(1.0)))


def findings(facts: NetworkFacts, period: Period, measures: Measures) -> Iterator[Finding]:
    """For the summary. A state from long after the period is no finding of it."""
    words, picture = measures.words, facts.picture
    subject = words("network.subject", name=facts.name)
    if facts.network is None:
        yield words.finding("act", subject, words("network.unreadable"))
    elif picture is None or picture.time < period.as_of - FRESH_FOR:
        yield words.finding("act", subject, words("network.not_watched"))
    elif picture.time < period.as_of + FRESH_FOR:
        is_urgent, sentences = _state(facts.network, picture, measures)
        yield words.finding("act" if is_urgent else "know", subject, *sentences)


def _state(network: Network, picture: NetworkSnapshot, measures: Measures) -> tuple[bool, list[str]]:
    """Whether it calls for action, and what there is to say."""
    words, result, flow = measures.words, picture.result, _flow(measures.words, network)
    sentences = [words.named("network_status", result["status"])] * (result["status"] != "ok")
    if result["lowest_node"] is None:
        return True, sentences
    lowest = {"node": result["lowest_node"], "pressure": _pressure(words)(result["lowest_pressure_gauge_pa"])}
    under, unaccounted = int(result["nodes_under_minimum"] or 0), (result["unaccounted_low_kg_s"] or 0) > 0
    if under:
        sentences.append(words("network.under", count=words.count(under), **lowest))
    if unaccounted:
        amounts = {"flow": flow(result["unaccounted_kg_s"]), "least": flow(result["unaccounted_low_kg_s"])}
        sentences.append(words("network.unaccounted", **amounts))
    if is_found := result["finding"] in ("tap", "restriction", "sensor"):
        sentences.append(words(f"network.{result['finding']}", node=result["tap_node"], suspect=result["suspect"]))
    if (result["lost_capacity_low"] or 0) > 0:
        sentences.append(words("network.lost_capacity", share=measures.share(result["lost_capacity"])))
    if not under:
        sentences.append(words("network.above", **lowest))
    return bool(under or unaccounted or is_found), sentences


def chapter(facts: NetworkFacts, period: Period, measures: Measures) -> Iterator[Block]:
    words, network, picture = measures.words, facts.network, facts.picture
    if network is None:
        yield caveat(f"{words('network.unreadable')} {facts.problem}")
        return
    if picture:
        yield Paragraph(
            " ".join([words("network.at", time=words.moment(picture.time)), *_state(network, picture, measures)[1]])
        )
    if not picture or picture.time > period.as_of + FRESH_FOR:
        yield caveat(words("network.later" if picture else "network.no_picture"))
    caption = words("network.caption" if picture else "network.bare_caption")
    is_schematic = np.isfinite(network.nodes.x).sum() < max(2, len(network.nodes) / 2)
    yield Chart(
        caption + f" {words('network.schematic')}" * int(is_schematic), 4.6, partial(draw_map, network, picture, words)
    )
    if picture and np.isfinite(picture.pressure).any():
        yield Chart(words("network.velocities"), 4.6, partial(draw_map, network, picture, words, by_velocity=True))
    yield _own(_figures(network, picture, measures), facts.name)
    if picture and picture.result["finding"] == "tap":
        yield _own(_places(network, picture, measures), facts.name)
        if not picture.result["told_apart"]:
            better = words("network.next_sensor", node=node) if (node := picture.result["next_sensor"]) else ""
            yield caveat(f"{words('network.alike')} {better}".strip())
    if np.isfinite(facts.history["lowest_margin_pa"]).any():
        yield Chart(words("network.trend"), 3.4, partial(_draw_trend, facts, _flow(words, network), period))
    else:
        yield caveat(words("network.no_history"))


def _own(table: Table, network: str) -> Table:
    return table._replace(title=f"{network}: {table.title[0].lower()}{table.title[1:]}")


def _figures(network: Network, picture: NetworkSnapshot | None, measures: Measures) -> Table:
    words, flow, whole = measures.words, _flow(measures.words, network), Measure(measures.words, "", decimals=0)
    result, pipes = picture.result if picture else {}, network.links.kind == PIPE
    return measures.quantities(
        "network",
        [
            whole.row("pipes", int(pipes.sum())),
            measures.km.row("length", network.links.length[pipes].sum()),
            flow.row("supply", result.get("supply_kg_s")),
            measures.share.row("load", result.get("load")),
            _pressure(words, "kPa").row("lowest_margin", result.get("lowest_margin_pa")),
            whole.row("nodes_under", result.get("nodes_under_minimum")),
            flow.row("unaccounted", result.get("unaccounted_kg_s")),
            measures.share.row("lost_capacity", result.get("lost_capacity")),
        ],
    )


def _places(network: Network, picture: NetworkSnapshot, measures: Measures) -> Table:
    words, flow, reach = (
        measures.words,
        _flow(measures.words, network),
        Measure(measures.words, measures.metres.unit, digits=2),
    )
    return words.table(
        "tap_places",
        [words.column("node"), measures.share.column("probability"), flow.column("flow"), reach.column("reach")],
        (
            [
                text_cell(str(place["node"])),
                measures.share.cell(place["probability"]),
                flow.cell(place["mass_flow_kg_s"]),
                reach.cell(place["reach_m"]),
            ]
            for place in picture.result["candidates"]
        ),
    )


def _draw_trend(facts: NetworkFacts, flow: Measure, period: Period, figure: Any) -> None:
    words, curves = flow.words, charts.Curves(facts.history)
    has_balance = curves.has("unaccounted_kg_s")
    margin, supply, *balance = panels = charts.panels(figure, [1] * (2 + has_balance), under=0.4)
    margin.axhline(0, color=charts.RED, lw=0.8)
    drawn = [
        (margin, "lowest_margin_pa", _pressure(words, "kPa"), "lowest_margin"),
        (supply, "supply_kg_s", flow, "supply"),
        *((axes, "unaccounted_kg_s", flow, "unaccounted") for axes in balance),
    ]
    for axes, name, measure, title in drawn:
        curves.line(axes, name, measure, charts.BLUE)
        charts.label(axes, words, measure.title(title))
    kept_from = facts.history["time"][0] - facts.history["span"][0]
    charts.time_axis(panels[-1], words, max(period.start, kept_from), period.end)
