"""Writes the chapters of the site's report, which says which sections lose most and which to clean first."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import Any

from monitor.planning.outlook import RankingRow, ranked
from monitor.reports import charts, networks
from monitor.reports.document import Block, Chart, Finding, Paragraph, Table, Tile, Tiles, by_urgency, caveat, printable
from monitor.reports.events import active_alarms, alarm_chapter, records_table
from monitor.reports.facts import SiteFacts
from monitor.reports.section.summary import SOON
from monitor.reports.wording import Measure, Measures, Words
from monitor.store.queries.trends import Totals

MOST_SHOWN = 40
MOST_BARS = 15
MOST_NAMED = 5
LONGEST_LABEL = 24
NO_RESULTS = Totals(0.0, None, None, None, None)


def chapters(facts: SiteFacts, measures: Measures) -> Iterator[tuple[str, Iterable[Block]]]:
    words = measures.words
    # A state that is too old to be priced is too old to be shown.
    ranking = ranked(
        [row.model_copy(update={"liquid_m3": None}) if row.lost_drop_pa is None else row for row in facts.ranking]
    )
    yield words("chapter.summary"), _summary(facts, ranking, measures)
    if facts.site.sections:
        yield words("chapter.ranking"), _ranking(facts, ranking, measures)
        yield words("chapter.period"), [_period(facts, measures)]
        yield words("records.title"), [records_table(measures, facts.records, of_site=True)]
    for network in facts.networks:
        yield words("network.title", name=network.name), networks.chapter(network, facts.period, measures)
    yield words("nav.alarms"), alarm_chapter(measures, facts.alarms, of_site=True)
    yield words("chapter.method"), _method(facts, words)


def _method(facts: SiteFacts, words: Words) -> Iterator[Block]:
    if facts.site.sections:
        yield Paragraph(words("method.liquid"))
        yield Paragraph(words("method.ranking"))
        yield caveat(words("method.unproven"))
    if facts.networks:
        yield Paragraph(words("method.networks"))


def _first_few(words: Words, names: list[str]) -> str:
    more = words("site.and_more", count=len(names) - MOST_NAMED) if len(names) > MOST_NAMED else ""
    return "; ".join(names[:MOST_NAMED]) + more


def _total(ranking: list[RankingRow], key: str) -> float | None:
    known = [getattr(row, key) for row in ranking if getattr(row, key) is not None]
    return sum(known) if known else None


def _summary(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Block]:
    findings = list(active_alarms(measures.words, facts.alarms))
    if facts.site.sections:
        yield _tiles(facts, ranking, measures)
        findings += _findings(facts, ranking, measures)
    for network in facts.networks:
        findings += networks.findings(network, facts.period, measures)
    yield by_urgency(findings)


def _tiles(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Tiles:
    words, count = measures.words, len(facts.site.sections)

    def part(key: str) -> str:
        known = sum(getattr(row, key) is not None for row in ranking)
        return words("site.part", known=words.fixed(known), all=words.fixed(count)) if known < count else ""

    raised = sum(tally.times for tally in facts.alarms.tallies)
    return Tiles(
        [
            Tile(words("tile.sections"), words.fixed(count)),
            Tile(words("result.liquid_m3"), measures.volume(_total(ranking, "liquid_m3")), part("liquid_m3")),
            Tile(words("loss.money"), measures.money(_total(ranking, "lost_money")), part("lost_money")),
            Tile(words("tile.alarms"), words.fixed(raised)),
            Tile(words("column.cleanings"), words.fixed(sum(record.kind == "cleaning" for record in facts.records))),
        ]
    )


def _findings(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Finding]:
    words, today = measures.words, measures.words.local(facts.period.as_of).date()
    due = sorted((date.fromisoformat(row.clean_by), row.section) for row in ranking if row.clean_by)
    soon = [f"{name} ({words.date(day)})" for day, name in due if (day - today).total_seconds() < SOON]
    if soon:
        yield words.finding("act", words("site.clean_soon", sections=_first_few(words, soon)))
    blind = [name for name in facts.site.sections if not facts.totals.get(name, NO_RESULTS).covered]
    if blind:
        yield words.finding("act", words("site.no_results", sections=_first_few(words, blind)))
    if stale := [row.section for row in ranking if row.lost_drop_pa is None and row.section not in {*blind}]:
        yield words.finding("watch", words("site.stale", sections=_first_few(words, stale)))
    if later := [f"{name} ({words.date(day)})" for day, name in due[len(soon) :]]:
        yield words.finding("watch", words("site.clean_later", sections=_first_few(words, later)))
    if doubted := [row.section for row in ranking if row.second_opinion not in (None, "agrees")]:
        yield words.finding("watch", words("site.doubted", sections=_first_few(words, doubted)))
    key, measure, _ = _ranked_by(ranking, measures)
    if losers := [f"{row.section} ({measure(getattr(row, key))})" for row in ranking if getattr(row, key)]:
        yield words.finding("know", words(f"site.most_{key}", sections=_first_few(words, losers)))
    elif _total(ranking, "lost_drop_pa") == 0:
        yield words.finding("know", words("site.no_losses"))
    if unknown := len(facts.site.sections) - sum(bool(row.forecast_basis) for row in ranking):
        yield words.finding("know", words("site.no_forecast", count=unknown))
    elif not due:
        yield words.finding("know", words("site.none_due"))


def _ranked_by(ranking: list[RankingRow], measures: Measures) -> tuple[str, Measure, str]:
    if any(row.lost_money for row in ranking):
        return "lost_money", measures.money, "loss.money"
    return "lost_throughput_m3", measures.daily_gas, "loss.throughput_m3"


def _ranking(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Block]:
    words = measures.words
    if left_out := len(facts.site.sections) - len(ranking):
        yield caveat(words("site.left_out", count=left_out))
    if unpriced := sum(row.lost_money is None and bool(row.lost_drop_pa) for row in ranking):
        yield caveat(words("site.unpriced", count=unpriced))
    key, measure, title = _ranked_by(ranking, measures)
    bars = {row.section: getattr(row, key) for row in ranking[:MOST_BARS] if getattr(row, key)}
    if len(bars) > 1:
        yield Chart(words("site.caption"), 0.5 + 0.22 * len(bars), partial(_draw, bars, measure, title))
    rows = (
        [
            words.text_entry("column.section", row.section, 1.5),
            measures.volume.entry("result.liquid_m3", row.liquid_m3, width=0.85),
            measures.money.entry("loss.money", row.lost_money),
            measures.daily_gas.entry("loss.throughput_m3", row.lost_throughput_m3, width=1.25),
            words.day_entry("forecast.clean_by", row.clean_by, 1.2),
            words.text_entry("ranking.best", row.recommended and words.name("way", row.recommended), 1.5),
            measures.money.entry("plan.cost", row.cost),
            measures.days.entry("plan.payback", row.payback_days, width=1.1),
        ]
        for row in ranking
    )
    yield words.table("ranking", rows, MOST_SHOWN)


def _draw(bars: dict[str, float], measure: Measure, title: str, figure: Any) -> None:
    names = [printable(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…") for name in bars]
    (axes,) = charts.panels(figure, [1], under=0.05, left=0.03 + 0.0105 * max(map(len, names)))
    drawn = axes.barh(range(len(bars)), list(bars.values()), 0.65, color=charts.BLUE)
    axes.bar_label(drawn, [measure.number(value) for value in bars.values()], padding=3)
    axes.set_yticks(range(len(bars)), names)
    axes.set(xticks=[], xlim=(0, 1.15 * max(bars.values())), ylim=(len(bars) - 0.5, -0.5))
    axes.set_title(printable(measure.title(title)))
    axes.grid(False)
    axes.spines.bottom.set_visible(False)


def _period(facts: SiteFacts, measures: Measures) -> Table:
    words, raised = measures.words, Counter[str]()
    for tally in facts.alarms.tallies:
        raised[tally.section] += tally.times
    cleaned = Counter(record.section for record in facts.records if record.kind == "cleaning")
    totals = {name: facts.totals.get(name, NO_RESULTS) for name in facts.site.sections}
    rows = (
        [
            words.text_entry("column.section", name, 1.6),
            measures.share.entry("column.usable", own.covered),
            measures.efficiency.entry("column.mean_efficiency", own.efficiency, width=1.1),
            measures.volume.entry("column.mean_liquid", own.liquid_m3),
            measures.volume.entry("column.most_liquid", own.most_liquid_m3),
            measures.count.entry("nav.alarms", raised[name], width=0.8),
            measures.count.entry("column.cleanings", cleaned[name], width=0.9),
        ]
        for name, own in sorted(totals.items(), key=lambda item: item[1].efficiency or 0.0)
    )
    return words.table("sections", rows, MOST_SHOWN)
