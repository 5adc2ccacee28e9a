"""Defines the commands `campaign` and `fault-campaign`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.cli.terminal import FAILURE, AsJson, option, print_json, print_rows, remark


def campaign(
    of: Annotated[Literal["alarms", "seasons", "plans"], typer.Option(help="What to score.")] = "alarms",
    lines: Annotated[int, typer.Option(min=1, help="How many lines to simulate.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same lines.")] = 1,
    jobs: Annotated[int, typer.Option(min=1, max=60, help="Processes to use.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Score the alarms and volumes, the forecasts or the plans against simulated lines whose truth is known."""
    from monitor.simulator.scoring.alarms import run_campaign
    from monitor.simulator.scoring.cases import AIMS
    from monitor.simulator.scoring.cleanings import run_plans
    from monitor.simulator.scoring.seasons import run_seasons

    run = {"alarms": run_campaign, "seasons": run_seasons, "plans": run_plans}[of]
    figures = run(lines, seed, jobs, lambda done: remark(f"{done} of {lines} lines"))
    if as_json:
        print_json({"simulated": True, "seed": seed, **figures})
        return
    print(f"Simulated lines, seed {seed}. No field data is involved.")
    print_rows((name, "" if value is None else f"{value:.4g}", AIMS.get(name, "")) for name, value in figures.items())


def fault_campaign(
    faults: Annotated[int, typer.Option(min=1, max=10_000, help="How many kills and outages.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same faults.")] = 1,
    sections: Annotated[int, typer.Option(min=1, max=200, help="The size of the simulated site.")] = 10,
    keep: Annotated[Path | None, option("Work in this new folder, and leave the store and logs there.", "DIR")] = None,
    as_json: AsJson = False,
) -> None:
    """Kill a daemon and its servers at random, and look for what is lost or doubled.

    It starts them all itself, on loopback, and needs influxd (1.x) and mosquitto.
    """
    import signal
    import tempfile

    from monitor.services.arguments import RequestError
    from monitor.simulator.faults.campaign import run_campaign

    if keep and keep.exists():
        raise RequestError(f"--keep: {keep} is there already. Name a new folder.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its servers end with it
    with tempfile.TemporaryDirectory(prefix="slugwatch-faults-") as scratch:
        findings = run_campaign((keep or Path(scratch)).absolute(), faults, seed, sections, remark)
    if as_json:
        print_json({"simulated": True, "seed": seed, "passed": findings.passed, **findings.seen, **findings.wrong})
    else:
        print(f"A simulated plant, seed {seed}: {'nothing lost or doubled' if findings.passed else 'FAILED'}.")
        print_rows((name.replace("_", " "), f"{count:,}") for name, count in (findings.seen | findings.wrong).items())
    raise typer.Exit(FAILURE * (not findings.passed))
