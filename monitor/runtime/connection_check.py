"""Reads every tag once and tries every sink. It touches neither the store nor a running daemon's sessions."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from connectors.influxdb.points import Point, encode
from connectors.reading import LinkHealth, Quality, Reading, TimeOrigin
from monitor.alarms.notices import encode_notice, sink_of, trial_notice
from monitor.lines.diagnostics.mistakes import likely_mistakes
from monitor.networks.estimation.watched_network import Watched
from monitor.readings.align import CONDITION_NAMES, GOOD, READING, Aligner
from monitor.runtime.delivery.sender import Sink
from monitor.runtime.delivery.sinks import build_sinks
from monitor.runtime.ingest.registry import build_sources
from monitor.site.schema.site import Site
from monitor.site.tags import Channel, held_on_a_live_link, list_channels, live_max_ages
from monitor.store.influx_points import INFLUXDB

CLOCKS_AGREE_WITHIN = 30.0


class TagTrial(NamedTuple):
    """Unknown numbers are NaN."""

    channel: Channel
    value: float  # in the tag's unit
    si: float
    age: float
    quality: str


class Trial(NamedTuple):
    links: dict[str, LinkHealth]
    tags: list[TagTrial]
    mistakes: list[str]


def try_sources(site: Site, patience: float) -> Trial:
    """Waits that many seconds for tags that are slow to come. Raises SiteError."""
    channels, last = list_channels(site), dict[int, Reading]()

    def keep(readings: Sequence[Reading]) -> None:
        for reading in readings:
            if reading.time_origin is not TimeOrigin.HISTORY or reading.tag not in last:
                last[reading.tag] = reading

    sources = build_sources(site, channels, keep, time.time)
    live = {index: channel.tag.source for index, channel in enumerate(channels) if channel.tag.source}

    def is_awaited(tag: int) -> bool:
        """A lost tag may yet come: from a backup, or with its device's birth."""
        if tag not in last or last[tag].quality is not Quality.LINK_LOST:
            return tag not in last
        link, urls = sources[live[tag]].health(), site.sources[live[tag]].urls
        return link.connected or (len(urls) > 1 and f"{urls[-1]}: " not in (link.problem or ""))

    deadline = time.monotonic() + patience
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
    tags = [tag for index, tag in enumerate(_judge(site, channels, readings, time.time())) if index in live]
    return Trial(links, tags, list(_mistakes(site, tags)))


def _judge(site: Site, channels: Sequence[Channel], last: dict[int, Reading], now: float) -> Iterator[TagTrial]:
    """As the daemon would at this moment."""
    rows = []
    for tag, reading in last.items():
        is_past = reading.time_origin is TimeOrigin.HISTORY
        holds = held_on_a_live_link(site, channels[tag]) and not is_past
        rows.append((tag, now if holds else min(reading.time, now), reading.value, reading.quality))
    block = Aligner(channels, live_max_ages(site, channels)).align(np.array([now]), np.array(rows, READING))
    for index, channel in enumerate(channels):
        quality = (*CONDITION_NAMES, "out_of_range")[block.conditions[0, index]]
        value, age = math.nan, math.nan
        if (own := last.get(index)) and own.quality <= Quality.BAD:
            value, age = own.value, now - own.time
            quality = "stale" if own.time_origin is TimeOrigin.HISTORY else quality
        yield TagTrial(channel, value, float(block.values[0, index]), age, quality)


def _mistakes(site: Site, tags: Sequence[TagTrial]) -> Iterator[str]:
    values: dict[str, dict[str, float]] = {}
    places: dict[tuple[str | None, ...], str] = {}
    for tag in tags:
        channel = tag.channel
        if tag.quality == CONDITION_NAMES[GOOD]:
            values.setdefault(channel.section, {})[channel.role] = tag.si
        if tag.age < -CLOCKS_AGREE_WITHIN:
            yield f"{channel.section}: {channel.role} is dated {-tag.age:.0f} s ahead. Check its source's clock."
        first = places.setdefault(
            (channel.section, channel.tag.source, channel.tag.address, channel.tag.path), channel.role
        )
        if first != channel.role:
            yield f"{channel.section}: {first} and {channel.role} have the same address."
    for name, own in values.items():
        found = Watched(site, name).likely_mistakes(own) if name in site.networks else likely_mistakes(site, name, own)
        yield from (f"{name}: {mistake}" for mistake in found)


def try_sinks(site: Site, by: str) -> dict[str, str | None]:
    """What went wrong with each, if anything. InfluxDB gets a point, a channel a test notice. Raises SiteError."""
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
