"""Defines the `alarms` commands, which list and manage alarms and read their journal."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.stores import each_store, site_and_store
from monitor.cli.terminal import AsJson, By, OnlySection, SectionName, SitePath, option, print_result, who

if TYPE_CHECKING:
    from monitor.services.journal import JournalEntry

app = typer.Typer(help="See and manage alarms, while the daemon runs.", no_args_is_help=True)

AlarmName = Annotated[str, typer.Argument(metavar="ALARM", help="Like slug_risk.")]
Comment = Annotated[str, typer.Option("--comment", "--reason", help="Goes in the journal.", metavar="TEXT")]
Since = Annotated[str | None, option('Like "2026-12-21 06:00".', "TIME")]
Until = Annotated[str | None, option("Default: now.", "TIME")]


@app.command("list")
def list_alarms(site_path: SitePath, as_json: AsJson = False) -> None:
    """List the alarms that are not back to normal, the most urgent first."""
    from monitor.services.alarms import active_alarms

    with each_store(site_path, or_last_run=True) as opened:
        alarms = active_alarms(opened, time.time())
    rows = [("Section", "Alarm", "Priority", "State", "Since", "Message")]
    for a in alarms:
        state = a.state + ", stale" * a.stale + ", chattering" * a.chattering
        rows.append((a.section, a.alarm, a.priority, state, a.since or "", a.message))
    print_result(as_json, alarms, rows if alarms else "No alarm stands.")


def _act(
    site_path: SitePath,
    action: str,
    section: str,
    alarm: str,
    by: str | None,
    comment: str,
    as_json: bool,
    duration: str | None = None,
) -> None:
    from monitor.services.alarms import act

    with site_and_store(site_path, section, or_last_run=True) as (site, store):
        entry = act(store, site, action, section, alarm, who(by), time.time(), comment, duration)
    print_result(as_json, entry, entry_rows([entry]))


def _command(action: str) -> Callable[..., None]:
    def change(
        site_path: SitePath,
        section: SectionName,
        alarm: AlarmName,
        comment: Comment = "",
        by: By = None,
        as_json: AsJson = False,
    ) -> None:
        _act(site_path, action, section, alarm, by, comment, as_json)

    return change


for name, purpose in {
    "acknowledge": "Say that you have seen an alarm. Reminders and escalation stop.",
    "reset": "Release a latched alarm whose cause has gone.",
    "unshelve": "Bring an alarm back from the shelf early.",
    "comment": "Add a comment to the journal.",
    "out-of-service": "Silence an alarm until it is returned to service. Needs a reason.",
    "return-to-service": "Put an alarm back in service.",
}.items():
    app.command(name, help=purpose)(_command(name))


@app.command()
def shelve(
    site_path: SitePath,
    section: SectionName,
    alarm: AlarmName,
    duration: Annotated[str, typer.Option("--for", help='Like "8 h"; at most 7 days.', metavar="Q")],
    comment: Comment = "",
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Silence an alarm for a time. This needs a reason."""
    _act(site_path, "shelve", section, alarm, by, comment, as_json, duration)


@app.command()
def plan_cleaning(
    site_path: SitePath,
    section: SectionName,
    duration: Annotated[str, typer.Option("--for", help='Like "6 h"; "0 h" ends the plan.', metavar="Q")],
    start: Annotated[str | None, option("Default: now.", "TIME")] = None,
    comment: Comment = "",
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Suppress the alarms that a cleaning is expected to cause."""
    from monitor.services import alarms as actions

    with site_and_store(site_path, section, or_last_run=True) as (site, store):
        entry = actions.plan_cleaning(store, site, section, who(by), time.time(), duration, start, comment)
    print_result(as_json, entry, f"Expected alarms are suppressed from {entry.start} to {entry.end}.")


@app.command()
def journal(
    site_path: SitePath,
    since: Since = None,
    until: Until = None,
    section: OnlySection = None,
    alarm: Annotated[str | None, option("Only this alarm.", "NAME")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The last so many.")] = 200,
    as_json: AsJson = False,
) -> None:
    """Show what happened, and who did what. --json adds each alarm's reasons."""
    from monitor.services.arguments import period
    from monitor.services.journal import read_journal

    with each_store(site_path, or_last_run=True) as opened:
        sites, stores = zip(*opened, strict=True)
        entries = read_journal(stores, period(sites[0], since, until), section, alarm, limit)
    # Each shard counts its own ids, and the answer must not depend on how the site is divided.
    print_result(as_json, [entry.model_dump(exclude={"id"}) for entry in entries], entry_rows(entries))


def entry_rows(entries: Iterable["JournalEntry"]) -> Iterable[Sequence[str]]:
    return ((e.time[:19] + "Z", e.section, e.alarm, e.event, e.by or "", e.message) for e in entries)


@app.command()
def report(site_path: SitePath, since: Since = None, until: Until = None, as_json: AsJson = False) -> None:
    """Show alarm rates, standing alarms and the worst offenders, by default over 30 days."""
    from monitor.services.arguments import period
    from monitor.services.journal import USUAL_PERIOD, performance_report
    from monitor.text.display import duration, rounded

    with each_store(site_path, or_last_run=True) as opened:
        sites, stores = zip(*opened, strict=True)
        found = performance_report(stores, *period(sites[0], since, until, time.time(), USUAL_PERIOD))
    response = found.median_response_s
    rows = [
        ("Period", f"{found.start} to {found.end}"),
        ("Raised", f"{found.raised}, or {rounded(found.per_hour)} an hour"),
        ("By priority", ", ".join(f"{count} {priority}" for priority, count in found.by_priority.items())),
        ("Most in ten minutes", f"{found.most_in_ten_minutes}; floods of more than ten: {found.floods}"),
        ("Median time to acknowledge", "none acknowledged" if response is None else duration(response)),
        ("Shelved; out of service", f"{found.shelved}; {found.out_of_service}"),
    ]
    rows += [("Standing over a day", f"{a.section} {a.alarm}, since {a.since}") for a in found.standing]
    for a in found.worst_offenders:
        rows.append(("Offender", f"{a.section} {a.alarm}: {a.raised}" + ", chattered" * a.chattered))
    print_result(as_json, found, rows)
