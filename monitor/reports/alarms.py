"""The chapter on alarms, of a section or of the site."""

from collections import Counter
from collections.abc import Iterator

from monitor.reports.document import Block, Cell, Finding, Paragraph, Table, text_cell
from monitor.reports.wording import Words
from monitor.store.queries.digests import Alarms, Raising

MOST_SHOWN = 15
MOST_NAMED = 5
URGENT = ("critical", "high")


def alarm_chapter(words: Words, alarms: Alarms, *, of_site: bool) -> Iterator[Block]:
    if alarms.standing:
        yield _listed(words, "standing_alarms", alarms.standing, of_site)
    if not alarms.tallies:
        yield Paragraph(words("alarms.none"))
        return
    times, last = Counter[str](), dict[str, float]()
    for tally in alarms.tallies:
        times[tally.alarm] += tally.times
        last[tally.alarm] = max(tally.last, last.get(tally.alarm, tally.last))
    yield words.table(
        "alarm_counts",
        [words.column("alarm", 3), words.column("times", is_number=True), words.column("last_raised", 1.5)],
        (
            [_name(words, name), words.count_cell(count), words.moment_cell(last[name])]
            for name, count in times.most_common()
        ),
        2 * MOST_SHOWN,
    )
    if of_site:
        yield words.table(
            "frequent_alarms",
            [words.column("section", 2), words.column("alarm", 2), words.column("times", is_number=True)],
            ([text_cell(t.section), _name(words, t.alarm), words.count_cell(t.times)] for t in alarms.tallies),
            MOST_SHOWN,
        )
    yield _listed(words, "alarms", alarms.raised, of_site)
    if times.total() > len(alarms.raised):
        yield Paragraph(words("alarms.cut", kept=words.count(len(alarms.raised)), all=words.count(times.total())))


def standing_alarms(words: Words, alarms: Alarms) -> Iterator[Finding]:
    """For a summary."""
    counts = Counter(words.named("alarm", raising.alarm) for raising in alarms.standing)
    names = [name + f" ({words.count(count)})" * (count > 1) for name, count in counts.most_common(MOST_NAMED)]
    if names:
        is_urgent = any(raising.priority in URGENT for raising in alarms.standing)
        listed = "; ".join(names + ["…"] * (len(counts) > MOST_NAMED))
        yield words.finding("act" if is_urgent else "watch", words("alarms.standing", names=listed))


def _name(words: Words, alarm: str) -> Cell:
    return text_cell(words.named("alarm", alarm))


def _listed(words: Words, name: str, raisings: list[Raising], of_site: bool) -> Table:
    columns = [words.column("raised", 1.1), *[words.column("section", 1.2)] * of_site, words.column("alarm", 1.6)]
    columns += [words.column("priority", 1.05), words.column("ended", 1.1), words.column("message", 4.4)]
    rows = (
        [
            words.moment_cell(raising.time),
            *[text_cell(raising.section)] * of_site,
            _name(words, raising.alarm),
            text_cell(words.named("priority", raising.priority)),
            words.moment_cell(raising.ended),
            text_cell(raising.translations.get(words.language, raising.message)),
        ]
        for raising in raisings
    )
    table = words.table(name, columns, rows, MOST_SHOWN)
    if name == "alarms":
        return table
    ended = len(columns) - 2
    return table._replace(
        columns=columns[:ended] + columns[ended + 1 :], rows=[[*row[:ended], row[-1]] for row in table.rows]
    )
