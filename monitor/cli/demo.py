"""`demo`."""

import logging
import math
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.console import FAILURE, AsJson, print_json, remark, start_logging, stop_signal

if TYPE_CHECKING:
    from monitor.daemon.daemon import Daemon

SPEED = 3600.0
HEAD_START = 3.0
LINE_EVERY = 2 * 3600.0


def demo(
    stay: Annotated[bool, typer.Option("--stay", help="Keep the API up after the story, until Ctrl-C.")] = False,
    as_json: AsJson = False,
) -> None:
    """Watch a simulated line fill and throw a slug, through a real OPC UA server."""
    stopping = stop_signal()
    say: Callable[[str], None] = remark if as_json else lambda text: print(text, flush=True)
    say("This line is simulated, and time runs an hour a second. The daemon and its links are the real ones.")
    say("Starting; the first time, this takes half a minute more.")
    from monitor.analysis.analyser import Analyser
    from monitor.daemon.clock import Clock
    from monitor.daemon.daemon import Daemon
    from monitor.simulator import story
    from monitor.simulator.plant import Plant, own_broker
    from monitor.site.channels import list_channels
    from monitor.site.load import load_site
    from monitor.store.journal import Entry
    from monitor.web.server import serving

    start_logging(logging.ERROR)
    events: list[Entry] = []

    def tell(event: Entry) -> None:
        if event.event.endswith("suppressed"):  # the desk's own bookkeeping would crowd the story
            return
        events.append(event)
        say(f"{_clock(event.time)}  ALARM {event.alarm} {event.event} ({event.priority})\n       {event.message}")

    seconds, readings, true_liquid = story.tell()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slugwatch-demo-")))
        broker = stack.enter_context(own_broker(folder))
        topics = {name: readings.pop(name) for name in story.TEMPERATURES if broker}
        plant = stack.enter_context(Plant(readings, topics, broker))
        site_path = story.write_site(folder, plant.url, broker, 0)
        site = load_site(site_path)
        Analyser(site, list_channels(site)).compile()

        start = (time.time() // 86_400 - 2) * 86_400
        clock = Clock.reading(start, HEAD_START, SPEED)
        daemon = Daemon(site_path, clock, tell)
        url = stack.enter_context(serving(daemon))
        plant.play(start + seconds, clock.now)
        say(
            f"OPC UA at {plant.url}"
            + (f", MQTT on port {broker}" if broker else "")
            + f"; API at {url}/api/v1/sections"
        )
        truth = dict(zip((start + seconds).tolist(), true_liquid.tolist(), strict=True))
        _narrate(daemon, truth, start + story.RISE_AT, say, stopping)
        if stay:
            say("The story is over; the last readings now stand. Ctrl-C ends the demo.")
            daemon.wait(stopping)

    if as_json:
        print_json({"simulated": True, "events": [event.as_json() for event in events]})
    if not stopping.is_set() and not {"cleaning_due", "slug_ejection"} <= {event.alarm for event in events}:
        remark("The demo did not raise its alarms; the machine may be too busy to keep up with its clock.")
        raise typer.Exit(FAILURE)
    say("End of the simulation. To describe your own line: slugwatch init DIR")


def _clock(plant_time: float) -> str:
    return time.strftime("%H:%M", time.gmtime(plant_time))


def _narrate(
    daemon: "Daemon", truth: dict[float, float], rise_at: float, say: Callable[[str], None], stopping: threading.Event
) -> None:
    from monitor.site.display import Display

    display, next_line, end = Display(daemon.site, "north"), min(truth), max(truth)
    while not stopping.wait(0.05) and daemon.clock.now() < end + 20 * SPEED:
        sample: Any = daemon.cycle.latest[0]
        if sample.time >= end:
            return
        if daemon.clock.now() - SPEED >= rise_at:
            say(f"{_clock(rise_at)}  The wells open up: the flow rises.")
            rise_at = math.inf
        if sample.time >= next_line and not math.isnan(sample.efficiency):
            liquid = display.volume(sample.liquid_m3, sample.liquid_low_m3, sample.liquid_high_m3)
            say(
                f"{_clock(sample.time)}  flow {display.flow(sample.metered_flow)}, efficiency {sample.efficiency:.2f}, "
                f"liquid {liquid}; simulated truth {display.volume(truth[sample.time])}"
            )
            next_line += LINE_EVERY
