"""Defines the schema of a notification channel, and of its route."""

import re
from typing import Annotated, Literal

from pydantic import ValidationInfo, field_validator

from monitor.site import units
from monitor.site.schema.fields import Duration, File, SettingsTable, Text, quantity, suggestion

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
