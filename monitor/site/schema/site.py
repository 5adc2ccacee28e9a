"""Defines the schema of the whole site file."""

import ipaddress
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, PlainValidator, ValidationInfo, field_validator

from monitor.physics.constants import ATMOSPHERE, HOUR, ZERO_CELSIUS
from monitor.site import units
from monitor.site.schema.fields import (
    Atmosphere,
    File,
    Language,
    Place,
    Pressure,
    SettingsTable,
    Temperature,
    Text,
    quantity,
    suggestion,
)
from monitor.site.schema.network import NetworkSettings
from monitor.site.schema.outputs import ChannelSettings, InfluxSettings, StoreSettings
from monitor.site.schema.planning import Economics, OutlookSettings, ScheduledReport
from monitor.site.schema.section import Limits, Section, Soil
from monitor.site.schema.source import Sources


def _timezone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        hint = suggestion(str(name), sorted(available_timezones()))
        raise ValueError(f'"{name}" is no time zone. {hint}') from None


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def url(self, scheme: str = "http") -> str:
        return f"{scheme}://[{self.host}]:{self.port}" if ":" in self.host else f"{scheme}://{self.host}:{self.port}"


def _listen_address(text: object) -> Address:
    host, _, port = str(text).rpartition(":")
    host = "127.0.0.1" if host == "localhost" else host.strip("[]")
    try:
        address, number = ipaddress.ip_address(host), int(port)
    except ValueError:
        raise ValueError(f'"{text}" is no address. Write it like "127.0.0.1:8750".') from None
    if not 0 <= number <= 65535:
        raise ValueError(f"there is no port {number}. Use one from 1 to 65535.")
    return Address(str(address), number)


class Settings(SettingsTable):
    name: Text = "Slugwatch"
    language: Language = "en"
    timezone: Annotated[ZoneInfo, PlainValidator(_timezone)] = ZoneInfo("UTC")
    data_dir: Annotated[Place, Field(default="data", validate_default=True)]
    cycle: Annotated[float, quantity(units.DURATION, "1 s", "1 h")] = 60.0
    late_window: Annotated[float, quantity(units.DURATION, "0 s", "24 h")] = 2 * HOUR
    redundant: bool = False  # another daemon writes the same points
    atmosphere: Atmosphere = ATMOSPHERE
    standard_temperature: Temperature = ZERO_CELSIUS + 20
    standard_pressure: Atmosphere = ATMOSPHERE
    dew_point_pressure: Pressure = units.Pressure(3.92e6, gauge=False)
    rules: list[File] = []


class ServerSettings(SettingsTable):
    certificate: File | None = None
    key: File | None = None
    allow_unencrypted: bool = False
    require_login: bool = False
    listen: Annotated[Address, PlainValidator(_listen_address)]

    @field_validator("listen")
    @classmethod
    def _guarded(cls, address: Address, info: ValidationInfo) -> Address:
        if not (address.is_loopback or info.data.get("certificate", True) or info.data.get("allow_unencrypted")):
            raise ValueError(
                "is open to the network, so it needs authentication: add an account with `slugwatch user add`, "
                "and give certificate and key, or allow_unencrypted = true to let passwords travel in clear."
            )
        return address

    @property
    def needs_login(self) -> bool:
        return self.require_login or not self.listen.is_loopback


class WebSettings(ServerSettings):
    listen: Annotated[Address, PlainValidator(_listen_address)] = Address("127.0.0.1", 8750)


class Site(SettingsTable):
    site: Annotated[Settings, Field(default={}, validate_default=True)]
    sources: Sources = {}
    store: StoreSettings = Field(default_factory=StoreSettings)
    influxdb: InfluxSettings | None = None
    web: WebSettings = Field(default_factory=WebSettings)
    opcua_server: ServerSettings | None = None
    notify: dict[str, ChannelSettings] = {}
    soil: Soil = Field(default_factory=Soil)
    dew_point_limits: Limits = []
    economics: Economics = Field(default_factory=Economics)
    outlook: OutlookSettings = Field(default_factory=OutlookSettings)
    reports: dict[str, ScheduledReport] = {}
    sections: dict[str, Section] = {}
    networks: dict[str, NetworkSettings] = {}
