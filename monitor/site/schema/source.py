"""Defines each type of live source. `monitor/runtime/ingest/registry.py` builds their connectors."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator

from monitor.site import units
from monitor.site.schema.fields import (
    Duration,
    File,
    Place,
    Problem,
    RawTable,
    SettingsTable,
    Text,
    check_login,
    check_url,
    needs,
    quantity,
    url_with,
)

Policy = Literal["Aes256_Sha256_RsaPss", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Basic256", "Basic128Rsa15"]

_NODE_ID = re.compile(r"(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)")
_SPARKPLUG_ADDRESS = re.compile(r"(?!spBv1\.0/)[^/]+/[^/]+(/[^/]+)?")
_PATH_MEANINGS = {"sparkplug": "the metric's name", "kepware": "the tag's id", "opcua-json": "the field's name"}


class SourceSettings(SettingsTable):
    """Answers all that the program asks of a source's settings. A type overrides what differs for it."""

    type: str
    report_by_exception: bool | None = None

    @classmethod
    def check_keys(cls, source: RawTable) -> Iterator[Problem]:
        """Yields the keys of the source's table that do not go together."""
        yield from ()

    @classmethod
    def check_tag(cls, source: RawTable, tag: RawTable) -> Iterator[Problem]:
        """Yields what is wrong with the address or the path of one of the source's tags."""
        if "path" in tag:
            yield ("path",), "only an MQTT payload has a path. Remove it."

    @property
    def urls(self) -> list[str]:
        """Returns the servers to connect to, in the order in which they are tried."""
        return []

    @property
    def sends_present_values(self) -> bool:
        """Tells whether it gives every tag's present value on connecting, and then each change."""
        return False

    def for_shard(self, number: int) -> Self:
        """Returns the settings with which one of several shards connects."""
        return self


class ServerSourceSettings(SourceSettings):
    """A source that is reached over the network, with a password or a certificate."""

    schemes: ClassVar[tuple[str, ...]]

    url: str
    username: Text | None = None
    password_env: Text | None = None
    certificate: File | None = None
    key: File | None = None
    key_password_env: Text | None = None

    @field_validator("url")
    @classmethod
    def _suits_the_type(cls, url: str, info: ValidationInfo) -> str:
        starts = tuple(f"{scheme}://" for scheme in cls.schemes)
        if "://" in url and not url.startswith(starts):
            raise ValueError(f'does not suit the type "{info.data["type"]}". Begin it with {" or ".join(starts)}')
        return check_url(url, cls.schemes)

    @classmethod
    def check_keys(cls, source: RawTable) -> Iterator[Problem]:
        yield from check_login((), source)

    @property
    def urls(self) -> list[str]:
        return [self.url]

    @property
    def is_secured(self) -> bool:
        return False

    @property
    def key_pairs(self) -> list[tuple[Path, Path]]:
        """Returns each of our certificates, with its private key."""
        return [(self.certificate, self.key)] if self.certificate and self.key else []


class OpcUaSettings(ServerSourceSettings):
    schemes = ("opc.tcp",)

    type: Literal["opcua"]
    backup_url: Annotated[str, url_with("opc.tcp")] | None = None
    security: Literal["none", "sign", "encrypt"] | None = None
    security_policy: Policy | None = None
    trusted: Annotated[Place, Field(default="pki/trusted", validate_default=True)]
    allow_expired: bool = False
    user_certificate: File | None = None
    user_key: File | None = None
    mode: Literal["auto", "subscribe", "poll"] = "auto"
    sampling_interval: Annotated[float, quantity(units.DURATION, "0.1 s", "30 s")] | None = None
    history: Duration | None = None

    @classmethod
    def check_keys(cls, source: RawTable) -> Iterator[Problem]:
        yield from super().check_keys(source)
        yield from needs((), source, "user_certificate", "user_key", "certificate")
        yield from needs((), source, "user_key", "user_certificate")
        wants_security = source.get("security", "none") != "none" or "security_policy" in source or "trusted" in source
        if wants_security and "certificate" not in source:
            yield ("certificate",), "is missing, and security needs it. Make one with `slugwatch certificate`."
        if "user_certificate" in source and "username" in source:
            yield (), "has both username and user_certificate. Keep one."

    @classmethod
    def check_tag(cls, source: RawTable, tag: RawTable) -> Iterator[Problem]:
        yield from super().check_tag(source, tag)
        if isinstance(address := tag.get("address"), str) and address and not _NODE_ID.fullmatch(address):
            yield ("address",), f'"{address}" is no OPC UA node. Write it like "ns=2;s=PT101" or "nsu=urn:plant;i=7".'

    @property
    def urls(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.url, self.backup_url))))

    @property
    def is_secured(self) -> bool:
        return self.certificate is not None and self.security != "none"

    @property
    def key_pairs(self) -> list[tuple[Path, Path]]:
        of_user = [(self.user_certificate, self.user_key)] if self.user_certificate and self.user_key else []
        return super().key_pairs + of_user

    @property
    def sends_present_values(self) -> bool:
        return True


class MqttSettings(ServerSourceSettings):
    schemes = ("mqtt", "mqtts")

    type: Literal["mqtt"]
    version: Literal["3.1.1", "5"] | None = None
    client_id: Text | None = None
    persistent_session: bool | None = None
    ca_file: File | None = None
    payload: Literal["plain", "sparkplug", "kepware", "opcua-json"] = "plain"
    rebirth: bool = False
    max_rate: Annotated[float, Field(gt=0)] | None = None

    @field_validator("version", mode="before")
    @classmethod
    def _accepts_a_number(cls, version: object) -> object:
        return "5" if version in (5, "5.0") else version

    @classmethod
    def check_keys(cls, source: RawTable) -> Iterator[Problem]:
        yield from super().check_keys(source)
        if str(source.get("url")).startswith("mqtt:") and ("ca_file" in source or "certificate" in source):
            yield ("url",), "is not encrypted, so no certificate would be used. Begin it with mqtts://"
        if source.get("rebirth") and source.get("payload") != "sparkplug":
            yield ("rebirth",), 'serves only payload = "sparkplug". Remove it.'
        if source.get("persistent_session") and source.get("payload") == "sparkplug":
            yield ("persistent_session",), "Sparkplug begins anew on each connection. Remove it."

    @classmethod
    def check_tag(cls, source: RawTable, tag: RawTable) -> Iterator[Problem]:
        payload, address = str(source.get("payload")), str(tag.get("address", "group/node"))
        if re.search("[+#\0]", address):
            yield ("address",), f'"{address}" has a wildcard. Give the one topic that carries this tag.'
        if payload in _PATH_MEANINGS and "path" not in tag:
            yield ("path",), f"is missing. Give {_PATH_MEANINGS[payload]}; `slugwatch browse` lists them."
        if payload == "sparkplug" and not _SPARKPLUG_ADDRESS.fullmatch(address):
            yield ("address",), 'is no Sparkplug address. Write "group/node" or "group/node/device", not a topic.'

    @property
    def is_secured(self) -> bool:
        return self.url.startswith("mqtts:")

    @property
    def sends_present_values(self) -> bool:
        return self.payload == "sparkplug"

    def for_shard(self, number: int) -> Self:
        return self.model_copy(update={"client_id": self.client_id and f"{self.client_id}-{number}"})


AnySource = OpcUaSettings | MqttSettings
SOURCE_SCHEMAS: dict[str, type[SourceSettings]] = {
    get_args(schema.model_fields["type"].annotation)[0]: schema for schema in get_args(AnySource)
}
Sources = dict[str, Annotated[AnySource, Field(discriminator="type")]]
