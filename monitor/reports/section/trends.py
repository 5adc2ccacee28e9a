"""Writes the chapter with the period's curves, their ranges, the cleanings, and a table of means."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from monitor.physics.arrays import Array
from monitor.physics.constants import DAY
from monitor.reports import charts
from monitor.reports.charts import BLUE, GREEN, GREY, INK, RED, Curves
from monitor.reports.document import Block, Chart, Table, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measure, Measures
from monitor.reports.wording import Entry

MOST_SHOWN = 36
MOST_MARKS = 200


def covered(facts: SectionFacts) -> float:
    """Returns the share of the period that has usable results."""
    history, period = facts.history, facts.period
    return min(float(history["span"] @ history["ok_share"]) / (period.end - period.start), 1.0)


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words = measures.words
    if not covered(facts):
        yield caveat(words("trend.none"))
        return
    caption = words("trend.caption", step=words.duration(facts.history["span"].max()))
    yield Chart(caption, 5.6, partial(_draw, facts, measures))
    yield _means(facts, measures)
    times = enumerate(facts.history["time"].tolist())
    rows = (_row(words.time_entry("column.time", time, 1.6), np.array([step]), facts, measures) for step, time in times)
    yield words.table("history", rows, 0)


def _means(facts: SectionFacts, measures: Measures) -> Table:
    words, span = measures.words, facts.period.end - facts.period.start
    form = "year" if span > 3 * 366 * DAY else "month" if span > 32 * DAY else "day" if span > 1.1 * DAY else "hour"
    labels = [words.date(words.local(time), form) for time in facts.history["time"].tolist()]
    rows = (
        _row(words.text_entry("trend.span", label, 1.6), np.array([*steps]), facts, measures)
        for label, steps in groupby(range(len(labels)), labels.__getitem__)
    )
    return words.table("means", rows, MOST_SHOWN)


def _row(label: Entry, steps: Array, facts: SectionFacts, measures: Measures) -> list[Entry]:
    """Returns the means over some steps of the history."""

    def mean(name: str) -> float | None:
        known = steps[np.isfinite(facts.history[name][steps])]
        return (
            float(np.average(facts.history[name][known], weights=facts.history["span"][known])) if len(known) else None
        )

    def entry(measure: Measure, width: float, *names: str) -> Entry:
        return measure.entry(f"result.{names[0]}", *map(mean, names), width=width)

    return [
        label,
        entry(measures.flow, 1.15, "flow_kg_s"),
        entry(measures.pressure, 1, "p_in_pa"),
        entry(measures.pressure, 1, "p_out_pa"),
        entry(measures.efficiency, 1.6, "efficiency", "efficiency_low", "efficiency_high"),
        entry(measures.volume, 1.7, "liquid_m3", "liquid_low_m3", "liquid_high_m3"),
        entry(measures.volume, 1.1, "critical_m3"),
    ]


def _draw(facts: SectionFacts, measures: Measures, figure: Any) -> None:
    words, curves = measures.words, Curves(facts.history)
    liquid, efficiency, flow, pressure = panels = charts.panels(figure, [2, 1.2, 1, 1], under=0.4, left=0.11)
    curves.line(liquid, "liquid_m3", measures.volume, BLUE, words("legend.estimate"))
    curves.band(liquid, "liquid_low_m3", "liquid_high_m3", measures.volume, words("trend.range"))
    curves.line(liquid, "critical_m3", measures.volume, RED, words("result.critical_m3"), "--")
    liquid.set_ylim(0, max(1.08 * liquid.get_ylim()[1], 1))
    curves.band(efficiency, "efficiency_low", "efficiency_high", measures.efficiency, "")
    curves.line(efficiency, "efficiency", measures.efficiency, BLUE)
    curves.line(flow, "flow_kg_s", measures.flow, INK)
    curves.line(pressure, "p_in_pa", measures.pressure, INK, words("profile.inlet"))
    curves.line(pressure, "p_out_pa", measures.pressure, GREY, words("profile.outlet"))
    for is_cleaning, marker, legend in ((True, "v", "record.cleaning"), (False, "|", "legend.other_record")):
        days = [r.time / DAY for r in facts.records if (r.kind == "cleaning") == is_cleaning][-MOST_MARKS:]
        if days:
            on_top = {"transform": liquid.get_xaxis_transform(), "color": GREEN}
            liquid.plot(days, [0.96] * len(days), marker, markersize=6, label=words(legend), **on_top)
        for axes in (liquid, efficiency) * is_cleaning:
            axes.vlines(days, 0, 0.96, transform=axes.get_xaxis_transform(), color=GREEN, lw=0.7, ls=":")
    titles = [
        measures.volume.title("result.liquid_m3"),
        words("result.efficiency"),
        measures.flow.title("result.flow_kg_s"),
    ]
    for axes, title in zip(panels, [*titles, measures.pressure.title("trend.pressure")], strict=True):
        charts.label(axes, words, title)
    charts.time_axis(pressure, words, facts.period.start, facts.period.end)
