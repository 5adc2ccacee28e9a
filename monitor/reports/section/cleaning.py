"""Writes the chapters on cleaning: the plan, what the liquid costs, and what past cleanings did."""

from collections.abc import Iterator
from itertools import product

from monitor.planning.cleaning.plan import Plan, PricedWay
from monitor.reports.document import Block, Heading, Paragraph, caveat
from monitor.reports.events import records_table
from monitor.reports.facts import SectionFacts
from monitor.reports.wording import NO_BREAK, Measures, seconds

MOST_CLEANINGS_SHOWN = 20


def advice(plan: Plan, measures: Measures) -> str:
    """Describes the best way in a few sentences, which are empty if there is no plan."""
    words, best = measures.words, plan.best
    if best is None:
        return "" if plan.reason else words("plan.none_safe" if plan.ways else "plan.none_allowed")
    expelled = measures.volume(best.expelled_m3, best.expelled_low_m3, best.expelled_high_m3)
    name, duration = words.name("way", best.way).lower(), words.duration(best.duration_s)
    sentences = [words("plan.best", way=name, volume=expelled, duration=duration)]
    if best.catcher == "in_steps":
        sentences.append(words("plan.in_steps"))
    if best.cost and best.payback_days is not None:
        days = words("span.days", count=max(round(best.payback_days), 1)).replace(" ", NO_BREAK)
        sentences.append(words("plan.pays", cost=measures.money(best.cost), days=days))
    elif best.cost:
        sentences.append(words("plan.costs", cost=measures.money(best.cost)))
    return " ".join(sentences)


def plan_chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, plan = measures.words, measures.volume, facts.outlook.plan
    if plan.reason:
        yield Paragraph(words.name("plan", plan.reason), is_caveat=plan.reason != "no_liquid")
        return
    room = plan.catcher_free_m3
    catcher = words("plan.room", volume=volume(room)) if room else words("plan.no_room")
    yield Paragraph(f"{advice(plan, measures)} {catcher}")
    rows = (
        [
            words.text_entry("column.way", words.name("way", way.way), 1.8),
            volume.entry("plan.expels", way.expelled_m3, way.expelled_low_m3, way.expelled_high_m3, width=1.4),
            volume.entry("plan.leaves", way.left_m3, width=1.2),
            measures.hours.entry("plan.takes", way.duration_s, width=1.15),
            measures.pressure.entry("plan.highest", way.highest_p_in_pa, width=1.3),
            words.text_entry("column.catcher", words.name("catcher", way.catcher), 1.5),
        ]
        for way in plan.best_first
    )
    yield words.table("ways", rows)
    for way in plan.best_first:
        recommended = f" ({words('plan.recommended').lower()})" * (way.way == plan.recommended)
        yield Heading(words.name("way", way.way) + recommended)
        yield from _instructions(way, measures) if plan.is_worthwhile(way) else [Paragraph(words("plan.too_little"))]
    rows = (
        [
            words.text_entry("column.way", words.name("way", way)),
            words.text_entry("alarms.reason", words.name("ruled_out", why), 2.5),
        ]
        for way, why in plan.ruled_out.items()
    )
    yield words.table("ruled_out", rows)
    if facts.model.meter_share < 1:
        yield caveat(words("plan.shared_meter"))
    yield caveat(words("plan.advice_only"))


def _instructions(way: PricedWay, measures: Measures) -> Iterator[Block]:
    words = measures.words
    by_unit = {"_kg_s": measures.flow, "_m_s": measures.speed, "_pa": measures.pressure, "_s": words.duration}
    settings = {
        name: next((show for unit, show in by_unit.items() if name.endswith(unit)), measures.number)(value)  # type: ignore[operator]
        for name, value in way.settings.items()
    }
    sentences = [words(f"how.{way.way}", **settings)]
    if way.steps:
        key, measure = ("flow_kg_s", measures.flow) if way.way == "more_flow" else ("p_out_pa", measures.pressure)
        steps = " → ".join(measure.number(step[key]) for step in way.steps)
        sentences.append(f"{words('plan.steps')} {steps} {measure.unit}.")
    if way.limited_by:
        sentences.append(words.name("limited", way.limited_by))
    yield Paragraph(" ".join(sentences))
    if way.catcher == "overflows":
        yield caveat(words("plan.overflows", volume=measures.volume(way.expelled_high_m3)))
    if way.puts_at_risk:
        yield caveat(words("plan.puts_at_risk", sections=", ".join(way.puts_at_risk)))
    if way.hydrate_margin_k is not None and way.hydrate_margin_k < 0:
        yield caveat(words("plan.hydrates", margin=measures.degrees(-way.hydrate_margin_k)))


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
    yield words.table("predicted_and_gained", rows, MOST_CLEANINGS_SHOWN)
    if not all(done.predicted for done in past):
        yield caveat(words("money.not_predicted"))
