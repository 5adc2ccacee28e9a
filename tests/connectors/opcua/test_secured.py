"""Against node-opcua, a second implementation, with its security on."""

import math
import time
from dataclasses import replace

import pytest

from connectors.certificates import TrustList
from connectors.opcua import history, session
from connectors.opcua import source as opcua
from connectors.opcua.browse import browse, server_certificate
from connectors.opcua.session import Credentials, Security
from connectors.reading import Quality, TagSearch, TimeOrigin
from tests.connectors.listening import make_identity, qualities
from tests.servers import NodeOpcUa, OpcUaServer, Relay, running, wait_until

GOOD, UNCERTAIN, BAD, LINK_LOST, NOT_FOUND = Quality
CAPS = {
    "maxSessions": 3,
    "maxMonitoredItemsPerSubscription": 10,
    "operationLimits": {"maxMonitoredItemsPerCall": 3, "maxNodesPerRead": 4, "maxNodesPerBrowse": 2},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("secured")


@pytest.fixture(scope="module")
def identity(folder):
    return make_identity(folder, "us")


@pytest.fixture(scope="module")
def user(folder):
    return make_identity(folder, "user")


@pytest.fixture(scope="module")
def plant(folder, identity, user):
    server = NodeOpcUa(folder, **CAPS)
    server.trust(folder / "us.pem")
    server.trust(folder / "user.pem", "users")
    yield from running(server)


@pytest.fixture(scope="module")
def access(plant, folder, identity):
    access = Credentials(Security("encrypt", identity, TrustList(folder / "trusted")), "me", "pw")
    access.security.trust.add(server_certificate(plant.url, access))
    return access


@pytest.fixture
def relay(plant):
    for relay in running(Relay(plant.port)):
        relay.url = f"opc.tcp://127.0.0.1:{relay.port}"
        yield relay


class Changes(list):
    """node-opcua now and then sends a node's first value twice."""

    def extend(self, readings):
        for reading in readings:
            last = next((earlier for earlier in reversed(self) if earlier.tag == reading.tag), None)
            if not last or (last.value, last.quality) != (reading.value, reading.quality):
                self.append(reading)


@pytest.fixture
def listen(listen):
    return lambda *arguments, **options: listen(*arguments, into=Changes(), **options)


def secured(access, **changes):
    return replace(access, security=replace(access.security, **changes))


def node(name):
    return f"nsu=urn:plant;s={name}"


@pytest.mark.parametrize(
    ("mode", "policy", "seen"),
    [
        ("encrypt", None, (3, "Aes256_Sha256_RsaPss")),
        ("sign", "Basic256Sha256", (2, "Basic256Sha256")),
        ("encrypt", "Aes128_Sha256_RsaOaep", (3, "Aes128_Sha256_RsaOaep")),
    ],
)
def test_the_channel_is_as_secure_as_asked_and_by_default_as_can_be(plant, access, listen, mode, policy, seen):
    plant.write("p", 1.5)
    source, readings = listen(plant.url, node("p"), credentials=secured(access, mode=mode, policy=policy))
    assert wait_until(lambda: readings)[0].value == 1.5, source.health()
    wait_until(lambda: [(mode, uri.partition("#")[2]) for mode, uri in plant.ask("security")] == [seen])


def test_a_user_may_show_a_certificate_in_place_of_a_password(plant, access, user, listen):
    source, readings = listen(plant.url, "i=2267", credentials=Credentials(access.security, user=user))
    assert wait_until(lambda: readings)[0].quality is GOOD, source.health()


def test_an_unknown_server_gets_no_session_until_it_is_trusted(plant, access, listen, tmp_path):
    wary = secured(access, trust=TrustList(tmp_path))
    source, readings = listen(plant.url, "i=2267", credentials=wary)
    assert "slugwatch trust" in wait_until(lambda: source.health().problem)
    assert plant.ask("sessions") == 0 and list(tmp_path.iterdir()) == []
    wary.security.trust.add(server_certificate(plant.url, wary))
    wait_until(lambda: qualities(readings) == [LINK_LOST, GOOD])


def test_each_refusal_says_what_to_do(plant, access, listen, tmp_path):
    for wrong, remedy in (
        (Credentials(None, "me", "pw"), "slugwatch certificate"),
        (secured(access, policy="Basic128Rsa15"), "encrypt with Basic256Sha256"),
        (secured(access, identity=make_identity(tmp_path, "stranger")), "Have the server trust our certificate"),
        (replace(access, password="other"), "Check username and password_env"),
    ):
        source, _ = listen(plant.url, "i=2267", credentials=wrong)
        assert remedy in wait_until(lambda source=source: source.health().problem)
        source.stop()
    wait_until(lambda: plant.ask("sessions") == 0)


def test_an_encrypted_channel_is_renewed_ten_times_under_load_with_no_gap(plant, access, listen, monkeypatch):
    monkeypatch.setattr(session, "RENEW_AFTER", 0)
    plant.write("fast", 0, time=1e9)
    _, readings = listen(plant.url, node("fast"), credentials=access)
    wait_until(lambda: readings)
    written, first_token, deadline = 1, plant.ask("token"), time.monotonic() + 60
    while plant.ask("token") < first_token + 10:
        plant.write("fast", written, time=1e9 + written)
        written += 1
        wait_until(lambda: written - len(readings) < 500)  # noqa: B023
        assert time.monotonic() < deadline, "the channel is not being renewed"
    wait_until(lambda: readings[-1].value == written - 1)
    assert [(r.time, r.value, r.quality) for r in readings] == [(1e9 + n, n, GOOD) for n in range(written)]


def test_ten_cut_links_leave_none_of_three_sessions_behind(plant, access, relay, listen):
    plant.write("cut", 1)
    source, readings = listen(relay.url, node("cut"), credentials=access)
    for cuts in range(10):
        wait_until(lambda cuts=cuts: len(readings) == 2 * cuts + 1)
        assert plant.ask("sessions") == 1
        relay.cut()
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST] * 10 + [GOOD])
    source.stop()
    assert plant.ask("sessions") == 0


def test_quality_and_wrong_times_come_through_as_they_are(plant, access, listen):
    plant.write("moody", 1)
    _, readings = listen(plant.url, node("moody"), credentials=access)
    steps = [(2, None, "UncertainSensorNotAccurate"), (3, None, "BadSensorFailure"), (4, 4e9, None), (5, None, None)]
    for seen, step in enumerate(steps, 1):
        wait_until(lambda seen=seen: len(readings) == seen)
        plant.write("moody", *step)
    wait_until(lambda: len(readings) == 5)
    assert qualities(readings) == [GOOD, UNCERTAIN, BAD, GOOD, GOOD] and math.isnan(readings[2].value)
    assert readings[3].time_origin is not TimeOrigin.SOURCE and readings[3].time <= time.time()


@pytest.mark.parametrize("mode", ["subscribe", "auto"])
def test_what_is_over_the_servers_total_cap_is_named_and_if_allowed_polled(plant, access, listen, mode):
    for n in range(12):
        plant.write(f"n{n}", n)
    source, readings = listen(
        plant.url, node("absent"), *[node(f"n{n}") for n in range(12)], credentials=access, mode=mode
    )
    wait_until(lambda: len(readings) == 13 and source.health().connected)
    assert sorted(r.value for r in readings if r.quality is GOOD) == list(range(10 if mode == "subscribe" else 12))
    named = source.health().problem if mode == "subscribe" else source.health().note
    assert "s=n10" in named and "s=n11" in named and "s=n9" not in named and "absent" in source.health().problem


@pytest.mark.parametrize("most", [100, 14], ids=["whole", "cut short"])
def test_a_gap_is_filled_from_the_servers_history(plant, access, relay, listen, monkeypatch, most):
    monkeypatch.setattr(history, "MOST_VALUES", most)
    monkeypatch.setattr(history, "VALUES_PER_CALL", 7)
    monkeypatch.setattr(opcua, "NOTICED_WITHIN", 0.5)
    kept = f"kept{most}"
    plant.write(kept, 0, historized=True)
    plant.write("unkept", 0)
    source, readings = listen(relay.url, node(kept), node("unkept"), credentials=access, history=3600)
    wait_until(lambda: len(readings) == 2)
    relay.is_open = False
    relay.cut()
    wait_until(lambda: len(readings) == 4)
    times = [round(time.time(), 2) + 0.02 + n / 100 for n in range(20)]
    wait_until(lambda: time.time() > times[-1])
    for value, when in enumerate(times, 1):
        plant.write(kept, value, time=when)
        plant.write("unkept", value, time=when)
    relay.is_open = True
    past = wait_until(lambda: [r for r in readings if r.time_origin is TimeOrigin.HISTORY and r.value > 0])
    assert [(r.tag, r.value) for r in past] == [(0, value) for value in range(1, len(past) + 1)]
    assert [r.time for r in past] == pytest.approx(times[: len(past)], abs=0.0011, rel=0)
    last = [r for r in readings if r.time_origin is TimeOrigin.HISTORY][-1]
    if most > len(times):
        assert (last.value, source.health().rejected) == (20, {})
    else:
        assert len(past) <= most and last.quality is LINK_LOST and source.health().rejected == {"history cut short": 1}
    wait_until(lambda: len(qualities(readings, 1)) == 3)  # the subscription's first values may follow the history
    assert qualities(readings, 1) == [GOOD, LINK_LOST, GOOD]


def test_history_holds_a_value_through_an_outage_of_the_link_but_not_of_the_server():
    past, gap = [(90.0, 1.0, GOOD), (120.0, 2.0, GOOD), (180.0, 3.0, GOOD)], history.Gap(start=100, noticed=110)
    link_only = history.samples_for_gap(past, gap, started=50, is_whole=True)
    assert [(round(time), value) for time, value, _ in link_only] == [(110, 1), (120, 2), (180, 3)]
    restarted = history.samples_for_gap(past, gap, started=150, is_whole=True)
    assert [(round(time), quality) for time, _, quality in restarted] == [(120, GOOD), (120, LINK_LOST), (180, GOOD)]


def test_browse_finds_tags_with_their_units_within_the_servers_caps(plant, access):
    plant.write("PT;101", 14.5, unit="bar")
    plant.write("PT102", 13.0)
    found = browse(plant.url, access, TagSearch(None, lambda text: "PT" in text, 100, 0, print))
    assert [tuple(tag) for tag in found] == [
        ("North/PT102", node("PT102"), None, 13.0, None),
        ("North/PT;101", node("PT;101"), None, 14.5, "bar"),
    ]
    with pytest.raises(ConnectionError, match="BadNodeIdUnknown"):
        browse(plant.url, access, TagSearch(node("nowhere"), bool, 100, 0, print))


def test_after_a_restart_namespaces_are_resolved_again_and_a_missing_node_is_named(plant, access, listen):
    plant.write("stays", 1)
    plant.ask("write", name="goes", value=2, time=None)
    source, readings = listen(plant.url, node("stays"), node("goes"), credentials=access)
    wait_until(lambda: len(readings) == 2)
    plant.stop()
    plant.namespaces = ["urn:newcomer", "urn:plant"]
    plant.start()
    wait_until(lambda: len(readings) == 6)
    assert (qualities(readings, 0), qualities(readings, 1)) == ([GOOD, LINK_LOST, GOOD], [GOOD, LINK_LOST, NOT_FOUND])
    assert "s=goes: BadNodeIdUnknown" in source.health().problem


def test_asyncua_takes_our_certificate_too(identity, listen, tmp_path):
    server, own = OpcUaServer(), make_identity(tmp_path, "server")
    server.certificate, server.key = tmp_path / "server.pem", tmp_path / "server.key"
    security = Security("encrypt", identity, TrustList(tmp_path / "trusted"))
    security.trust.add(own.certificate)
    for _ in running(server):
        server.write("p", 2.5)
        source, readings = listen(server.url, node("p"), credentials=Credentials(security))
        assert wait_until(lambda: readings)[0].value == 2.5, source.health()  # noqa: B023
        source.stop()
