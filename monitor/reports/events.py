"""Lists the alarms and the records of the period, for a section or for the whole site."""

from collections import Counter
from collections.abc import Iterator, Sequence

from monitor.lines.records.evidence import Record
from monitor.reports.document import Block, Finding, Paragraph
from monitor.reports.wording import Entry, Measures, Words
from monitor.store.queries.alarms import Alarms, RaisedAlarm

MOST_ALARMS_SHOWN = 15
MOST_RECORDS_SHOWN = 25
MOST_NAMED = 5
URGENT = ("critical", "high")


def alarm_chapter(measures: Measures, alarms: Alarms, *, of_site: bool) -> Iterator[Block]:
    words = measures.words

    def title(alarm: str, width: float) -> Entry:
        return words.text_entry("column.alarm", words.name("alarm", alarm), width)

    def row(raising: RaisedAlarm, *ended: Entry) -> list[Entry]:
        return [
            words.time_entry("event.raised", raising.time, 1.1),
            *[words.text_entry("column.section", raising.section, 1.2)] * of_site,
            title(raising.alarm, 1.6),
            words.text_entry("column.priority", words.name("priority", raising.priority), 1.05),
            *ended,
            words.text_entry("column.message_then", raising.translations.get(words.language, raising.message), 4.4),
        ]

    if alarms.active:
        yield words.table("standing_alarms", map(row, alarms.active), MOST_ALARMS_SHOWN)
    if not alarms.tallies:
        yield Paragraph(words("alarms.none_in_period"))
        return
    times, last = Counter[str](), dict[str, float]()
    for tally in alarms.tallies:
        times[tally.alarm] += tally.times
        last[tally.alarm] = max(tally.last, last.get(tally.alarm, tally.last))
    rows = (
        [
            title(name, 3),
            measures.count.entry("column.times", n),
            words.time_entry("column.last_raised", last[name], 1.5),
        ]
        for name, n in times.most_common()
    )
    yield words.table("alarm_counts", rows, 2 * MOST_ALARMS_SHOWN)
    if of_site:
        rows = (
            [words.text_entry("column.section", section, 2), title(name, 2), measures.count.entry("column.times", n)]
            for section, name, n, _ in alarms.tallies
        )
        yield words.table("frequent_alarms", rows, MOST_ALARMS_SHOWN)
    rows = (row(raising, words.time_entry("event.cleared", raising.ended, 1.1)) for raising in alarms.raised)
    yield words.table("alarms", rows, MOST_ALARMS_SHOWN)
    if times.total() > len(alarms.raised):
        yield Paragraph(words("alarms.cut", kept=words.fixed(len(alarms.raised)), all=words.fixed(times.total())))


def active_alarms(words: Words, alarms: Alarms) -> Iterator[Finding]:
    """Names the active alarms for a summary."""
    counts = Counter(words.name("alarm", raising.alarm) for raising in alarms.active)
    names = [name + f" ({words.fixed(count)})" * (count > 1) for name, count in counts.most_common(MOST_NAMED)]
    if names:
        is_urgent = any(raising.priority in URGENT for raising in alarms.active)
        listed = "; ".join(names + ["…"] * (len(counts) > MOST_NAMED))
        yield words.finding("act" if is_urgent else "watch", words("alarms.active", names=listed))


def records_table(measures: Measures, records: Sequence[Record], *, of_site: bool) -> Block:
    words = measures.words
    rows = [
        [
            words.time_entry("column.time", record.time, 1.7),
            *[words.text_entry("column.section", record.section, 1.5)] * of_site,
            words.text_entry(
                "records.kind", words.name("way" if record.way else "record", record.way or record.kind), 1.8
            ),
            measures.volume.entry(
                "records.volume", record.evidence.volume if record.volume is None and record.evidence else record.volume
            ),
            words.text_entry("column.by", words("records.from_tags") if record.from_tags else record.by, 1.5),
            words.text_entry("records.note", record.note, 2.5),
        ]
        for record in reversed(records)
    ]
    return words.table("records", rows, MOST_RECORDS_SHOWN) if rows else Paragraph(words("records.none_in_period"))
