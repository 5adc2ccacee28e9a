"""The next twelve months."""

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
        yield caveat(" ".join([words("seasons.none"), *(words.named("missing", code) for code in forecast.missing)]))
        return
    growth = words("seasons.growth", rate=measures.growth(forecast.growth_m3_d))
    basis = words(f"seasons.from_{forecast.basis}")
    yield Paragraph(f"{verdict(facts, measures)} {growth} {basis}")
    yield from (caveat(words.named("missing", code)) for code in forecast.missing)
    yield Chart(words("seasons.caption"), 2.6, partial(_draw, forecast, measures))
    by_paper = any(month.coefficient is not None for month in forecast.months)
    yield words.table(
        "forecast",
        [
            words.column("month", 1.4),
            volume.column("liquid", 1.6, ranged=True),
            volume.column("critical"),
            measures.flow.column("flow", 1.1),
            measures.growth.column("growth"),
            *[measures.efficiency.column("coefficient", 1.1), volume.column("by_coefficient", 1.3)] * by_paper,
        ],
        (
            [
                Cell(words.month(month.month), month.month),
                volume.cell(month.liquid_m3, month.liquid_low_m3, month.liquid_high_m3),
                volume.cell(month.critical_m3),
                measures.flow.cell(month.flow_kg_s),
                measures.growth.cell(month.growth_m3_d),
                *[measures.efficiency.cell(month.coefficient), volume.cell(month.by_coefficient_m3)] * by_paper,
            ]
            for month in forecast.months
        ),
    )
    yield Paragraph(words("seasons.coefficients" if by_paper else "seasons.no_coefficients"))


def _draw(forecast: Forecast, measures: Measures, figure: Any) -> None:
    words, months, (axes,) = measures.words, forecast.months, charts.panels(figure, [1], under=0.4)
    liquid, low, high, critical = (
        np.array([getattr(month, name) for month in months], float)
        for name in ("liquid_m3", "liquid_low_m3", "liquid_high_m3", "critical_m3")
    )
    places = np.arange(len(months))
    axes.plot(places, liquid, "o-", color=charts.BLUE, markersize=3, label=words("legend.forecast"))
    axes.fill_between(places, low, high, color=charts.PALE_BLUE, lw=0, label=words("legend.range"))
    axes.plot(places, critical, "--", color=charts.RED, label=words("legend.critical"))
    if forecast.clean_by:
        day, first = date.fromisoformat(forecast.clean_by), date.fromisoformat(months[0].month + "-15")
        place = np.clip((day - first).days / 30.44, -0.45, len(months) - 0.55)
        axes.axvline(place, color=charts.GREEN, label=f"{words('column.clean_by')} {words.date(day)}")
    axes.set_xticks(places, [words.month(month.month, "month_tick") for month in months])
    axes.set(xlim=(-0.5, len(months) - 0.5), ylim=(0, max(axes.get_ylim()[1], 1)))
    charts.label(axes, words, measures.volume.title("liquid"))
