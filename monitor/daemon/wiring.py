"""Builds the sources and the sink that a site file names."""

import os
from collections import defaultdict
from collections.abc import Sequence

from connectors.influxdb import InfluxWriter
from connectors.reading import Deliver, Now, Source, Subscription
from monitor.site.channels import Channel
from monitor.site.schema import InfluxSettings, Site


def _secret(variable: str | None) -> str | None:
    return os.environ[variable] if variable else None


def build_sources(site: Site, channels: Sequence[Channel], deliver: Deliver, now: Now) -> dict[str, Source]:
    subscriptions: dict[str, list[Subscription]] = defaultdict(list)
    for index, channel in enumerate(channels):
        if channel.tag.source and channel.tag.address:
            subscriptions[channel.tag.source].append(Subscription(index, channel.tag.address, channel.tag.path))
    sources: dict[str, Source] = {}
    for name, wanted in subscriptions.items():
        settings = site.sources[name]
        arguments, password = (settings.url, wanted, deliver, now), _secret(settings.password_env)
        if settings.type == "opcua":
            from connectors.opcua import OpcUaSource

            sources[name] = OpcUaSource(*arguments, username=settings.username, password=password)
        else:
            from connectors.mqtt import MqttSource

            sources[name] = MqttSource(*arguments, username=settings.username, password=password)
    return sources


def build_writer(settings: InfluxSettings) -> InfluxWriter:
    return InfluxWriter(
        settings.url,
        database=settings.database,
        bucket=settings.bucket,
        org=settings.org,
        token=_secret(settings.token_env),
        username=settings.username,
        password=_secret(settings.password_env),
    )
