"""Defines the `slugwatch` command."""

import io
import os
import sys

import typer

from monitor.cli.history import replay
from monitor.cli.lines import calc, outlook, records, samples
from monitor.cli.networks import solve
from monitor.cli.operation import alarms, maintenance, reports, rules, run, users
from monitor.cli.setup import plant, site_files
from monitor.cli.simulation import campaign, demo
from monitor.cli.terminal import BAD_INPUT, FAILURE

app = typer.Typer(
    help="Watches gas pipelines for liquid in the low points, and warns before it leaves as a slug.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for commands in (
    (demo.demo, site_files.init, site_files.check),
    (run.run, run.reload, run.reshard, run.notify_test),
    (replay.replay, calc.calc, calc.what_if, outlook.outlook, outlook.ranking, reports.report),
    (plant.certificate, plant.trust, plant.browse, site_files.dashboards),
    (maintenance.backup, maintenance.restore, maintenance.verify, maintenance.export, maintenance.resend),
    (demo.demo_field, campaign.campaign, campaign.fault_campaign),
):
    for command in commands:
        app.command()(command)
for name, group in {
    "alarms": alarms,
    "network": solve,
    "record": records,
    "rules": rules,
    "samples": samples,
    "user": users,
}.items():
    app.add_typer(group.app, name=name)

# By name, so that no command pays for importing another's modules.
_EXIT_STATUS = {
    **dict.fromkeys(("SiteError", "FileError", "RequestError", "NoAnswerError", "NetworkError"), BAD_INPUT),
    **dict.fromkeys(("StoreError", "OSError", "DatabaseError"), FAILURE),
}


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console has no ³ or Cyrillic
    try:
        app()
    except Exception as error:
        if os.environ.get("SLUGWATCH_TRACEBACK"):
            raise
        statuses = [_EXIT_STATUS[kind.__name__] for kind in type(error).__mro__ if kind.__name__ in _EXIT_STATUS]
        unexpected = f"Slugwatch failed: {error!r}. Set SLUGWATCH_TRACEBACK=1 to see where."
        print(error if statuses else unexpected, file=sys.stderr)
        sys.exit(statuses[0] if statuses else FAILURE)
