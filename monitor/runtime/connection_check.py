"""Reads every tag once and tries every sink. It touches neither the store nor a running daemon's sessions."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from connectors.influxdb.points import Point, encode
from connectors.link import LATE_AFTER
from connectors.reading import LinkHealth, PresentReading, Quality, Reading, TimeOrigin
from monitor.alarms.notices import encode_notice, sink_of, trial_notice
from monitor.lines.diagnostics.mistakes import likely_mistakes
from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.readings.align import READING, Aligner, tag_models
from monitor.readings.condition import CONDITION_NAMES, Condition
from monitor.runtime.delivery.sinks import Sink, build_sinks
from monitor.runtime.ingest.registry import build_sources
from monitor.site.schema.site import Site
from monitor.site.tags import Tag, holds_its_last_value, list_tags, live_max_ages
from monitor.store.influx_points import INFLUXDB

CLOCKS_AGREE_WITHIN = 30.0


class TagCheck(NamedTuple):
    """Unknown numbers are NaN."""

    tag: Tag
    value: float  # in the tag's unit
    si: float
    age: float
    quality: str


class ConnectionCheck(NamedTuple):
    links: dict[str, LinkHealth]
    tags: list[TagCheck]
    mistakes: list[str]


def try_sources(site: Site, timeout: float) -> ConnectionCheck:
    """Waits that many seconds for tags that are slow to come. Raises SiteError."""
    tags, last = list_tags(site), dict[int, Reading]()

    def keep(readings: Sequence[Reading]) -> None:
        for reading in readings:
            is_late = time.time() - reading.time > LATE_AFTER and not isinstance(reading, PresentReading)
            if is_late and holds_its_last_value(site, tags[reading.tag]):
                reading = reading._replace(time_origin=TimeOrigin.HISTORY)
            if reading.time_origin is not TimeOrigin.HISTORY or reading.tag not in last:
                last[reading.tag] = reading

    sources = build_sources(site, tags, keep, time.time)
    live = {index: tag.settings.source for index, tag in enumerate(tags) if tag.settings.source}

    def is_awaited(index: int) -> bool:
        """A lost tag may yet come: from a backup, or with its device's birth."""
        if index not in last or last[index].quality is not Quality.LINK_LOST:
            return index not in last
        link, urls = sources[live[index]].health(), site.sources[live[index]].urls
        return link.connected or (len(urls) > 1 and f"{urls[-1]}: " not in (link.problem or ""))

    deadline = time.monotonic() + timeout
    for source in sources.values():
        source.start()
    try:
        while time.monotonic() < deadline and (
            any(map(is_awaited, live)) or not all(s.health().connected or s.health().problem for s in sources.values())
        ):
            time.sleep(0.05)
        links, readings = {name: source.health() for name, source in sources.items()}, dict(last)
    finally:
        with ThreadPoolExecutor() as pool:
            pool.map(lambda source: source.stop(), sources.values())
    checks = [check for index, check in enumerate(_judge(site, tags, readings, time.time())) if index in live]
    return ConnectionCheck(links, checks, list(_mistakes(site, checks)))


def _judge(site: Site, tags: Sequence[Tag], last: dict[int, Reading], now: float) -> Iterator[TagCheck]:
    """Judges the last readings as the daemon would at this moment."""
    rows = []
    for index, reading in last.items():
        is_past = reading.time_origin is TimeOrigin.HISTORY
        holds = holds_its_last_value(site, tags[index]) and not is_past
        rows.append((index, now if holds else min(reading.time, now), reading.value, reading.quality))
    block = Aligner(tag_models(tags, live_max_ages(site, tags))).align(np.array([now]), np.array(rows, READING))
    for index, tag in enumerate(tags):
        quality = CONDITION_NAMES[block.conditions[0, index]]
        value, age = math.nan, math.nan
        if (own := last.get(index)) and own.quality <= Quality.BAD:
            value, age = own.value, now - own.time
            quality = "stale" if own.time_origin is TimeOrigin.HISTORY else quality
        yield TagCheck(tag, value, float(block.values[0, index]), age, quality)


def _mistakes(site: Site, checks: Sequence[TagCheck]) -> Iterator[str]:
    values: dict[str, dict[str, float]] = {}
    places: dict[tuple[str | None, ...], str] = {}
    for check in checks:
        tag = check.tag
        if check.quality == CONDITION_NAMES[Condition.GOOD]:
            values.setdefault(tag.section, {})[tag.role] = check.si
        if check.age < -CLOCKS_AGREE_WITHIN:
            yield f"{tag.section}: {tag.role} is dated {-check.age:.0f} s ahead. Check its source's clock."
        first = places.setdefault((tag.section, tag.settings.source, tag.settings.address, tag.settings.path), tag.role)
        if first != tag.role:
            yield f"{tag.section}: {first} and {tag.role} have the same address."
    for name, own in values.items():
        is_network = name in site.networks
        found = MonitoredNetwork(site, name).likely_mistakes(own) if is_network else likely_mistakes(site, name, own)
        yield from (f"{name}: {mistake}" for mistake in found)


def try_sinks(site: Site, by: str) -> dict[str, str | None]:
    """Sends InfluxDB a point and each channel a test notice, and returns each one's problem. Raises SiteError."""
    now, names = time.time(), {sink_of(name): f"notify.{name}" for name in site.notify}
    point = encode([Point("slugwatch_check", {"site": site.site.name}, {"by": by}, now)])

    def attempt(sink: Sink) -> str | None:
        try:
            outcome = sink.send(point if sink.name == INFLUXDB else encode_notice(trial_notice(site, by, now)))
        finally:
            sink.close()
        return None if outcome.delivered and not outcome.refused else outcome.problem or "not delivered"

    sinks = build_sinks(site)
    with ThreadPoolExecutor() as pool:
        return {names.get(s.name, s.name): problem for s, problem in zip(sinks, pool.map(attempt, sinks), strict=True)}
