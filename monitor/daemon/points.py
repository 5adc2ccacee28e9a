"""Results, readings and alarm events as InfluxDB points."""

from collections.abc import Iterable, Iterator, Sequence

from connectors.points import Point
from connectors.reading import Reading
from monitor.analysis.results import result_columns
from monitor.physics.structs import Structs
from monitor.site.channels import Channel
from monitor.store.alarms import AlarmEvent

INFLUXDB = "influxdb"


def result_points(sections: Sequence[str], samples: Structs) -> Iterator[Point]:
    columns = result_columns(samples)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    times = samples["time"].reshape(-1).tolist()
    for section, time, row in zip(list(sections) * len(samples), times, rows, strict=True):
        yield Point("section_state", {"section": section}, dict(zip(columns, row, strict=True)), time)


def reading_points(channels: Sequence[Channel], readings: Iterable[Reading]) -> Iterator[Point]:
    for reading in readings:
        channel = channels[reading.tag]
        tags = {"section": channel.section, "role": channel.role, "unit": channel.tag.unit.text}
        yield Point("reading", tags, {"value": reading.value, "quality": reading.quality.name.lower()}, reading.time)


def event_points(events: Iterable[AlarmEvent]) -> Iterator[Point]:
    for event in events:
        # As tags, these keep two events at one instant apart.
        tags = {"section": event.section, "alarm": event.alarm, "event": event.event}
        yield Point(
            "alarm_event",
            tags,
            {"priority": event.priority, "message": event.message, **event.details},
            event.time,
        )
