"""The profile, with its liquid and the stretches of condensation and hydrate risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from monitor.planning.answer import Result
from monitor.reports import charts
from monitor.reports.document import Block, Chart, Paragraph, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measures
from monitor.site.profile import Profile

MOST_SHOWN = 12
MOST_LABELS = 8
MOST_POINTS = 2000
LEAST_VOLUME = 0.05


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, state = measures.words, measures.volume, facts.state
    if profile := facts.site.sections[facts.name].profile:
        caption = words("route.caption" if state else "route.bare_caption")
        yield Chart(caption, 2.7, partial(_draw, facts, measures, profile))
    else:
        yield caveat(words("route.no_profile"))
    if not state:
        yield caveat(words("missing.recent_result"))
        return
    for name, start, end in _stretches(state):
        yield Paragraph(words(f"route.{name}", start=measures.km.bare(start), end=measures.km(end)))
    if facts.low_points:
        points = sorted(facts.low_points, key=lambda point: -(point.liquid_m3 or 0.0))
        yield words.table(
            "low_points",
            [
                measures.km.column("low_point"),
                measures.metres.column("rise"),
                volume.column("liquid"),
                volume.column("critical"),
                measures.speed.column("sweep"),
            ],
            (
                [
                    replace(measures.km, decimals=2).cell(point.chainage_m),
                    measures.metres.cell(point.rise_m),
                    volume.cell(point.liquid_m3),
                    volume.cell(point.critical_m3),
                    measures.speed.cell(point.sweep_velocity_m_s),
                ]
                for point in points
            ),
            MOST_SHOWN,
        )
    yield measures.quantities(
        "state",
        [
            measures.flow.row("flow", state.flow_kg_s),
            measures.pressure.row("p_in", state.p_in_pa),
            measures.pressure.row("p_out", state.p_out_pa),
            measures.temperature.row("temperature", state.temperature_k),
            measures.speed.row("velocity", state.velocity_m_s),
            measures.number.row("z", state.z),
            measures.drop.row("clean_drop", state.clean_drop_pa),
            measures.drop.row("excess_drop", state.excess_drop_pa),
            measures.drop.row("floor", state.floor_pa),
            measures.efficiency.row("efficiency", state.efficiency, state.efficiency_low, state.efficiency_high),
            volume.row("liquid", state.liquid_m3, state.liquid_low_m3, state.liquid_high_m3),
            volume.row("critical", state.critical_m3),
            volume.row("slug_at_peak", state.slug_at_peak_m3),
        ],
    )


def _stretches(state: Result | None) -> Iterator[tuple[str, float, float]]:
    for name in ("condensation", "hydrate"):
        if state and None not in (ends := (getattr(state, f"{name}_from_m"), getattr(state, f"{name}_to_m"))):
            yield name, *ends


def _draw(facts: SectionFacts, measures: Measures, profile: Profile, figure: Any) -> None:
    words, (axes,) = measures.words, charts.panels(figure, [1], under=0.45)
    length, lowest = profile.chainage[-1], profile.elevation.min()
    relief = max(np.ptp(profile.elevation), 1.0)

    def route(start: float, end: float) -> tuple[Any, Any]:
        inside = profile.chainage[(profile.chainage > start) & (profile.chainage < end)]
        places = np.r_[start, inside[:: max(len(profile.chainage) // MOST_POINTS, 1)], end]
        return places / 1000, np.interp(places, profile.chainage, profile.elevation)

    axes.fill_between(*route(0, length), lowest - relief, color="#f1efe9", lw=0, zorder=0)
    axes.plot(*route(0, length), color=charts.INK, lw=1)
    wet = [point for point in facts.low_points if facts.state and (point.liquid_m3 or 0.0) >= LEAST_VOLUME]
    labelled: list[float] = []
    for point in sorted(wet, key=lambda point: -(point.liquid_m3 or 0.0)):
        liquid = point.liquid_m3 or 0.0
        start, full = point.chainage_m, liquid / max(point.critical_m3 or 0.0, liquid)
        x, y = route(start, min(start + full * point.rise_m, length))
        legend = "" if labelled else words("column.liquid")
        axes.plot(x, y, color=charts.BLUE, lw=4.5, solid_capstyle="round", label=legend)
        if len(labelled) < MOST_LABELS and all(abs(start - other) > length / 12 for other in labelled):
            side = "left" if start < length / 25 else "center"
            text = measures.volume(liquid)
            axes.annotate(text, (x[0], y[0]), (0, -13), textcoords="offset points", ha=side, color=charts.BLUE)
            labelled.append(start)
    for name, start, end in _stretches(facts.state):
        height, colour, dashes = (
            (1.1, charts.GREEN, "-") if name == "condensation" else (1.2, charts.RED, (0, (1, 0.5)))
        )
        ends = np.array([start, max(end, start + length / 200)]) / 1000
        look = {"color": colour, "lw": 4, "ls": dashes, "solid_capstyle": "butt"}
        axes.plot(ends, [lowest + height * relief] * 2, label=words(f"legend.{name}"), **look)
    axes.set(xlim=(0, length / 1000), ylim=(lowest - 0.22 * relief, lowest + 1.27 * relief))
    axes.set_xlabel(measures.km.title("chainage"))
    axes.xaxis.set_major_formatter(lambda value, _: words.number(value, 7))
    charts.label(axes, words, measures.metres.title("elevation"))
