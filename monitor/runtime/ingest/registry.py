"""Builds the sources that a site file names. None connects to anything until it is started."""

import hashlib
import socket
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from connectors.reading import Deliver, Now, Quality, Reading, Source, Subscription, WhenStored
from connectors.values import qualified
from monitor.runtime.delivery.sinks import secret
from monitor.site.load import SiteError, dotted
from monitor.site.schema.site import Site
from monitor.site.schema.source import SourceSettings
from monitor.site.tags import Tag, outlasts_a_brief_outage, reports_by_exception

if TYPE_CHECKING:
    from connectors.mqtt.client import Broker
    from connectors.opcua.session import Credentials


class StoreAccess(NamedTuple):
    """What a source may ask of the store that its readings go to."""

    when_stored: WhenStored
    last_heard: Now


def build_sources(
    site: Site, tags: Sequence[Tag], deliver: Deliver, now: Now, store: StoreAccess | None = None
) -> dict[str, Source]:
    """A reading's tag is its place in `tags`, and its value is in that tag's unit. Raises SiteError.

    Without a `store` they only look, and leave a running daemon's session at the broker alone.
    """
    subscriptions: dict[str, list[Subscription]] = defaultdict(list)
    for index, tag in enumerate(tags):
        if (settings := tag.settings).source and settings.address:
            by_exception, slow = reports_by_exception(site, tag), outlasts_a_brief_outage(site, tag)
            subscriptions[settings.source].append(
                Subscription(index, settings.address, settings.path, by_exception, slow)
            )
    sources, deliver = {}, _decoding(tags, deliver)
    for name, wanted in subscriptions.items():
        with blaming(name):
            build = _opcua if site.sources[name].type == "opcua" else _mqtt
            sources[name] = build(site, name, wanted, deliver, now, store)
    return sources


def _decoding(tags: Sequence[Tag], deliver: Deliver) -> Deliver:
    coded = {index: tag.settings for index, tag in enumerate(tags) if tag.settings.is_coded}

    def decoded(reading: Reading) -> Reading:
        if reading.tag not in coded or reading.quality >= Quality.BAD:
            return reading
        value, quality = qualified(float(coded[reading.tag].in_unit(reading.value)), reading.quality)
        return reading._replace(value=value, quality=quality)

    return (lambda readings: deliver(list(map(decoded, readings)))) if coded else deliver


@contextmanager
def blaming(source: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise SiteError([f"{dotted(('sources', source))}: {error}"]) from None


def access_of(settings: SourceSettings) -> "Credentials":
    """Raises ValueError."""
    from connectors.certificates import Identity, TrustList
    from connectors.opcua.session import Credentials, Security

    security, user, key_password = None, None, secret(settings.key_password_env)
    if settings.is_secured and settings.certificate and settings.key:
        identity = Identity.load(settings.certificate, settings.key, key_password)
        if identity.uri is None or not identity.is_rsa:
            raise ValueError(
                f"{settings.certificate} needs an RSA key and an application URI. Run `slugwatch certificate`."
            )
        trust = TrustList(settings.trusted, settings.allow_expired)
        security = Security(
            "sign" if settings.security == "sign" else "encrypt", identity, trust, settings.security_policy
        )
    if settings.user_certificate and settings.user_key:
        user = Identity.load(settings.user_certificate, settings.user_key, key_password)
    return Credentials(security, settings.username, secret(settings.password_env), user)


def broker_of(settings: SourceSettings) -> "Broker":
    """For a clean session, under a name of its own. Raises ValueError."""
    from connectors.mqtt.client import Broker

    return Broker(
        settings.url,
        settings.username,
        secret(settings.password_env),
        settings.version,
        ca_file=settings.ca_file,
        certificate=settings.certificate,
        key=settings.key,
        key_password=secret(settings.key_password_env),
    )


def _opcua(
    site: Site, name: str, wanted: list[Subscription], deliver: Deliver, now: Now, store: StoreAccess | None
) -> Source:
    from connectors.opcua.source import OpcUaSource

    settings = site.sources[name]
    history = site.site.late_window if settings.history is None else settings.history
    return OpcUaSource(
        settings.urls,
        wanted,
        deliver,
        now,
        access=access_of(settings),
        mode=settings.mode,
        sampling_interval=settings.sampling_interval,
        history=history if store else 0.0,
        last_heard=store.last_heard if store else None,
    )


def _mqtt(
    site: Site, name: str, wanted: list[Subscription], deliver: Deliver, now: Now, store: StoreAccess | None
) -> Source:
    from connectors.mqtt.source import MqttSource

    settings = site.sources[name]
    broker = broker_of(settings)
    if store:
        # The same at each start, and another for each daemon: a broker drops the first of two with one name.
        place = f"{socket.gethostname()} {site.site.data_dir.resolve()} {name}".encode(errors="replace")
        client_id = settings.client_id or f"slugwatch{hashlib.sha256(place).hexdigest()[:14]}"
        # Sparkplug has no use for what was sent before a birth.
        persistent = settings.persistent_session is not False and settings.payload != "sparkplug"
        broker = replace(broker, client_id=client_id, persistent=persistent)
    return MqttSource(
        broker,
        wanted,
        deliver,
        now,
        payload=settings.payload,
        rebirth=settings.rebirth,
        max_rate=settings.max_rate,
        when_stored=store.when_stored if store and broker.persistent else None,
    )
