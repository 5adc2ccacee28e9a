"""Builds the sinks that a site file names. None connects to anything until it sends."""

import os
import time
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from connectors.influxdb.writer import InfluxWriter, WriteOutcome
from connectors.notify.alertmanager import Alert, Alertmanager
from connectors.notify.notifier import Notice, Notifier, SendResult
from connectors.notify.webhook import WebhookNotifier
from monitor.alarms.notices import decode_notice, sink_of
from monitor.site.load import SiteError, dotted
from monitor.site.schema.outputs import ChannelSettings, InfluxSettings
from monitor.site.schema.site import Site
from monitor.store.influx_points import INFLUXDB

INFLUX_BATCH_BYTES = 500_000


class Sink(NamedTuple):
    name: str
    send: Callable[[bytes], WriteOutcome]
    close: Callable[[], None] = lambda: None
    batch_bytes: int = 1  # entries are joined until there is this much


def secret(variable: str | None) -> str | None:
    if variable is not None and variable not in os.environ:
        raise ValueError("an environment variable that it names is not set.")
    return os.environ[variable] if variable else None


def build_sinks(site: Site) -> list[Sink]:
    """Raises SiteError."""
    sinks = [_notice_sink(name, channel) for name, channel in build_notifiers(site, list(site.notify)).items()]
    if site.influxdb:
        writer = build_writer(site.influxdb)
        sinks.append(Sink(INFLUXDB, writer.write, writer.close, INFLUX_BATCH_BYTES))
    return sinks


def build_writer(influx: InfluxSettings) -> InfluxWriter:
    """Raises SiteError."""
    try:
        return InfluxWriter(
            influx.url,
            database=influx.database,
            bucket=influx.bucket,
            org=influx.org,
            token=secret(influx.token_env),
            username=influx.username,
            password=secret(influx.password_env),
            authority=influx.ca_certificate,
            stores_text=influx.server != "victoriametrics",
        )
    except ValueError as error:
        raise SiteError([f"influxdb: {error}"]) from None


def build_notifiers(site: Site, names: list[str]) -> dict[str, Notifier]:
    channels, problems = {}, []
    for name in names:
        try:
            channels[name] = _notifier(site, site.notify[name])
        except ValueError as error:
            problems.append(f"{dotted(('notify', name))}: {error}")
    if problems:
        raise SiteError(problems)
    return channels


def _notifier(site: Site, settings: ChannelSettings) -> Notifier:
    """Imports a connector only when it is used, since its library takes long to load."""
    url = settings.url or secret(settings.url_env) or ""
    if settings.type == "apprise":
        from connectors.notify.apprise_notifier import AppriseNotifier

        return AppriseNotifier(url)
    if settings.type == "webhook":
        return WebhookNotifier(url, secret(settings.secret_env))
    if settings.type == "mqtt":
        from connectors.notify.mqtt_notifier import MqttNotifier

        return MqttNotifier(
            url,
            settings.topic,
            username=settings.username,
            password=secret(settings.password_env),
            ca_file=settings.ca_file,
            certificate=settings.certificate,
            key=settings.key,
        )
    return AlertmanagerNotifier(url, max(site.site.cycle, settings.heartbeat or 0.0))


def _notice_sink(name: str, channel: Notifier) -> Sink:
    def send(payload: bytes) -> WriteOutcome:
        sent = channel.send(decode_notice(payload))
        refused = [(payload, sent.problem or "")] * sent.refused
        return WriteOutcome(sent.delivered or sent.refused, refused, sent.retry_after, sent.problem)

    return Sink(sink_of(name), send)


# An alert lives this long past the time by which it should have been repeated.
ALERT_GRACE = 240.0


class AlertmanagerNotifier:
    """Turns notices into Alertmanager's alerts."""

    def __init__(self, url: str, repeated_every: float) -> None:
        self._alertmanager, self._lifetime = Alertmanager(url), repeated_every + ALERT_GRACE

    def send(self, notice: Notice) -> SendResult:
        now, site, alerts = time.time(), notice.payload["site"], []
        for alarm in notice.payload["alarms"]:
            since = min(datetime.fromisoformat(alarm["since"]).timestamp(), now - 1)
            # Labels are an alert's identity, so the one under an earlier priority has to end.
            ends = {alarm["told_priority"]: now, alarm["priority"]: now if notice.all_clear else now + self._lifetime}
            for priority in filter(None, ends):
                labels = {"alertname": alarm["alarm"], "site": site, "section": alarm["section"], "severity": priority}
                alerts.append(Alert(labels, {"summary": alarm["message"]}, since, ends[priority]))
        if not alerts:
            severity = "none" if notice.priority == "low" else notice.priority
            labels = {"alertname": f"slugwatch_{notice.payload['kind']}", "site": site, "severity": severity}
            labels |= {key: notice.payload[key] for key in ("shard", "daemon") if key in notice.payload}
            alerts.append(Alert(labels, {"summary": notice.text}, now - 1, now + self._lifetime))
        return self._alertmanager.send(alerts)
