"""Writes the chapters on what the liquid costs, what a cleaning would save, and what past cleanings did."""

from collections.abc import Iterator
from itertools import product

from monitor.reports.document import Block, Paragraph, caveat
from monitor.reports.events import records_table
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measures
from monitor.reports.wording import seconds

MOST_SHOWN = 20


def economics(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, money, loss, ways = measures.words, measures.money, facts.outlook.loss, facts.outlook.plan.best_first
    if not loss:
        yield caveat(words("lacks.recent_result"))
        return
    if not loss.drop_pa:
        yield Paragraph(words("money.no_loss"))
        return
    yield Paragraph(words("money.by_throughput" if loss.energy_kwh is None else "money.by_energy"))
    yield from (caveat(words.name("lacks", code)) for code in loss.missing)
    yield words.quantities(
        "losses",
        measures.drop.entry("result.liquid_drop_pa", loss.drop_pa),
        measures.daily_energy.entry("loss.energy_kwh", loss.energy_kwh),
        measures.daily_gas.entry("loss.fuel_gas_m3", loss.fuel_gas_m3),
        measures.daily_gas.entry("loss.throughput_m3", loss.throughput_m3),
        money.entry("loss.money", loss.money),
    )
    if any(way.cost is not None or way.saving_per_day is not None for way in ways):
        rows = (
            [
                words.text_entry("column.way", words.name("way", way.way), 1.7),
                money.entry("plan.cost", way.cost),
                money.entry("plan.saving", way.saving_per_day),
                measures.days.entry("plan.payback", way.payback_days),
                measures.days.entry("plan.interval", way.cheapest_interval_days, width=1.25),
                money.entry("column.cost_at_interval", way.cost_per_day_at_interval, width=1.4),
            ]
            for way in ways
        )
        yield words.table("payback", rows)
        yield Paragraph(words("money.dashes"))
    if unpriced := [words.name("way", way.way).lower() for way in ways if way.cost is None]:
        yield caveat(words("money.unpriced", ways="; ".join(unpriced)))


def cleanings(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, period = measures.words, facts.period
    yield records_table(measures, facts.records, of_site=False)
    past = [done for done in facts.outlook.cleanings if period.start <= seconds(done.time) < period.end]
    compared = [
        (measures.volume, "past.expelled", "expelled_m3", ("expelled_low_m3", "expelled_high_m3")),
        (measures.drop, "past.drop", "drop_gained_pa", ()),
        (measures.money, "plan.saving", "saving_per_day", ()),
    ]
    rows = []
    for done, (measure, key, name, ends) in product(reversed(past), compared):
        values = (getattr(done.predicted, each, None) for each in (name, *ends))
        # The rows differ in their units, so the unit goes with the quantity and not with these two columns.
        predicted = measure.entry("column.predicted", *values, width=1.3)._replace(unit="")
        gained = measure.entry("column.gained", getattr(done.gained, name))._replace(unit="")
        if key == "past.expelled" or predicted.cell.value is not None or gained.cell.value is not None:
            day = words.time_entry("column.date", done.time, form="day")
            rows.append([day, words.text_entry("column.quantity", measure.title(key), 2), predicted, gained])
    yield words.table("predicted_and_gained", rows, MOST_SHOWN)
    if not all(done.predicted for done in past):
        yield caveat(words("money.not_predicted"))
