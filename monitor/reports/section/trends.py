"""Writes the chapters on the liquid over time: the period behind, and the twelve months ahead."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from monitor.physics.arrays import Array
from monitor.physics.constants import DAY
from monitor.planning.seasons.forecast import Forecast
from monitor.reports import charts
from monitor.reports.charts import BLUE, GREEN, GREY, INK, RED, Curves
from monitor.reports.document import Block, Cell, Chart, Paragraph, Table, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.wording import Entry, Measure, Measures

MOST_SHOWN = 36
MOST_MARKS = 200


def covered(facts: SectionFacts) -> float:
    """Returns the share of the period that has usable results."""
    history, period = facts.history, facts.period
    return min(float(history["span"] @ history["ok_share"]) / (period.end - period.start), 1.0)


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    """Shows the period's curves with their ranges and the cleanings, and a table of means."""
    words = measures.words
    if not covered(facts):
        yield caveat(words("trend.none"))
        return
    caption = words("trend.caption", step=words.duration(facts.history["span"].max()))
    yield Chart(caption, 5.6, partial(_draw_history, facts, measures))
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


def _draw_history(facts: SectionFacts, measures: Measures, figure: Any) -> None:
    words, curves = measures.words, Curves(facts.history)
    liquid, efficiency, flow, pressure = charts.panels(figure, [2, 1.2, 1, 1], under=0.4, left=0.11)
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
    charts.label(liquid, words, measures.volume.title("result.liquid_m3"))
    charts.label(efficiency, words, words("result.efficiency"))
    charts.label(flow, words, measures.flow.title("result.flow_kg_s"))
    charts.label(pressure, words, measures.pressure.title("trend.pressure"))
    charts.time_axis(pressure, words, facts.period.start, facts.period.end)


def verdict(facts: SectionFacts, measures: Measures) -> str:
    words, forecast = measures.words, facts.outlook.forecast
    if not forecast.clean_by:
        return words("seasons.stays_under")
    day = date.fromisoformat(forecast.clean_by)
    is_now = day <= words.local(facts.period.as_of).date()
    when = words("seasons.clean_now") if is_now else words("seasons.clean_by", day=words.date(day))
    if not forecast.full_month:
        return f"{when} {words('seasons.may_fill')}"
    return f"{when} {words('seasons.full', month=words.month(forecast.full_month, 'in_month'))}"


def seasons(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, forecast = measures.words, measures.volume, facts.outlook.forecast
    if not forecast.basis:
        yield caveat(" ".join([words("forecast.none"), *(words.name("lacks", code) for code in forecast.missing)]))
        return
    growth = words("seasons.growth", rate=measures.growth(forecast.growth_m3_d))
    basis = words(f"seasons.from_{forecast.basis}")
    yield Paragraph(f"{verdict(facts, measures)} {growth} {basis}")
    yield from (caveat(words.name("lacks", code)) for code in forecast.missing)
    yield Chart(words("seasons.caption"), 2.6, partial(_draw_forecast, forecast, measures))
    has_coefficients = any(month.coefficient is not None for month in forecast.months)
    rows = (
        [
            Entry("span.month", Cell(words.month(month.month), month.month), 1.4),
            volume.entry("result.liquid_m3", month.liquid_m3, month.liquid_low_m3, month.liquid_high_m3, width=1.6),
            volume.entry("result.critical_m3", month.critical_m3),
            measures.flow.entry("result.flow_kg_s", month.flow_kg_s, width=1.1),
            measures.growth.entry("column.growth", month.growth_m3_d),
            *[measures.efficiency.entry("forecast.coefficient", month.coefficient, width=1.1)] * has_coefficients,
            *[volume.entry("column.by_coefficient", month.by_coefficient_m3, width=1.3)] * has_coefficients,
        ]
        for month in forecast.months
    )
    yield words.table("forecast", rows)
    yield Paragraph(words("seasons.coefficients" if has_coefficients else "seasons.no_coefficients"))


def _draw_forecast(forecast: Forecast, measures: Measures, figure: Any) -> None:
    words, months, (axes,) = measures.words, forecast.months, charts.panels(figure, [1], under=0.4)
    liquid, low, high, critical = (
        np.array([getattr(month, name) for month in months], float)
        for name in ("liquid_m3", "liquid_low_m3", "liquid_high_m3", "critical_m3")
    )
    places = np.arange(len(months))
    axes.plot(places, liquid, "o-", color=BLUE, markersize=3, label=words("legend.forecast"))
    axes.fill_between(places, low, high, color=charts.PALE_BLUE, lw=0, label=words("trend.range"))
    axes.plot(places, critical, "--", color=RED, label=words("result.critical_m3"))
    if forecast.clean_by:
        day, first = date.fromisoformat(forecast.clean_by), date.fromisoformat(months[0].month + "-15")
        place = np.clip((day - first).days / 30.44, -0.45, len(months) - 0.55)
        axes.axvline(place, color=GREEN, label=f"{words('forecast.clean_by')} {words.date(day)}")
    axes.set_xticks(places, [words.month(month.month, "month_tick") for month in months])
    axes.set(xlim=(-0.5, len(months) - 0.5), ylim=(0, max(axes.get_ylim()[1], 1)))
    charts.label(axes, words, measures.volume.title("result.liquid_m3"))
