"""Defines the commands `demo` and `demo-field`, which serve the simulated field."""

import logging
import math
import os
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import unquote, urlsplit

import typer

from monitor.cli.terminal import FAILURE, AsJson, option, print_json, remark, start_logging, stop_signal

if TYPE_CHECKING:
    from monitor.runtime.daemon import Daemon
    from monitor.simulator.field.readings import Field

TOLD_OF = "north"
VISITOR = "visitor"
LINE_EVERY = 2 * 3600.0
# Real seconds: for the links to come up, for the next cycle, and for InfluxDB to answer.
PATIENCE = 60.0

Say = Callable[[str], None]
DATABASE = "slugwatch_demo"
INFLUX_PASSWORD, MQTT_PASSWORD = "SLUGWATCH_INFLUXDB_PASSWORD", "SLUGWATCH_MQTT_PASSWORD"

InfluxUrl = Annotated[
    str | None,
    option(
        "Write to an InfluxDB 1.x, the year too: http://[USER@]HOST:PORT[/DATABASE]. "
        f"The database is by default {DATABASE}; the user's password is read from {INFLUX_PASSWORD}.",
        "URL",
    ),
]


def demo(
    stay: Annotated[
        bool | None, typer.Option(help="Go on in real time after the story, until Ctrl-C. The default at a terminal.")
    ] = None,
    port: Annotated[int, typer.Option(help="The console's. Default: a free one.", min=0, max=65535)] = 0,
    influxdb: InfluxUrl = None,
    as_json: AsJson = False,
) -> None:
    """Watch a simulated field with a year behind it, and see one of its lines fill and throw a slug."""
    stopping, influx = stop_signal(), influx_keys(influxdb)
    stay = not as_json and sys.stdin.isatty() and sys.stdout.isatty() if stay is None else stay
    say: Say = remark if as_json else lambda text: print(text, flush=True)
    say("This field is simulated. The daemon, its links and its console are the real ones.")
    from monitor.simulator import story
    from monitor.simulator.field import live
    from monitor.simulator.field.readings import simulate_field
    from monitor.simulator.field.site_file import LinkSettings, write_site
    from monitor.simulator.ports import LOOPBACK, free_port
    from monitor.simulator.servers import own_broker
    from monitor.store.tables.journal import Entry
    from monitor.web.server import serving

    start_logging(logging.ERROR)
    start = story.start_before(time.time())
    clock, events = story.StoryClock(start), list[Entry]()

    def tell(event: Entry) -> None:
        in_story = event.section == TOLD_OF or (stay and event.time > start + story.END)
        # The desk's own bookkeeping would crowd the story.
        if in_story and not event.event.endswith("suppressed"):
            events.append(event)
            say(f"{_clock(event.time)}  ALARM {event.alarm} {event.event} ({event.priority})\n       {event.message}")

    with ExitStack() as stack:
        folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="slugwatch-demo-", ignore_cleanup_errors=True))
        )
        broker = stack.enter_context(own_broker(folder))
        mqtt = {"url": f"mqtt://{LOOPBACK}:{broker}"} if broker else None
        links = LinkSettings(
            {"listen": f"{LOOPBACK}:{port}"}, {"url": f"opc.tcp://{LOOPBACK}:{free_port()}"}, mqtt, influx
        )
        daemon = live.DemoDaemon(write_site(folder, links), clock, tell)
        password, servers = _admit_visitor(daemon), stack.enter_context(ExitStack())
        url = stack.enter_context(serving(daemon))
        invitation = f"Console: {url}/\nTo acknowledge or record, log in as {VISITOR} with the password {password}"
        say(invitation)
        over_mqtt = f", MQTT on port {broker}" if broker else ""
        say(f"OPC UA at {links.opcua['url']}{over_mqtt}; API at {url}/api/v1/sections")
        say("Loading the field's year; the first time, compiling takes half a minute more.")
        field = simulate_field(start)
        daemon.load_history(field, stopping)
        if stopping.is_set():
            return

        plant = servers.enter_context(live.build_plant(field, links))
        daemon.begin()
        _wait_for(lambda: all(source.health().connected for source in daemon.live_sources.sources.values()), stopping)
        plant.play_rows(field.rows_from(start), clock.now)
        _wait_for(lambda: daemon.live_sources.ready, stopping)
        say(f"Time now runs an hour a second (UTC). A separator floods, and water enters the line {TOLD_OF}.")
        clock.limit = lambda: live.clock_limit(plant, daemon)
        _narrate(daemon, field, say, stopping)
        if stay:
            say(f"The story is over, and time slows to its real pace. Ctrl-C ends the demo.\n{invitation}")
            say("Meanwhile the line east speeds up, and in the town someone has tapped a pipe.")
            daemon.wait(stopping)
        elif influx:
            _finish_sending(daemon, stopping)

    if as_json:
        print_json({"simulated": True, "events": [event.as_json() for event in events]})
    if not stopping.is_set() and not {"cleaning_due", "slug_ejection"} <= {event.alarm for event in events}:
        remark("The demo did not raise its alarms.")
        raise typer.Exit(FAILURE)
    again = "" if stay else "To keep the console up: slugwatch demo --stay. "
    say(f"End of the simulation. {again}To describe your own line: slugwatch init DIR")


def _admit_visitor(daemon: "Daemon") -> str:
    """Returns a password that is new at each start."""
    from monitor.store.database import transaction
    from monitor.store.tables import accounts

    password = secrets.token_hex(6)
    with transaction(daemon.store.connection):
        accounts.set_account(daemon.store.connection, accounts.Account(VISITOR, "engineer"), password)
    return password


def _clock(plant_time: float) -> str:
    return time.strftime("%H:%M", time.gmtime(plant_time))


def _wait_for(condition: Callable[[], bool], stopping: threading.Event) -> bool:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if stopping.wait(0.05) or time.monotonic() > deadline:
            return False
    return True


def _narrate(daemon: "Daemon", field: "Field", say: Say, stopping: threading.Event) -> None:
    from monitor.simulator import story
    from monitor.text.display import Display

    display, place = Display(daemon.site, TOLD_OF), list(daemon.site.sections).index(TOLD_OF)
    next_line, rise_at = field.start, field.start + story.RISE_AT
    cycles = 0

    def computed_more() -> bool:
        return daemon.cycles > cycles

    while _wait_for(computed_more, stopping) and not stopping.is_set():
        cycles = daemon.cycles
        sample: Any = daemon.snapshot.samples[place]
        if sample.time >= field.start + story.END:
            return
        if daemon.clock.now() - story.SPEED >= rise_at:
            say(f"{_clock(rise_at)}  The wells open up: the flow rises.")
            rise_at = math.inf
        if sample.time >= next_line and not math.isnan(sample.efficiency):
            liquid = display.volume(sample.liquid_m3, sample.liquid_low_m3, sample.liquid_high_m3)
            liquid += f" after a slug of {display.volume(sample.slug_m3)}" if sample.slug_m3 > 0 else ""
            truth = field.liquid[TOLD_OF][field.times.searchsorted(sample.time)]
            say(
                f"{_clock(sample.time)}  flow {display.flow(sample.metered_flow)}, efficiency {sample.efficiency:.2f}, "
                f"liquid {liquid}; simulated truth {display.volume(truth)}"
            )
            next_line += LINE_EVERY


def _finish_sending(daemon: "Daemon", stopping: threading.Event) -> None:
    """The store goes with the demo, so what has not been sent by then is lost."""
    from monitor.store.influx_points import INFLUXDB
    from monitor.store.tables import outbox

    with closing(daemon.connect()) as store:
        while (waiting := outbox.depth(store, INFLUXDB)) and not stopping.is_set():
            if not _wait_for(lambda: outbox.depth(store, INFLUXDB) < waiting, stopping) and not stopping.is_set():
                raise OSError(f"InfluxDB has not taken the demo's points: {daemon.senders[INFLUXDB].problem}")


def demo_field(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="For the site file and the store.")],
    opcua: Annotated[str, option("Where to serve. It asks for no log-in.", "URL")] = "opc.tcp://127.0.0.1:4840",
    mqtt: Annotated[
        str | None,
        option(f"A broker for the temperatures: mqtt://[USER@]HOST:PORT, with the password in {MQTT_PASSWORD}.", "URL"),
    ] = None,
    influxdb: InfluxUrl = None,
    listen: Annotated[
        str, option("The daemon's web.listen. Off loopback it needs an account, and is not encrypted.", "HOST:PORT")
    ] = "127.0.0.1:8750",
) -> None:
    """Serve the demo's field in real time, for a daemon of your own: slugwatch run DIR/site.toml.

    The first start also writes a store with the field's year in it.
    """
    source = _keys("--opcua", opcua, ("opc.tcp",))
    broker, influx = _keys("--mqtt", mqtt, ("mqtt",), MQTT_PASSWORD) if mqtt else None, influx_keys(influxdb)
    from monitor.simulator.field import live
    from monitor.simulator.field.site_file import LinkSettings

    start_logging(logging.ERROR)
    links = LinkSettings({"listen": listen, "allow_unencrypted": True}, source, broker, influx)
    field, stopping = live.prepare_folder(folder, links), stop_signal()
    with live.build_plant(field, links) as plant:
        plant.play_rows(field.rows_from(time.time()), time.time)
        print(f"The simulated field is at {plant.url}. Watch it with: slugwatch run {folder / 'site.toml'}", flush=True)
        while not stopping.wait(0.5):  # on Windows, Ctrl-C does not end a wait without a time-out
            pass


def influx_keys(url: str | None) -> dict[str, str] | None:
    if url is None:
        return None
    keys = _keys("--influxdb", url, ("http", "https"), INFLUX_PASSWORD)
    return keys | {"database": unquote(urlsplit(url).path.strip("/")) or DATABASE}


def _keys(flag: str, url: str, schemes: tuple[str, ...], password_env: str | None = None) -> dict[str, str]:
    """Converts a URL to a link's keys in the site file."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in schemes or not parts.hostname or not parts.port:
            raise ValueError(url)
    except ValueError:
        raise typer.BadParameter(f"write it like {schemes[0]}://HOST:PORT.", param_hint=flag) from None
    keys = {"url": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"}
    if parts.username is None:
        return keys
    if password_env is None:
        raise typer.BadParameter("it takes no user.", param_hint=flag)
    if parts.password is not None or password_env not in os.environ:
        raise typer.BadParameter(
            f"put the user's password in the variable {password_env}, and only there.", param_hint=flag
        )
    return keys | {"username": unquote(parts.username), "password_env": password_env}
