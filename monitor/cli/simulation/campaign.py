"""`campaign`."""

from typing import Annotated, Literal

import typer

from monitor.cli.terminal import AsJson, print_json, print_rows, remark


def campaign(
    of: Annotated[Literal["alarms", "seasons", "plans"], typer.Option(help="What to score.")] = "alarms",
    lines: Annotated[int, typer.Option(min=1, help="How many lines to simulate.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same lines.")] = 1,
    jobs: Annotated[int, typer.Option(min=1, max=60, help="Processes to use.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Score the alarms and volumes, the forecasts or the plans against simulated lines whose truth is known."""
    from monitor.simulator.scoring.alarms import run_campaign
    from monitor.simulator.scoring.campaign import AIMS
    from monitor.simulator.scoring.cleanings import run_plans
    from monitor.simulator.scoring.seasons import run_seasons

    run = {"alarms": run_campaign, "seasons": run_seasons, "plans": run_plans}[of]
    figures = run(lines, seed, jobs, lambda done: remark(f"{done} of {lines} lines"))
    if as_json:
        print_json({"simulated": True, "seed": seed, **figures})
        return
    print(f"Simulated lines, seed {seed}. No field data is involved.")
    print_rows((name, "" if value is None else f"{value:.4g}", AIMS.get(name, "")) for name, value in figures.items())
