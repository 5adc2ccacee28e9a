import logging
import math
import socket
import threading
import time
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_subscription import InternalSubscription

from connectors.opcua import session, subscription
from connectors.opcua import source as opcua
from connectors.opcua.session import Credentials
from connectors.reading import Quality, Reading, TimeOrigin
from tests.connectors.listening import qualities
from tests.servers import OpcUaServer, Relay, running, wait_until

GOOD, UNCERTAIN, BAD, LINK_LOST, NOT_FOUND = Quality


@pytest.fixture(scope="module")
def plant():
    """One server for the tests that don't restart it: each start takes seconds."""
    yield from running(OpcUaServer())


def subscriptions(server):
    return list(server.server.iserver.subscription_service.subscriptions.values())


def sessions(server):
    return len(server.server.iserver._external_sessions)


async def cut_links(server):
    for transport in list(server.server.iserver.asyncio_transports):
        transport.abort()


def test_every_change_arrives_at_its_own_time_across_channel_renewals(plant, listen, monkeypatch):
    monkeypatch.setattr(session, "RENEW_AFTER", 0)
    plant.write("fast", 0, time=1e9)
    _, readings = listen(plant.url, "ns=2;s=fast")
    wait_until(lambda: readings)
    channel = plant.server.bserver.clients[-1].processor._connection
    written, first_token = 1, channel.security_token.TokenId
    deadline = time.monotonic() + 30
    while written < 2000 or channel.security_token.TokenId < first_token + 10:
        plant.write("fast", written, time=1e9 + written)
        written += 1
        assert time.monotonic() < deadline, "the channel is not being renewed"
    wait_until(lambda: readings[-1].value == written - 1)
    assert readings == [Reading(0, 1e9 + n, n, GOOD) for n in range(written)]


def test_status_and_type_decide_the_quality_and_no_number_is_invented(plant, listen):
    cases = [
        (50, None, 50, GOOD),
        (50.5, "UncertainSensorNotAccurate", 50.5, UNCERTAIN),
        (51.0, "BadSensorFailure", None, BAD),
        (False, "GoodLocalOverride", 0, GOOD),
        ("7.5", None, 7.5, GOOD),
        *[(unusable, None, None, BAD) for unusable in ("ERR", math.nan, math.inf, [1.0], b"1", None)],
        (1.0, 0x480, 1, GOOD),
    ]
    plant.write("mixed", 0.0)
    source, readings = listen(plant.url, "ns=2;s=mixed")
    wait_until(lambda: readings)
    for value, status, _, _ in cases:
        plant.write("mixed", value, status=status)
    wait_until(lambda: len(readings) > len(cases))
    assert [(None if math.isnan(r.value) else r.value, r.quality) for r in readings[1:]] == [case[2:] for case in cases]
    assert source.health().rejected == {"server queue overflow": 1}


def test_a_wrong_source_time_gives_way_to_the_servers_and_later_samples_count(plant, listen):
    began = time.time()
    plant.write("clock", 1, time=datetime(1601, 1, 1, tzinfo=UTC))
    _, readings = listen(plant.url, "ns=2;s=clock")
    wait_until(lambda: readings)
    plant.write("clock", 2, time=began + 3600)
    plant.write("clock", 3)
    wait_until(lambda: len(readings) == 3)
    assert [r.time_origin for r in readings] == [TimeOrigin.SERVER, TimeOrigin.SERVER, TimeOrigin.SOURCE]
    assert all(began - 0.001 <= reading.time <= time.time() for reading in readings)


def test_missing_nodes_are_named_once_and_retried_while_the_others_flow(plant, listen, monkeypatch):
    monkeypatch.setattr(opcua, "RETRY_REFUSED", 0.1)
    plant.write("there", 1)
    missing = ["ns=2;s=late", "nsu=urn:other;s=there", "PT101", "ns=2;i=-1", "ns=70000;s=there"]
    present = ["ns=2;s=there", "nsu=urn:plant;s=there", "ns=0;i=2267"]
    source, readings = listen(plant.url, *missing, *present)
    wait_until(lambda: len(readings) == 8)
    assert all(address in source.health().problem for address in missing)
    plant.write("late", 2)
    wait_until(lambda: readings[-1].value == 2)
    expected = [[NOT_FOUND, GOOD], *[[NOT_FOUND]] * 4, *[[GOOD]] * 3]
    assert [qualities(readings, tag) for tag in range(8)] == expected
    wait_until(lambda: source.health().connected and "late" not in source.health().problem)


@pytest.mark.parametrize("stated_cap", [3, 0])
def test_requests_are_split_to_the_servers_cap(plant, listen, monkeypatch, stated_cap):
    service, sizes = plant.server.iserver.subscription_service, []
    create = service.create_monitored_items

    async def capped(request):
        sizes.append(len(request.ItemsToCreate))
        if sizes[-1] > 3:
            raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
        return await create(request)

    monkeypatch.setattr(service, "create_monitored_items", capped)
    cap = plant.server.get_node(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall)
    plant.run(cap.write_value(stated_cap, ua.VariantType.UInt32))
    for n in range(10):
        plant.write(f"n{n}", n)
    _, readings = listen(plant.url, *[f"ns=2;s=n{n}" for n in range(10)])
    wait_until(lambda: len(readings) == 10)
    assert sorted((reading.tag, reading.value) for reading in readings) == [(n, n) for n in range(10)]
    assert max(sizes) == (stated_cap or 10)


def test_a_restart_is_marked_once_and_namespaces_are_resolved_again(opcua_server, listen, caplog):
    opcua_server.write("steady", 5, time=1e9)
    source, readings = listen(opcua_server.url, "nsu=urn:plant;s=steady")
    wait_until(lambda: source.health().connected and readings)
    opcua_server.stop()
    wait_until(lambda: source.health().problem == "connection refused")
    assert not source.health().connected
    opcua_server.namespaces = ["urn:newcomer", "urn:plant"]
    opcua_server.start()
    wait_until(lambda: len(readings) == 3)
    before, lost, after = readings
    assert qualities(readings) == [GOOD, LINK_LOST, GOOD] and math.isnan(lost.value)
    # The value has not changed since 2001, and must still supersede the mark.
    assert before.time < lost.time < after.time
    assert (after.value, after.time_origin) == (5, TimeOrigin.RECEIPT)
    logged = [r for r in caplog.records if r.threadName == opcua_server.url and r.levelno >= logging.WARNING]
    assert 1 <= len(logged) <= 3 and not any(record.exc_info for record in logged)


def test_a_lost_link_supersedes_a_value_from_a_clock_that_runs_ahead(plant, listen):
    plant.write("ahead", 1, time=time.time() + 200)
    source, readings = listen(plant.url, "ns=2;s=ahead")
    wait_until(lambda: source.health().connected and readings)
    plant.run(cut_links(plant))
    wait_until(lambda: len(readings) == 3)
    assert qualities(readings) == [GOOD, LINK_LOST, GOOD]
    assert readings[0].time < readings[1].time < readings[2].time


def test_a_steady_value_holds_until_the_server_stops_publishing(plant, listen, monkeypatch):
    monkeypatch.setattr(subscription, "KEEP_ALIVE", 0.1)
    monkeypatch.setattr(subscription, "GRACE", 1.3)
    plant.write("quiet", 1)
    _, readings = listen(plant.url, "ns=2;s=quiet")
    wait_until(lambda: readings)
    time.sleep(2)
    assert qualities(readings) == [GOOD]
    plant.run(subscriptions(plant)[-1].stop())
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST, GOOD])


def test_a_lost_notification_is_counted_and_the_values_fetched_again(plant, listen):
    plant.write("skipped", 1)
    source, readings = listen(plant.url, "ns=2;s=skipped")
    wait_until(lambda: source.health().connected and readings)
    subscriptions(plant)[-1]._notification_seq += 1
    plant.write("skipped", 2)
    wait_until(lambda: qualities(readings)[-2:] == [LINK_LOST, GOOD])
    assert source.health().rejected == {"notification lost": 1}


def test_ten_cut_links_leave_no_session_behind(plant, listen):
    plant.write("cut", 1)
    source, readings = listen(plant.url, "ns=2;s=cut")
    for cuts in range(10):
        wait_until(lambda cuts=cuts: len(readings) == 2 * cuts + 1)
        assert sessions(plant) == 1
        plant.run(cut_links(plant))
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST] * 10 + [GOOD])
    source.stop()
    assert sessions(plant) == 0 and not source.health().connected


def test_a_password_is_sent_and_a_wrong_one_is_named(plant, listen, monkeypatch):
    def get_user(_, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == ("me", "pw") else None

    monkeypatch.setattr(plant.server.iserver.user_manager, "get_user", get_user)
    right, _ = listen(plant.url, "i=2267", credentials=Credentials(None, "me", "pw"))
    wrong, readings = listen(plant.url, "i=2267", credentials=Credentials(None, "me", "other"))
    wait_until(lambda: right.health().connected and readings)
    assert qualities(readings) == [LINK_LOST] and "BadUserAccessDenied" in wrong.health().problem


def test_stop_ends_the_thread_while_a_server_keeps_it_waiting(listen, monkeypatch):
    monkeypatch.setattr(session, "REQUEST_TIMEOUT", 600)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"opc.tcp://127.0.0.1:{mute.getsockname()[1]}"
        source, readings = listen(url, "ns=2;s=a")
        with mute.accept()[0] as peer:
            assert peer.recv(3) == b"HEL"
            source.stop()
            assert url not in [thread.name for thread in threading.enumerate()]
    assert readings == []


def test_a_server_that_refuses_subscriptions_is_polled_for_changes(plant, listen, monkeypatch):
    async def refuse(*_, **__):
        raise ua.utils.ServiceError(ua.StatusCodes.BadTooManySubscriptions)

    monkeypatch.setattr(plant.server.iserver.subscription_service, "create_subscription", refuse)
    plant.write("polled", 1, time=1e9)
    source, readings = listen(plant.url, "ns=2;s=polled", "ns=2;s=absent", sampling_interval=0.05)
    strict, _ = listen(plant.url, "ns=2;s=polled", mode="subscribe")
    wait_until(lambda: len(readings) == 2 and source.health().connected)
    plant.write("polled", 2, time=1e9 + 1, status="BadSensorFailure")
    wait_until(lambda: len(readings) == 3)
    plant.write("absent", 3)
    wait_until(lambda: len(readings) == 4)
    assert (qualities(readings, 0), qualities(readings, 1)) == ([GOOD, BAD], [NOT_FOUND, GOOD])
    assert "BadTooManySubscriptions" in source.health().note
    assert "BadTooManySubscriptions" in wait_until(lambda: strict.health().problem)


def test_a_server_that_answers_reads_and_never_publishes_is_lost_and_then_polled(plant, listen, monkeypatch):
    monkeypatch.setattr(subscription, "KEEP_ALIVE", 0.1)
    monkeypatch.setattr(subscription, "GRACE", 0.3)
    monkeypatch.setattr(InternalSubscription, "has_published_results", lambda _: False)
    plant.write("mute", 1)
    source, readings = listen(plant.url, "ns=2;s=mute")
    wait_until(lambda: qualities(readings) == [LINK_LOST, GOOD])
    assert "falling silent" in source.health().note


def test_the_backup_serves_while_the_first_server_is_down_and_says_so(plant, listen):
    plant.write("twin", 1)
    first = Relay(plant.port)
    first.start()
    url = f"opc.tcp://127.0.0.1:{first.port}"
    source, readings = listen(url, "ns=2;s=twin", backup=plant.url)
    wait_until(lambda: readings and source.health().connected)
    assert source.health().note is None
    first.stop()
    wait_until(lambda: qualities(readings) == [GOOD, LINK_LOST, GOOD] and source.health().connected)
    assert plant.url in source.health().note and source.health().problem is None
