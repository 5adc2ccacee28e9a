"""Builds the sources that a site file names. `SOURCE_TYPES` has an entry for each type.

A connector is imported only when it is used, since its library takes long to load.
"""

import hashlib
import socket
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from connectors.reading import Deliver, FoundTag, Now, Quality, Reading, Source, Subscription, TagSearch, WhenStored
from connectors.values import qualified
from monitor.runtime.delivery.sinks import secret
from monitor.site.load import as_site_error
from monitor.site.schema.site import Site
from monitor.site.schema.source import MqttSettings, OpcUaSettings
from monitor.site.tags import Tag, outlasts_a_brief_outage, reports_by_exception

if TYPE_CHECKING:
    from connectors.mqtt.client import Broker
    from connectors.opcua.session import Credentials


class StoreAccess(NamedTuple):
    """What a source may ask of the store that its readings go to."""

    when_stored: WhenStored
    last_heard: Now


class SourceContext(NamedTuple):
    """What a source is built from, beside its own settings."""

    site: Site
    name: str
    subscriptions: list[Subscription]
    deliver: Deliver
    now: Now
    store: StoreAccess | None


class SourceType(NamedTuple):
    """Both functions take the type's own settings, and raise ValueError if those cannot work."""

    build: Callable[[Any, SourceContext], Source]
    browse: Callable[[Any, TagSearch], list[FoundTag]] | None = None


def build_sources(
    site: Site, tags: Sequence[Tag], deliver: Deliver, now: Now, store: StoreAccess | None = None
) -> dict[str, Source]:
    """Builds the sources that the tags use; none connects until it is started. Raises SiteError.

    A reading's tag is its place in `tags`, and its value is in that tag's unit.
    Without a `store` the sources only look, and leave a running daemon's session at the broker alone.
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
        with as_site_error("sources", name):
            context = SourceContext(site, name, wanted, deliver, now, store)
            sources[name] = SOURCE_TYPES[site.sources[name].type].build(site.sources[name], context)
    return sources


def _decoding(tags: Sequence[Tag], deliver: Deliver) -> Deliver:
    coded = {index: tag.settings for index, tag in enumerate(tags) if tag.settings.is_coded}

    def decoded(reading: Reading) -> Reading:
        if reading.tag not in coded or reading.quality >= Quality.BAD:
            return reading
        value, quality = qualified(float(coded[reading.tag].in_unit(reading.value)), reading.quality)
        return reading._replace(value=value, quality=quality)

    return (lambda readings: deliver(list(map(decoded, readings)))) if coded else deliver


def credentials_of(settings: OpcUaSettings) -> "Credentials":
    """Loads the certificates and secrets for an OPC UA server. Raises ValueError."""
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


def _build_opcua(settings: OpcUaSettings, context: SourceContext) -> Source:
    from connectors.opcua.source import OpcUaSource

    history = context.site.site.late_window if settings.history is None else settings.history
    return OpcUaSource(
        settings.urls,
        context.subscriptions,
        context.deliver,
        context.now,
        credentials=credentials_of(settings),
        mode=settings.mode,
        sampling_interval=settings.sampling_interval,
        history=history if context.store else 0.0,
        last_heard=context.store.last_heard if context.store else None,
    )


def _browse_opcua(settings: OpcUaSettings, search: TagSearch) -> list[FoundTag]:
    from connectors.opcua.browse import browse

    return browse(settings.url, credentials_of(settings), search)


def _broker_of(settings: MqttSettings) -> "Broker":
    """Returns the broker with a clean session, under a client id of its own."""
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


def _build_mqtt(settings: MqttSettings, context: SourceContext) -> Source:
    from connectors.mqtt.source import MqttSource

    broker, store = _broker_of(settings), context.store
    if store:
        # The same at each start, and another for each daemon: a broker drops the first of two with one name.
        place = f"{socket.gethostname()} {context.site.site.data_dir.resolve()} {context.name}".encode(errors="replace")
        client_id = settings.client_id or f"slugwatch{hashlib.sha256(place).hexdigest()[:14]}"
        # Sparkplug has no use for what was sent before a birth.
        persistent = settings.persistent_session is not False and settings.payload != "sparkplug"
        broker = replace(broker, client_id=client_id, persistent=persistent)
    return MqttSource(
        broker,
        context.subscriptions,
        context.deliver,
        context.now,
        payload=settings.payload,
        rebirth=settings.rebirth,
        max_rate=settings.max_rate,
        when_stored=store.when_stored if store and broker.persistent else None,
    )


def _browse_mqtt(settings: MqttSettings, search: TagSearch) -> list[FoundTag]:
    from connectors.mqtt.browse import browse

    return browse(_broker_of(settings), settings.payload, search, rebirth=settings.rebirth)


SOURCE_TYPES = {
    "opcua": SourceType(_build_opcua, _browse_opcua),
    "mqtt": SourceType(_build_mqtt, _browse_mqtt),
}
