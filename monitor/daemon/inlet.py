"""A site's live sources, and the intake that they deliver to."""

import math
import threading
from collections import defaultdict
from time import monotonic
from typing import Any

from connectors.reading import Quality, Reading, Source, Subscription, TimeOrigin
from monitor.daemon.clock import Clock
from monitor.daemon.intake import Intake
from monitor.daemon.sinks import secret
from monitor.site.channels import held_on_a_live_link, list_channels
from monitor.site.schema import Site

STARTING_GRACE = 10.0


def wiring_of(site: Site) -> Any:
    """Equal for two sites that one `Inlet` can serve."""
    return site.sources, [
        (c.name, c.tag.unit.text, c.tag.source, c.tag.address, c.tag.path) for c in list_channels(site)
    ]


class Inlet:
    def __init__(self, site: Site, clock: Clock) -> None:
        self._channels, self._now = list_channels(site), clock.now
        self._held = [held_on_a_live_link(site, channel) for channel in self._channels]
        self._ready_by = math.inf
        self.intake = Intake(self._held, clock)
        subscriptions: dict[str, list[Subscription]] = defaultdict(list)
        for index, channel in enumerate(self._channels):
            if channel.tag.source and channel.tag.address:
                subscriptions[channel.tag.source].append(Subscription(index, channel.tag.address, channel.tag.path))
        self.sources = {name: self._source(site, name, wanted) for name, wanted in subscriptions.items()}

    def _source(self, site: Site, name: str, wanted: list[Subscription]) -> Source:
        settings = site.sources[name]
        arguments, password = (settings.url, wanted, self.intake.deliver, self._now), secret(settings.password_env)
        if settings.type == "opcua":
            from connectors.opcua import OpcUaSource

            return OpcUaSource(*arguments, username=settings.username, password=password)
        from connectors.mqtt import MqttSource

        return MqttSource(*arguments, username=settings.username, password=password)

    @property
    def ready(self) -> bool:
        """Tags that are only still connecting are not lost."""
        return self.intake.all_heard or monotonic() > self._ready_by

    def start(self) -> None:
        # What an OPC UA tag held before this link says nothing of now.
        now, held = self._now(), [tag for tag, is_held in enumerate(self._held) if is_held]
        self.intake.deliver([Reading(tag, now, math.nan, Quality.LINK_LOST, TimeOrigin.RECEIPT) for tag in held])
        self.intake.expect_only([tag for tag, channel in enumerate(self._channels) if math.isfinite(channel.max_age)])
        self._ready_by = monotonic() + STARTING_GRACE
        for source in self.sources.values():
            source.start()

    def stop(self) -> None:
        stoppers = [threading.Thread(target=source.stop) for source in self.sources.values()]
        for stopper in stoppers:
            stopper.start()
        for stopper in stoppers:
            stopper.join()
