"""The site's report: which sections lose most, and which to clean first."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import Any

from monitor.planning.outlook import RankingRow, ranked
from monitor.reports import charts, networks
from monitor.reports.alarms import alarm_chapter, standing_alarms
from monitor.reports.document import (
    Block,
    Chapter,
    Chart,
    Document,
    Finding,
    Paragraph,
    Table,
    Tile,
    Tiles,
    by_urgency,
    caveat,
    printable,
    text_cell,
)
from monitor.reports.facts import SiteFacts
from monitor.reports.heading import period_lines
from monitor.reports.measures import Measure, Measures
from monitor.reports.records import records_table
from monitor.reports.section.summary import SOON
from monitor.reports.wording import Words
from monitor.store.queries.digests import Totals

MOST_SHOWN = 40
MOST_BARS = 15
MOST_NAMED = 5
LONGEST_LABEL = 24
NO_RESULTS = Totals(0.0, None, None, None, None)


def site_report(facts: SiteFacts, language: str) -> Document:
    words = Words(language, facts.site.site.timezone)
    measures = Measures(words, facts.site, None)
    # A state that is too old to be priced is too old to be shown.
    ranking = ranked(
        [row.model_copy(update={"liquid_m3": None}) if row.lost_drop_pa is None else row for row in facts.ranking]
    )

    def chapter(name: str, blocks: Iterable[Block]) -> Chapter:
        return Chapter(words(f"chapter.{name}"), list(blocks))

    chapters = [chapter("summary", _summary(facts, ranking, measures))]
    if facts.site.sections:
        chapters += [
            chapter("ranking", _ranking(facts, ranking, measures)),
            chapter("period", _period(facts, measures)),
            chapter("records", [records_table(measures, facts.records, of_site=True)]),
        ]
    chapters += [
        Chapter(words("network.title", name=network.name), list(networks.chapter(network, facts.period, measures)))
        for network in facts.networks
    ]
    chapters += [
        chapter("alarms", alarm_chapter(words, facts.alarms, of_site=True)),
        chapter("method", _method(facts, words)),
    ]
    return Document(
        language, words("heading.site", site=facts.site.site.name), period_lines(words, facts.period), chapters
    )


def _method(facts: SiteFacts, words: Words) -> Iterator[Block]:
    if facts.site.sections:
        yield from (
            Paragraph(words("method.liquid")),
            Paragraph(words("method.ranking")),
            caveat(words("method.unproven")),
        )
    if facts.networks:
        yield Paragraph(words("method.networks"))


def _some(words: Words, names: list[str]) -> str:
    more = words("site.and_more", count=words.count(len(names) - MOST_NAMED)) if len(names) > MOST_NAMED else ""
    return "; ".join(names[:MOST_NAMED]) + more


def _total(ranking: list[RankingRow], key: str) -> float | None:
    known = [getattr(row, key) for row in ranking if getattr(row, key) is not None]
    return sum(known) if known else None


def _summary(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Block]:
    findings = list(standing_alarms(measures.words, facts.alarms))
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
        return words("site.part", known=words.count(known), all=words.count(count)) if known < count else ""

    raised = sum(tally.times for tally in facts.alarms.tallies)
    return Tiles(
        [
            Tile(words("tile.sections"), words.count(count)),
            Tile(words("column.liquid"), measures.volume(_total(ranking, "liquid_m3")), part("liquid_m3")),
            Tile(words("tile.lost"), measures.money(_total(ranking, "lost_money")), part("lost_money")),
            Tile(words("tile.alarms"), words.count(raised)),
            Tile(words("tile.cleanings"), words.count(sum(record.kind == "cleaning" for record in facts.records))),
        ]
    )


def _findings(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Finding]:
    words, today = measures.words, measures.words.local(facts.period.as_of).date()
    due = sorted((date.fromisoformat(row.clean_by), row.section) for row in ranking if row.clean_by)
    soon = [f"{name} ({words.date(day)})" for day, name in due if (day - today).total_seconds() < SOON]
    if soon:
        yield words.finding("act", words("site.clean_soon", sections=_some(words, soon)))
    blind = [name for name in facts.site.sections if not facts.totals.get(name, NO_RESULTS).covered]
    if blind:
        yield words.finding("act", words("site.no_results", sections=_some(words, blind)))
    if stale := [row.section for row in ranking if row.lost_drop_pa is None and row.section not in {*blind}]:
        yield words.finding("watch", words("site.stale", sections=_some(words, stale)))
    if later := [f"{name} ({words.date(day)})" for day, name in due[len(soon) :]]:
        yield words.finding("watch", words("site.clean_later", sections=_some(words, later)))
    if doubted := [row.section for row in ranking if row.second_opinion not in (None, "agrees")]:
        yield words.finding("watch", words("site.doubted", sections=_some(words, doubted)))
    key, measure, _ = _ranked_by(ranking, measures)
    if losers := [f"{row.section} ({measure(getattr(row, key))})" for row in ranking if getattr(row, key)]:
        yield words.finding("know", words(f"site.most_{key}", sections=_some(words, losers)))
    elif _total(ranking, "lost_drop_pa") == 0:
        yield words.finding("know", words("site.no_losses"))
    if unknown := len(facts.site.sections) - sum(bool(row.forecast_basis) for row in ranking):
        yield words.finding("know", words("site.no_forecast", count=words.count(unknown)))
    elif not due:
        yield words.finding("know", words("site.none_due"))


def _ranked_by(ranking: list[RankingRow], measures: Measures) -> tuple[str, Measure, str]:
    if any(row.lost_money for row in ranking):
        return "lost_money", measures.money, "lost"
    return "lost_throughput_m3", measures.daily_gas, "throughput"


def _ranking(facts: SiteFacts, ranking: list[RankingRow], measures: Measures) -> Iterator[Block]:
    words = measures.words
    if left_out := len(facts.site.sections) - len(ranking):
        yield caveat(words("site.left_out", count=words.count(left_out)))
    if unpriced := sum(row.lost_money is None and bool(row.lost_drop_pa) for row in ranking):
        yield caveat(words("site.unpriced", count=words.count(unpriced)))
    key, measure, title = _ranked_by(ranking, measures)
    bars = {row.section: getattr(row, key) for row in ranking[:MOST_BARS] if getattr(row, key)}
    if len(bars) > 1:
        yield Chart(words("site.caption"), 0.5 + 0.22 * len(bars), partial(_draw, bars, measure, title))
    yield words.table(
        "ranking",
        [
            words.column("section", 1.5),
            measures.volume.column("liquid", 0.85),
            measures.money.column("lost"),
            measures.daily_gas.column("throughput", 1.25),
            words.column("clean_by", 1.2),
            words.column("best_way", 1.5),
            measures.money.column("cost"),
            measures.days.column("payback", 1.1),
        ],
        (
            [
                text_cell(row.section),
                measures.volume.cell(row.liquid_m3),
                measures.money.cell(row.lost_money),
                measures.daily_gas.cell(row.lost_throughput_m3),
                words.day_cell(row.clean_by),
                text_cell(row.recommended and words.named("way", row.recommended)),
                measures.money.cell(row.cost),
                measures.days.cell(row.payback_days),
            ]
            for row in ranking
        ),
        MOST_SHOWN,
    )


def _draw(bars: dict[str, float], measure: Measure, title: str, figure: Any) -> None:
    names = [printable(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…") for name in bars]
    (axes,) = charts.panels(figure, [1], under=0.05, left=0.03 + 0.0105 * max(map(len, names)))
    drawn = axes.barh(range(len(bars)), list(bars.values()), 0.65, color=charts.BLUE)
    axes.bar_label(drawn, [measure.bare(value) for value in bars.values()], padding=3)
    axes.set_yticks(range(len(bars)), names)
    axes.set(xticks=[], xlim=(0, 1.15 * max(bars.values())), ylim=(len(bars) - 0.5, -0.5))
    axes.set_title(printable(measure.title(title)))
    axes.grid(False)
    axes.spines.bottom.set_visible(False)


def _period(facts: SiteFacts, measures: Measures) -> Iterator[Table]:
    words, raised = measures.words, Counter[str]()
    for tally in facts.alarms.tallies:
        raised[tally.section] += tally.times
    cleaned = Counter(record.section for record in facts.records if record.kind == "cleaning")
    totals = {name: facts.totals.get(name, NO_RESULTS) for name in facts.site.sections}
    yield words.table(
        "sections",
        [
            words.column("section", 1.6),
            measures.share.column("usable"),
            measures.efficiency.column("mean_efficiency", 1.1),
            measures.volume.column("mean_liquid"),
            measures.volume.column("most_liquid"),
            words.column("alarms", 0.8, is_number=True),
            words.column("cleanings", 0.9, is_number=True),
        ],
        (
            [
                text_cell(name),
                measures.share.cell(own.covered),
                measures.efficiency.cell(own.efficiency),
                measures.volume.cell(own.liquid_m3),
                measures.volume.cell(own.most_liquid_m3),
                words.count_cell(raised[name]),
                words.count_cell(cleaned[name]),
            ]
            for name, own in sorted(totals.items(), key=lambda item: item[1].efficiency or 0.0)
        ),
        MOST_SHOWN,
    )
