import threading
from contextlib import contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from connectors.mqtt.browse import browse
from connectors.mqtt.client import Broker
from connectors.reading import TagSearch
from tests.fuzz.payloads import protobuf


def listen_for(mosquitto, payload, rebirth):
    """Listens longer and longer, until something is heard. Returns the tags, and the remarks on what is missing."""
    for seconds in (1, 4, 16):
        remarks = []
        search = TagSearch(None, lambda _: True, 100, seconds, remarks.append)
        tags = browse(Broker(mosquitto.url), payload, search, rebirth=rebirth)
        if tags or (remarks[1:] and not rebirth):
            break
    return tags, remarks[1:]


def test_a_gateways_tags_are_never_offered_by_their_place_in_a_message(mosquitto):
    mosquitto.publish("gateway", {"timestamp": 1, "values": [{"id": "PT1", "v": 250, "q": True}]}, retain=True)
    mosquitto.publish("pubsub", {"Messages": [{"Payload": {"PT2": 3}}]}, retain=True)
    mosquitto.publish("thermometer", {"Value": 9.5, "Quality": "Good"}, retain=True)
    tags, remarks = listen_for(mosquitto, "plain", rebirth=False)
    assert [(tag.address, tag.path, tag.value) for tag in tags] == [("thermometer", None, 9.5)]
    assert sorted(remarks) == [
        'Topics such as "gateway" were passed over. They need a source with payload = "kepware".',
        'Topics such as "pubsub" were passed over. They need a source with payload = "opcua-json".',
    ]


@contextmanager
def edge_node(mosquitto):
    """It has long been running: it sends data under an alias, and its birth only when it is asked."""
    node, asked, stopping = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
    birth = protobuf([[2, [[1, b"Inlet/Pressure"], [2, 1], [4, 3], [10, 15]]], [3, 0]])
    node.on_message = lambda *_: (asked.append(True), node.publish("spBv1.0/g/NBIRTH/n", birth))
    node.connect("127.0.0.1", mosquitto.port)
    node.subscribe("spBv1.0/g/NCMD/n")

    def run():
        while not stopping.wait(0.05):
            node.publish("spBv1.0/g/NDATA/n", protobuf([[2, [[2, 1], [10, 16]]]]))
            node.loop(0)
        node.disconnect()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield asked
    finally:
        stopping.set()
        thread.join()


@pytest.mark.parametrize("rebirth", [False, True])
def test_a_running_node_is_asked_for_its_birth_only_with_leave(mosquitto, rebirth):
    with edge_node(mosquitto) as asked:
        tags, remarks = listen_for(mosquitto, "sparkplug", rebirth=rebirth)
    assert [(tag.address, tag.path) for tag in tags] == [("g/n", "Inlet/Pressure")] * rebirth
    assert bool(asked) == rebirth
    assert [remark.partition(",")[0] for remark in remarks] == ['"g/n" sent no birth'] * (not rebirth)
