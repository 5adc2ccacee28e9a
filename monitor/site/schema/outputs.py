"""Defines the schema of where results and notices go: the store, InfluxDB and the notification channels."""

import math
import re
from typing import Annotated, Literal

from pydantic import PlainValidator, ValidationInfo, field_validator

from monitor.physics.constants import DAY
from monitor.site import units
from monitor.site.schema.fields import Duration, File, SettingsTable, Text, quantity, suggestion, url_with

# Late readings and the weighing of records reach back about two days.
SHORTEST_KEEP = 3 * DAY
SMALLEST_OUTBOX = 100_000
_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}


def _keep(text: object) -> float:
    if str(text).strip().lower() == "forever":
        return math.inf
    try:
        duration = units.parse(text, units.DURATION)
    except ValueError:
        raise ValueError(f'"{text}" is no time to keep. Write it in days, like "400 d", or "forever".') from None
    if duration < SHORTEST_KEEP:
        raise ValueError(f'"{text}" is too short. Keep at least "3 d".')
    return duration


def _size(text: object) -> int:
    """
    >>> _size("1.5 GB"), _size("1MiB")
    (1500000000, 1048576)
    """
    match = re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*([kmgt]i?b)\s*", str(text).lower())
    if not match:
        raise ValueError(f'"{text}" is no size. Write it like "500 MB" or "2 GB".')
    if (size := round(float(match[1]) * _BYTES[match[2]])) < SMALLEST_OUTBOX:
        raise ValueError(f'"{text}" is too small. Give at least "100 kB".')
    return size


class StoreSettings(SettingsTable):
    keep_readings: Annotated[float, PlainValidator(_keep)] = 400 * DAY
    keep_results: Annotated[float, PlainValidator(_keep)] = 400 * DAY
    outbox_limit: Annotated[int, PlainValidator(_size)] = 10**9


class InfluxSettings(SettingsTable):
    url: Annotated[str, url_with("http", "https")]
    server: Literal["influxdb", "victoriametrics"] = "influxdb"
    database: Text | None = None
    username: Text | None = None
    password_env: Text | None = None
    bucket: Text | None = None
    org: Text | None = None
    token_env: Text | None = None
    ca_certificate: File | None = None


Interval = Annotated[float, quantity(units.DURATION, "1 s", "31 d")]
_SCHEMES = {"webhook": ("http", "https"), "alertmanager": ("http", "https"), "mqtt": ("mqtt", "mqtts")}


class ChannelSettings(SettingsTable):
    type: Literal["apprise", "webhook", "alertmanager", "mqtt"]
    url: Text | None = None
    url_env: Text | None = None
    secret_env: Text | None = None
    topic: Text = "slugwatch/alarms"
    username: Text | None = None
    password_env: Text | None = None
    ca_file: File | None = None
    certificate: File | None = None
    key: File | None = None

    sections: list[Text] | None = None
    min_priority: Literal["low", "medium", "high", "critical"] = "low"
    after: Duration = 0.0
    remind_every: Interval | None = None
    heartbeat: Interval | None = None

    @field_validator("url")
    @classmethod
    def _usable(cls, url: str, info: ValidationInfo) -> str:
        # The address is not repeated: it may hold a secret.
        schemes = _SCHEMES.get(info.data.get("type", ""), ())
        if "://" not in url or (schemes and url.partition(":")[0] not in schemes):
            raise ValueError(f"not a usable address. Begin it with {(schemes or ('mailto',))[0]}://")
        if re.match(r"[^:]*://[^/?:]*:[^/?]*@", url):
            raise ValueError("holds a password. Put the address in an environment variable, and name that in url_env.")
        return url

    @field_validator("sections")
    @classmethod
    def _sections_exist(cls, names: list[str], info: ValidationInfo) -> list[str]:
        known = [*info.context.section_names, *info.context.network_names] if info.context else names
        for name in names:
            if name not in known:
                raise ValueError(f'there is no section "{name}". {suggestion(name, known)}')
        return names
