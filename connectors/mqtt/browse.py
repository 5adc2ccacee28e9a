"""Finds tags by listening to a broker for a while. It publishes nothing, unless it may ask for rebirths."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from connectors.files.toml import toml_string
from connectors.link import Link, some_of
from connectors.mqtt.client import Broker
from connectors.mqtt.connection import RateLimit
from connectors.mqtt.payload import Rejected, parse
from connectors.mqtt.source import DIALECTS, MAX_RATE, Format, run_connection
from connectors.mqtt.sparkplug import NAMESPACE, parse_message, parse_topic, rebirth_request, signed
from connectors.reading import FoundTag, TagSearch
from connectors.values import as_number


def browse(broker: Broker, payload: Format, search: TagSearch, *, rebirth: bool = False) -> list[FoundTag]:
    """Returns the tags that were heard, and remarks on those that may be missing. Raises OSError or ValueError."""
    search.remark(f"Listening for {search.seconds:g} s.")
    link = Link([broker.url], [], lambda _: None, time.time, lambda _: None)
    listener = _Listener(payload, search, rebirth)
    timer = threading.Timer(search.seconds, link.stopping.set)
    timer.start()
    try:
        run_connection(broker, link, listener, None, RateLimit(MAX_RATE))
    finally:
        timer.cancel()
    if not listener.connected:
        raise TimeoutError
    for other, topic in listener.other_formats.items():
        search.remark(
            f'Topics such as {toml_string(topic)} were passed over. They need a source with payload = "{other}".'
        )
    if unborn := [toml_string(node) for node, born in sorted(listener.births.items()) if not born]:
        remedy = "Give a longer --wait" if rebirth else "Set rebirth = true to ask for one"
        nodes = some_of(unborn)
        search.remark(f"{nodes} sent no birth, which lists a node's metrics. {remedy}, or restart the node meanwhile.")
    return sorted(listener.found.values(), key=lambda tag: (tag.address, tag.path or ""))


class _Listener:
    def __init__(self, payload: Format, search: TagSearch, rebirth: bool) -> None:
        root = [NAMESPACE * (payload == "sparkplug"), (search.under or "").rstrip("/#"), "#"]
        self.filters: dict[str, list[str]] = {"/".join(filter(None, root)): []}
        self.found: dict[tuple[str, str | None], FoundTag] = {}
        self.connected = False
        self.other_formats: dict[Format, str] = {}  # of messages that were passed over, each with one of its topics
        self.births: dict[str, bool] = {}
        self._payload, self._search, self._rebirth = payload, search, rebirth
        self._rebirths_due: list[str] = []

    def begin(self) -> None:
        self.connected = True

    def read(self, topic: str, payload: bytes, retained: bool, queued: bool) -> bool:
        if (detected := detect_format(topic, payload)) and detected != self._payload:
            self.other_formats.setdefault(detected, topic)
            return True
        if about := parse_topic(topic):
            if about.kind == "NBIRTH":
                self.births[about.node] = True
            elif about.kind.endswith("DATA") and about.node not in self.births:
                self.births[about.node] = False
                self._rebirths_due += [about.node] * self._rebirth
        for tag in tags_in(self._payload, topic, payload):
            if len(self.found) < self._search.most and self._search.is_wanted(tag.name):
                self.found[tag.address, tag.path] = tag
        return True

    def miss(self, topic: str) -> None:
        """The next message will do as well."""

    def flush(self) -> Iterable[tuple[str, bytes]]:
        nodes, self._rebirths_due = self._rebirths_due, []
        return [rebirth_request(node, time.time()) for node in nodes]


def detect_format(topic: str, payload: bytes) -> Format | None:
    """Read as plain JSON, a gateway's tags would be known by their places, which change from message to message."""
    if topic.startswith(f"{NAMESPACE}/"):
        return "sparkplug"
    with suppress(Rejected):
        document = parse(payload)
        match document[0] if isinstance(document, list) and document else document:
            case {"values": [{"id": _, "v": _}, *_]}:
                return "kepware"
            case {"Messages": list()} | {"Payload": dict(), "DataSetWriterId": _}:
                return "opcua-json"
    return None


def tags_in(payload_format: Format, topic: str, payload: bytes) -> list[FoundTag]:
    found = []
    with suppress(Rejected):
        if payload_format != "sparkplug":
            for item in DIALECTS[payload_format](parse(payload), None, []):
                found.append(FoundTag(f"{topic} {item.path or ''}".strip(), topic, item.path, as_number(item.value)))
        elif about := parse_topic(topic):
            for metric in parse_message(payload).metrics:
                if metric.name and metric.name != "bdSeq" and not metric.name.startswith("Node Control/"):
                    name, value = metric.name + metric.member, metric.value
                    number = as_number(signed(value, metric.datatype) if type(value) is int else value)
                    found.append(FoundTag(f"{about.address} {name}", about.address, name, number, metric.unit))
    return found
