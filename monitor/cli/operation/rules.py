"""Defines the commands `rules test` and `rules try`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.operation.alarms import Since, Until, entry_rows
from monitor.cli.stores import each_store
from monitor.cli.terminal import FAILURE, AsJson, SitePath, option, print_json, print_rows

app = typer.Typer(help="Test rules on made-up series, or try them on stored history.", no_args_is_help=True)

# The analysis starts cold, so it is given this much of the past before anything is reported.
WARM_UP = 7 * 86_400.0


@app.command()
def test(
    site_path: SitePath,
    files: Annotated[list[Path], typer.Argument(metavar="TESTS...", help="Files of [[test]] tables.")],
    as_json: AsJson = False,
) -> None:
    """Run series of values through the site's rules, and compare the events with those expected."""
    from monitor.services.rule_tests import run_test_file
    from monitor.site.load import load_site

    site = load_site(site_path)
    results, tables = [], []
    for file in files:
        for verdict in run_test_file(site, file):
            problems = [f"missing: {expected}" for expected in verdict.missing]
            for e in verdict.unexpected:
                problems.append(f"not expected: {e.alarm} {e.event} at {e.time:g} s ({e.priority}): {e.message}")
            results.append({"file": str(file), "name": verdict.name, "problems": problems})
            tables.append([("FAIL" if problems else "ok", verdict.name), *(("", problem) for problem in problems)])
    failed = sum(bool(result["problems"]) for result in results)
    if as_json:
        print_json(results)
    else:
        for rows in tables:
            print_rows(rows)
        print(f"{len(results) - failed} of {len(results)} rule tests hold.")
    raise typer.Exit(FAILURE * bool(failed))


@app.command("try")
def try_rules(
    site_path: SitePath,
    rules: Annotated[list[Path] | None, option("A rule file to lay over the site's.", "FILE")] = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """Compare what the rules would have raised on the stored readings with what was raised. This changes nothing."""
    from dataclasses import replace

    from monitor.engine.replay import Replay
    from monitor.services.arguments import period
    from monitor.services.journal import JournalEntry
    from monitor.store.tables import journal, records
    from monitor.store.tables.results import cycle_times

    events, was = [], Counter[str]()
    with each_store(site_path) as opened:
        for site, store in opened:
            start, end = period(site, since, until)
            # Each record is learned from at its own time, as it was then.
            known = [replace(r, evidence=None) for r in records.list_records(store) if not r.from_tags]
            run, times = Replay(site, known, rules or ()), cycle_times(store, start - WARM_UP, end)
            run.prepare(len(times))
            outcomes = run.run_stored(store, times)
            events += [event for outcome in outcomes for event in outcome.events if event.time >= start]
            was.update(entry.alarm for entry in journal.read(store, start, end) if entry.event == "raised")
    events.sort(key=lambda event: event.time)
    would = Counter(event.alarm for event in events if event.event == "raised")
    if as_json:
        print_json({"would_raise": would, "was_raised": was, "events": [event.as_json() for event in events]})
        return
    print_rows(entry_rows(map(JournalEntry.of, events)))
    print_rows(
        [("Alarm", "Would be raised", "Was raised"), *((a, str(would[a]), str(was[a])) for a in sorted({*would, *was}))]
    )
