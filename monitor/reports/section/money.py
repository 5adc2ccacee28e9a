"""What the liquid costs, what a cleaning would save, and what past ones did."""

from collections.abc import Iterator

from monitor.reports.document import Block, Paragraph, caveat, text_cell
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measures
from monitor.reports.records import records_table
from monitor.reports.wording import seconds

MOST_SHOWN = 20


def economics(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, money, loss, ways = measures.words, measures.money, facts.outlook.loss, facts.outlook.plan.best_first
    if not loss:
        yield caveat(words("missing.recent_result"))
        return
    if not loss.drop_pa:
        yield Paragraph(words("money.no_loss"))
        return
    yield Paragraph(words("money.by_throughput" if loss.energy_kwh is None else "money.by_energy"))
    yield from (caveat(words.named("missing", code)) for code in loss.missing)
    yield measures.quantities(
        "losses",
        [
            measures.drop.row("liquid_drop", loss.drop_pa),
            measures.daily_energy.row("energy", loss.energy_kwh),
            measures.daily_gas.row("fuel_gas", loss.fuel_gas_m3),
            measures.daily_gas.row("throughput", loss.throughput_m3),
            money.row("lost", loss.money),
        ],
    )
    if any(way.cost is not None or way.saving_per_day is not None for way in ways):
        yield words.table(
            "payback",
            [
                words.column("way", 1.7),
                money.column("cost"),
                money.column("saving"),
                measures.days.column("payback"),
                measures.days.column("interval", 1.25),
                money.column("cost_at_interval", 1.4),
            ],
            (
                [
                    text_cell(words.named("way", way.way)),
                    money.cell(way.cost),
                    money.cell(way.saving_per_day),
                    measures.days.cell(way.payback_days),
                    measures.days.cell(way.cheapest_interval_days),
                    money.cell(way.cost_per_day_at_interval),
                ]
                for way in ways
            ),
        )
        yield Paragraph(words("money.dashes"))
    if unpriced := [words.named("way", way.way).lower() for way in ways if way.cost is None]:
        yield caveat(words("money.unpriced", ways="; ".join(unpriced)))


def cleanings(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, period = measures.words, facts.period
    yield records_table(measures, facts.records, of_site=False)
    past = [done for done in facts.outlook.cleanings if period.start <= seconds(done.time) < period.end]
    if not past:
        return
    compared = [
        (measures.volume, "expelled", "expelled_m3"),
        (measures.drop, "drop_gained", "drop_gained_pa"),
        (measures.money, "saving", "saving_per_day"),
    ]
    rows = []
    for done in reversed(past):
        for measure, key, name in compared:
            ends = [getattr(done.predicted, f"expelled_{end}_m3", None) for end in ("low", "high") if key == "expelled"]
            cells = [measure.cell(getattr(done.predicted, name, None), *ends), measure.cell(getattr(done.gained, name))]
            if key == "expelled" or any(cell.value is not None for cell in cells):
                rows.append([words.moment_cell(done.time, "day"), text_cell(measure.title(key)), *cells])
    columns = [words.column("date"), words.column("quantity", 2)]
    columns += [measures.number.column("predicted", 1.3, ranged=True), measures.number.column("gained")]
    yield words.table("predicted_and_gained", columns, rows, MOST_SHOWN)
    if not all(done.predicted for done in past):
        yield caveat(words("money.not_predicted"))
