"""Defines the command `demo-field`, and parses the addresses that it shares with `demo`."""

import logging
import os
import time
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

import typer

from monitor.cli.terminal import option, start_logging, stop_signal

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
