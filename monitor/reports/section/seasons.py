"""Writes the chapter on the next twelve months."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from monitor.planning.seasons.forecast import Forecast
from monitor.reports import charts
from monitor.reports.document import Block, Cell, Chart, Paragraph, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measures
from monitor.reports.wording import Entry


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


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, forecast = measures.words, measures.volume, facts.outlook.forecast
    if not forecast.basis:
        yield caveat(" ".join([words("forecast.none"), *(words.name("lacks", code) for code in forecast.missing)]))
        return
    growth = words("seasons.growth", rate=measures.growth(forecast.growth_m3_d))
    basis = words(f"seasons.from_{forecast.basis}")
    yield Paragraph(f"{verdict(facts, measures)} {growth} {basis}")
    yield from (caveat(words.name("lacks", code)) for code in forecast.missing)
    yield Chart(words("seasons.caption"), 2.6, partial(_draw, forecast, measures))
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


def _draw(forecast: Forecast, measures: Measures, figure: Any) -> None:
    words, months, (axes,) = measures.words, forecast.months, charts.panels(figure, [1], under=0.4)
    liquid, low, high, critical = (
        np.array([getattr(month, name) for month in months], float)
        for name in ("liquid_m3", "liquid_low_m3", "liquid_high_m3", "critical_m3")
    )
    places = np.arange(len(months))
    axes.plot(places, liquid, "o-", color=charts.BLUE, markersize=3, label=words("legend.forecast"))
    axes.fill_between(places, low, high, color=charts.PALE_BLUE, lw=0, label=words("trend.range"))
    axes.plot(places, critical, "--", color=charts.RED, label=words("result.critical_m3"))
    if forecast.clean_by:
        day, first = date.fromisoformat(forecast.clean_by), date.fromisoformat(months[0].month + "-15")
        place = np.clip((day - first).days / 30.44, -0.45, len(months) - 0.55)
        axes.axvline(place, color=charts.GREEN, label=f"{words('forecast.clean_by')} {words.date(day)}")
    axes.set_xticks(places, [words.month(month.month, "month_tick") for month in months])
    axes.set(xlim=(-0.5, len(months) - 0.5), ylim=(0, max(axes.get_ylim()[1], 1)))
    charts.label(axes, words, measures.volume.title("result.liquid_m3"))
