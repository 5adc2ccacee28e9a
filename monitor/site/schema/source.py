"""The schema of a live source."""

from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from monitor.site import units
from monitor.site.schema.fields import Duration, File, Place, SettingsTable, Text, quantity, url_with

OWN_KEYS = {
    "opcua": (
        *("backup_url", "security", "security_policy", "trusted", "allow_expired", "user_certificate", "user_key"),
        *("mode", "sampling_interval", "history"),
    ),
    "mqtt": ("version", "client_id", "persistent_session", "ca_file", "payload", "rebirth", "max_rate"),
}
_SCHEMES = {"opcua": ("opc.tcp://",), "mqtt": ("mqtt://", "mqtts://")}

Policy = Literal["Aes256_Sha256_RsaPss", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Basic256", "Basic128Rsa15"]


class SourceSettings(SettingsTable):
    type: Literal["opcua", "mqtt"]
    url: Annotated[str, url_with("opc.tcp", "mqtt", "mqtts")]
    username: Text | None = None
    password_env: Text | None = None
    certificate: File | None = None
    key: File | None = None
    key_password_env: Text | None = None
    report_by_exception: bool | None = None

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

    version: Literal["3.1.1", "5"] | None = None
    client_id: Text | None = None
    persistent_session: bool | None = None
    ca_file: File | None = None
    payload: Literal["plain", "sparkplug", "kepware", "opcua-json"] = "plain"
    rebirth: bool = False
    max_rate: Annotated[float, Field(gt=0)] | None = None

    @field_validator("url")
    @classmethod
    def _suits_the_type(cls, url: str, info: ValidationInfo) -> str:
        schemes = _SCHEMES.get(info.data.get("type", ""), ("",))
        if not url.startswith(schemes):
            raise ValueError(f'does not suit the type "{info.data["type"]}". Begin it with {" or ".join(schemes)}')
        return url

    @field_validator("version", mode="before")
    @classmethod
    def _as_people_write_it(cls, version: object) -> object:
        return "5" if version in (5, "5.0") else version

    @property
    def urls(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.url, self.backup_url))))

    @property
    def is_secured(self) -> bool:
        if self.type == "mqtt":
            return self.url.startswith("mqtts:")
        return self.certificate is not None and self.security != "none"

    @property
    def sends_present_values(self) -> bool:
        """Whether it gives every tag's present value on connecting, and then each change."""
        return self.type == "opcua" or self.payload == "sparkplug"
