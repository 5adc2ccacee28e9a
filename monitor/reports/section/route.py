"""Writes the chapter that shows the profile, its liquid, and the stretches of condensation and hydrate risk."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from monitor.planning.answer import Result
from monitor.reports import charts
from monitor.reports.document import Block, Chart, Paragraph, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.wording import Measures
from monitor.site.profile import Profile

MOST_SHOWN = 12
MOST_LABELS = 8
MOST_POINTS = 2000
# Each kind of stretch has a legend, a height as a share of the relief, a colour and dashes.
STRETCHES = {
    "condensation": ("alarm.condensation", 1.1, charts.GREEN, "-"),
    "hydrate": ("alarm.hydrate_risk", 1.2, charts.RED, (0, (1, 0.5))),
}


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, state = measures.words, measures.volume, facts.state
    if profile := facts.site.sections[facts.name].profile:
        caption = words("route.caption" if state else "route.bare_caption")
        yield Chart(caption, 2.7, partial(_draw, facts, measures, profile))
    else:
        yield caveat(words("profile.none"))
    if not state:
        yield caveat(words("lacks.recent_result"))
        return
    for name, start, end in _stretches(state):
        yield Paragraph(words(f"route.{name}", start=measures.km.number(start), end=measures.km(end)))
    rows = (
        [
            measures.in_unit("km", 1e3, decimals=2).entry("profile.place", point.chainage_m),
            measures.metres.entry("column.rise", point.rise_m),
            volume.entry("result.liquid_m3", point.liquid_m3),
            volume.entry("result.critical_m3", point.critical_m3),
            measures.speed.entry("profile.sweep", point.sweep_velocity_m_s),
        ]
        for point in sorted(facts.low_points, key=lambda point: -(point.liquid_m3 or 0.0))
    )
    yield words.table("low_points", rows, MOST_SHOWN)
    yield words.quantities(
        "state",
        measures.flow.entry("result.flow_kg_s", state.flow_kg_s),
        measures.pressure.entry("role.p_in", state.p_in_pa),
        measures.pressure.entry("role.p_out", state.p_out_pa),
        measures.temperature.entry("result.temperature_k", state.temperature_k),
        measures.speed.entry("result.velocity_m_s", state.velocity_m_s),
        measures.number.entry("result.z", state.z),
        measures.drop.entry("result.clean_drop_pa", state.clean_drop_pa),
        measures.drop.entry("result.excess_drop_pa", state.excess_drop_pa),
        measures.drop.entry("result.floor_pa", state.floor_pa),
        measures.efficiency.entry("result.efficiency", state.efficiency, state.efficiency_low, state.efficiency_high),
        volume.entry("result.liquid_m3", state.liquid_m3, state.liquid_low_m3, state.liquid_high_m3),
        volume.entry("result.critical_m3", state.critical_m3),
        volume.entry("result.slug_at_peak_m3", state.slug_at_peak_m3),
    )


def _stretches(state: Result | None) -> Iterator[tuple[str, float, float]]:
    for name in STRETCHES:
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
    wet = [point for point in facts.low_points if facts.state and (point.liquid_m3 or 0.0) >= measures.volume.least]
    labelled: list[float] = []
    for point in sorted(wet, key=lambda point: -(point.liquid_m3 or 0.0)):
        liquid = point.liquid_m3 or 0.0
        start, full = point.chainage_m, liquid / max(point.critical_m3 or 0.0, liquid)
        x, y = route(start, min(start + full * point.rise_m, length))
        legend = "" if labelled else words("result.liquid_m3")
        axes.plot(x, y, color=charts.BLUE, lw=4.5, solid_capstyle="round", label=legend)
        if len(labelled) < MOST_LABELS and all(abs(start - other) > length / 12 for other in labelled):
            side = "left" if start < length / 25 else "center"
            text = measures.volume(liquid)
            axes.annotate(text, (x[0], y[0]), (0, -13), textcoords="offset points", ha=side, color=charts.BLUE)
            labelled.append(start)
    for name, start, end in _stretches(facts.state):
        key, height, colour, dashes = STRETCHES[name]
        ends = np.array([start, max(end, start + length / 200)]) / 1000
        look = {"color": colour, "lw": 4, "ls": dashes, "solid_capstyle": "butt"}
        axes.plot(ends, [lowest + height * relief] * 2, label=words(key), **look)
    axes.set(xlim=(0, length / 1000), ylim=(lowest - 0.22 * relief, lowest + 1.27 * relief))
    axes.set_xlabel(measures.km.title("column.chainage"))
    axes.xaxis.set_major_formatter(lambda value, _: words.number(value, 7))
    charts.label(axes, words, measures.metres.title("column.elevation"))
