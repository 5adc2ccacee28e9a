"""Writes a section's first page, which has its key figures and says what to do."""

from collections.abc import Iterator
from datetime import date

from monitor.lines.liquid.volume import SMALLEST_SLUG
from monitor.physics.constants import DAY
from monitor.planning.answer import Result
from monitor.planning.outlook import PLAN_STALE_AFTER, Outlook
from monitor.reports.document import Block, Finding, Level, Paragraph, Tile, Tiles, by_urgency
from monitor.reports.events import active_alarms
from monitor.reports.facts import SectionFacts
from monitor.reports.section import cleaning, gas, trends
from monitor.reports.wording import UNKNOWN, Measures

SOON = 45 * DAY
WELL_COVERED = 0.9


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, state = measures.words, facts.state
    if state:
        yield Tiles(_tiles(facts.outlook, state, measures))
    findings = [
        *_missing_results(facts, measures),
        *active_alarms(words, facts.alarms),
        *(_liquid_findings(facts, state, measures) if state else ()),
        *_cleaning_findings(facts, measures),
        *gas.findings(facts, measures),
        _period_finding(facts, measures),
    ]
    yield by_urgency(findings)
    if state:
        key = "summary.state_of_day" if facts.state_is_a_mean else "summary.state"
        yield Paragraph(words(key, time=words.moment(state.time), day=words.day(state.time)))


def _tiles(outlook: Outlook, state: Result, measures: Measures) -> list[Tile]:
    words, loss, forecast = measures.words, outlook.loss, outlook.forecast
    volume, efficiency = measures.volume, measures.efficiency
    lost = Tile(words("result.excess_drop_pa"), measures.drop(state.excess_drop_pa))
    if loss and loss.money is not None:
        remark = words("tile.drop", drop=measures.drop(loss.drop_pa))
        lost = Tile(words("loss.money"), measures.money(loss.money), remark)
    efficiency_range = efficiency.range(state.efficiency_low, state.efficiency_high)
    holds = words("tile.holds", volume=volume(state.critical_m3))
    return [
        Tile(
            words("result.liquid_m3"), volume(state.liquid_m3), volume.range(state.liquid_low_m3, state.liquid_high_m3)
        ),
        Tile(words("result.slug_ratio"), measures.share(state.slug_ratio), holds),
        Tile(words("result.efficiency"), efficiency(state.efficiency), efficiency_range),
        lost,
        Tile(
            words("forecast.clean_by"),
            words.date(date.fromisoformat(forecast.clean_by)) if forecast.clean_by else UNKNOWN,
            "" if forecast.clean_by else words("forecast.no_need" if forecast.basis else "tile.no_forecast"),
        ),
    ]


def _missing_results(facts: SectionFacts, measures: Measures) -> Iterator[Finding]:
    words, state, last = measures.words, facts.state, facts.last_result
    if last is None and not state:
        yield words.finding("act", words("summary.never"))
    elif last is not None and last < facts.period.as_of - PLAN_STALE_AFTER:
        yield words.finding("act", words("summary.stale", day=words.day(last)))
    elif not state:
        yield words.finding("watch", words("summary.no_state"))


def _liquid_findings(facts: SectionFacts, state: Result, measures: Measures) -> Iterator[Finding]:
    words, volume = measures.words, measures.volume
    amount = volume(state.liquid_m3, state.liquid_low_m3, state.liquid_high_m3)
    if not state.liquid_low_m3:
        could_hold_some = (state.liquid_high_m3 or 0) >= volume.least
        key = "no_liquid" if could_hold_some else "dry" if state.critical_m3 else "swept"
        yield words.finding("know", words(f"summary.{key}", volume=volume(state.liquid_high_m3)))
    else:
        fullest = max(facts.low_points, key=lambda point: point.liquid_m3 or 0.0, default=None)
        yield words.finding(
            "know",
            words("summary.liquid", volume=amount, drop=measures.drop(state.liquid_drop_pa)),
            words("summary.fullest", place=measures.km(fullest.chainage_m)) if fullest else "",
            words(f"basis_note.{state.basis}"),
        )
    catcher, at_peak = facts.site.sections[facts.name].slug_catcher, state.slug_at_peak_m3 or 0.0
    holds = words("catcher.size", volume=volume(catcher)) if catcher else words("catcher.none")
    if not facts.state_is_a_mean and (state.slug_m3 or 0.0) >= SMALLEST_SLUG:
        yield words.finding("act", words("summary.slug", volume=volume(state.slug_m3), catcher=holds))
    elif at_peak > max(catcher or 0.0, SMALLEST_SLUG):
        yield words.finding("act", words("summary.at_peak", volume=volume(at_peak), catcher=holds))
    if state.cause in ("undetermined", "roughness", "offset"):
        yield words.finding("know" if state.cause == "undetermined" else "watch", words(f"cause.{state.cause}"))
    if (verdict := facts.outlook.second_opinion.verdict) and verdict != "agrees":
        yield words.finding("watch", words.name("second", verdict))


def _cleaning_findings(facts: SectionFacts, measures: Measures) -> Iterator[Finding]:
    words, forecast = measures.words, facts.outlook.forecast
    advice = cleaning.advice(facts.outlook.plan, measures)
    level: Level = "know"
    if forecast.clean_by:
        left = date.fromisoformat(forecast.clean_by) - words.local(facts.period.as_of).date()
        level = "act" if left.total_seconds() < SOON else "watch"
    if forecast.basis or advice:
        when = trends.verdict(facts, measures) if forecast.basis else ""
        yield words.finding(level, when, advice)
    if not forecast.basis:
        yield words.finding("know", words("summary.no_forecast"))


def _period_finding(facts: SectionFacts, measures: Measures) -> Finding:
    words, covered = measures.words, trends.covered(facts)
    counts = words(
        "summary.counts",
        alarms=words.fixed(sum(tally.times for tally in facts.alarms.tallies)),
        cleanings=words.fixed(sum(record.kind == "cleaning" for record in facts.records)),
    )
    cover = words("summary.covered", share=measures.share(covered)) if covered else words("trend.none")
    return words.finding("know" if covered >= WELL_COVERED else "watch", cover, counts)
