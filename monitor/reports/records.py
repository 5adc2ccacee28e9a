"""The table of cleanings and other records, of a section or of the site."""

from collections.abc import Sequence

from monitor.lines.records.evidence import Record
from monitor.reports.document import Block, Paragraph, text_cell
from monitor.reports.measures import Measures

MOST_SHOWN = 25


def records_table(measures: Measures, records: Sequence[Record], *, of_site: bool) -> Block:
    words = measures.words
    if not records:
        return Paragraph(words("records.none"))
    columns = [words.column("time", 1.7), *[words.column("section", 1.5)] * of_site, words.column("record", 1.8)]
    columns += [measures.volume.column("volume"), words.column("by", 1.5), words.column("note", 2.5)]
    rows = (
        [
            words.moment_cell(record.time),
            *[text_cell(record.section)] * of_site,
            text_cell(words.named("way", record.way) if record.way else words.named("record", record.kind)),
            measures.volume.cell(
                record.evidence.volume if record.volume is None and record.evidence else record.volume
            ),
            text_cell(words("records.from_tags") if record.from_tags else record.by),
            text_cell(record.note),
        ]
        for record in reversed(records)
    )
    return words.table("records", columns, rows, MOST_SHOWN)
