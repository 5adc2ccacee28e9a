import asyncio
import itertools
import math
import socket
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from asyncua import Client as AsyncClient
from asyncua import ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.sync import Client

from connectors.opcua_server import StateServer
from monitor.simulator.ports import free_port
from tests.servers import wait_until

TIME = 1_800_000_000.0
GOOD, BAD, STALE = "Good", "BadNoData", "UncertainLastUsableValue"


def check_user(name, password):
    if name == "broken":
        raise RuntimeError(password)
    return (name, password) == ("admin", "пароль")


@contextmanager
def serving(**options):
    port = free_port()
    server = StateServer("127.0.0.1", port, **options)
    server.start()
    try:
        yield server, f"opc.tcp://127.0.0.1:{port}"
    finally:
        server.stop()


@pytest.fixture(scope="module")
def plant():
    """Shared, as a server takes seconds to start; so each test has names of its own."""
    with serving() as (server, url), Client(url) as client:
        index, marks = client.get_namespace_index("urn:slugwatch"), itertools.count()

        def node(name):
            return client.get_node(ua.NodeId(name, index))

        def read(name):
            value = node(name).read_data_value(raise_on_bad_status=False)
            return value.Value.Value, value.StatusCode.name

        def publish(values, time=TIME):
            """Returns once the snapshot shows."""
            mark = f"mark {next(marks)}"  # new nodes are written last
            server.publish(time, values | {(mark,): True})
            wait_until(lambda: read(mark)[0])

        yield SimpleNamespace(server=server, url=url, client=client, node=node, read=read, publish=publish)


def test_values_show_in_folders_with_their_types_and_time(plant):
    values = {"efficiency": 0.93, "count": 3, "active": True, "status": "26 м³"}
    plant.publish({("sections", "Північ", name): value for name, value in values.items()})
    variables = plant.client.nodes.objects.get_child(["2:sections", "2:Північ"]).get_children()
    assert {node.nodeid.Identifier: node.read_value() for node in variables} == {
        f"sections.Північ.{name}": value for name, value in values.items()
    }
    kinds = [node.read_data_type_as_variant_type().name for node in variables]
    assert kinds == ["Double", "Double", "Boolean", "String"]
    assert variables[0].read_data_value().SourceTimestamp == datetime(2027, 1, 15, 8, tzinfo=UTC)


def test_names_with_dots_do_not_collide(plant):
    plant.publish({("a.b", "c"): 1, ("a", "b.c"): 2, ("a", "b", "c"): 3, ("a\\", "b", "c"): 4})
    assert [plant.read(name)[0] for name in (r"a\.b.c", r"a.b\.c", "a.b.c", r"a\\.b.c")] == [1, 2, 3, 4]


def test_unknown_and_missing_values_are_bad_and_have_no_number(plant):
    plant.publish({("nan",): 1.0, ("none",): 1.0, ("gone",): True})
    plant.publish({("nan",): math.nan, ("none",): None, ("never",): None})
    assert {plant.read(name) for name in ("nan", "none", "gone", "never")} == {(None, BAD)}
    assert plant.node("never").read_data_type_as_variant_type() == ua.VariantType.Double
    plant.publish({("nan",): 2.0, ("gone",): False, ("never",): "text after all"})
    assert [plant.read(name) for name in ("nan", "gone", "never")] == [
        (2, GOOD),
        (False, GOOD),
        ("text after all", GOOD),
    ]
    assert plant.node("never").read_data_type_as_variant_type() == ua.VariantType.String


def test_a_value_that_did_not_change_is_not_written(plant):
    plant.publish({("steady",): 1.0, ("unknown",): math.nan, ("moving",): 1.0})
    plant.publish({("steady",): 1.0, ("unknown",): math.nan, ("moving",): 2.0}, TIME + 60)
    values = [plant.node(name).read_data_value(raise_on_bad_status=False) for name in ("steady", "unknown", "moving")]
    assert [value.SourceTimestamp.timestamp() for value in values] == [TIME, TIME, TIME + 60]


def test_a_burst_of_snapshots_ends_at_the_newest(plant):
    for count in range(5000):
        plant.server.publish(TIME, {("burst",): count})
    wait_until(lambda: plant.read("burst") == (4999, GOOD))


def test_a_subscriber_sees_stale_and_bad_values_even_with_a_deadband(plant):
    seen = []
    handler = SimpleNamespace(datachange_notification=lambda _, __, data: seen.append(data.monitored_item.Value))
    plant.publish({("level",): 5.0})
    subscription = plant.client.create_subscription(20, handler)
    subscription.tloop.post(subscription.aio_obj.deadband_monitor(plant.node("level").aio_obj, 1.0))
    wait_until(lambda: seen)
    plant.server.mark_stale()
    wait_until(lambda: len(seen) == 2)
    plant.publish({("level",): 5.0})
    wait_until(lambda: len(seen) == 3)
    plant.publish({})
    wait_until(lambda: len(seen) == 4)
    subscription.delete()
    assert [(each.Value.Value, each.StatusCode.name) for each in seen] == [
        (5, GOOD),
        (5, STALE),
        (5, GOOD),
        (None, BAD),
    ]


def test_a_name_that_is_both_folder_and_variable_costs_only_itself(plant, caplog):
    plant.publish({("x", "y"): 1, ("x",): 2, ("x", "y", "z"): 3, (): 4, ("after",): 5})
    assert [plant.read(name) for name in ("x.y", "after")] == [(1, GOOD), (5, GOOD)]
    assert "'x.y.z' is left out" in caplog.text


def test_a_snapshot_that_cannot_be_shown_leaves_no_old_value_as_good(plant):
    plant.publish({("old",): 1})
    plant.server.publish(math.nan, {("old",): 2})
    wait_until(lambda: plant.read("old") == (None, BAD))


async def changes_nothing(client):
    async with client:
        node, objects = client.get_node("ns=2;s=guarded"), client.nodes.objects
        while (await node.read_data_value(raise_on_bad_status=False)).Value.Value is None:
            await asyncio.sleep(0.02)
        for change in (
            lambda: node.write_value(2.0),
            node.set_writable,
            lambda: objects.add_variable(2, "added", 1.0),
            lambda: client.delete_nodes([node]),
            lambda: objects.add_reference(node, ua.ObjectIds.Organizes),
            lambda: objects.delete_reference(node, ua.ObjectIds.HasComponent),
            lambda: client.nodes.server.call_method(ua.NodeId(ua.ObjectIds.Server_GetMonitoredItems), ua.UInt32(1)),
        ):
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await change()
        assert await node.read_value() == 1.0


def client_of(url, name=None, password=None):
    client = AsyncClient(url, timeout=30)
    if name:
        client.set_user(name)
        client.set_password(password)
    return client


def test_an_anonymous_client_changes_nothing(plant):
    plant.publish({("guarded",): 1.0})
    asyncio.run(changes_nothing(client_of(plant.url)))
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        asyncio.run(client_of(plant.url, "admin", "admin").connect())


def test_a_session_cannot_be_taken_over_by_its_token(plant):
    async def take_over():
        other = client_of(plant.url)
        await other.connect_sessionless()
        other.uaclient.protocol.authentication_token = plant.client.aio_obj.uaclient.protocol.authentication_token
        try:
            await other.uaclient.activate_session(ua.ActivateSessionParameters())
        finally:
            other.disconnect_socket()

    with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
        asyncio.run(take_over())


def test_only_known_users_get_in_and_admin_changes_nothing(caplog):
    with serving(check_user=check_user) as (server, url):
        server.publish(TIME, {("guarded",): 1.0})
        for log_in in (), ("admin", "s3cret"), ("broken", "s3cret"):
            with pytest.raises(ua.UaStatusCodeError, match=r"BadUserAccessDenied|BadIdentityTokenRejected"):
                asyncio.run(client_of(url, *log_in).connect())
        asyncio.run(changes_nothing(client_of(url, "admin", "пароль")))
    assert "s3cret" not in caplog.text and "Traceback" not in caplog.text


@pytest.mark.parametrize("encoding", ["PEM", "DER"])
def test_with_a_certificate_only_an_encrypted_session_is_served(certify, encoding, monkeypatch):
    async def visit(url):
        [endpoint] = await client_of(url).connect_and_get_server_endpoints()
        assert endpoint.SecurityPolicyUri.endswith("#Basic256Sha256") and endpoint.Server.ApplicationUri == "urn:ours"
        assert endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt

        plain = client_of(url, "admin", "пароль")
        with monkeypatch.context() as patch, pytest.raises(ua.uaerrors.BadUserAccessDenied):
            patch.setattr(AsyncClient, "find_endpoint", lambda *_: endpoint)  # it doesn't mind what is offered
            await plain.connect()

        secure = client_of(url, "admin", "пароль")
        await secure.set_security(SecurityPolicyBasic256Sha256, *map(str, certify("screen", "DER")))
        await changes_nothing(secure)

    certificate, key = certify("ours", encoding)
    with serving(certificate=certificate, key=key, check_user=check_user) as (server, url):
        server.publish(TIME, {("guarded",): 1.0})
        asyncio.run(visit(url))


def test_a_certificate_that_cannot_work_is_refused_at_once(certify, tmp_path):
    (certificate, key), (_, other_key) = certify("ours"), certify("other")
    for files, remedy in [
        ((certificate, None), "both"),
        ((certificate, other_key), "belongs together"),
        ((key, key), "not a certificate"),
        ((certificate, certificate), "not a usable key"),
        ((tmp_path / "missing", key), "Check the path"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            StateServer("127.0.0.1", 4840, certificate=files[0], key=files[1])


def test_a_taken_port_fails_the_start_and_a_stop_frees_it():
    with socket.create_server(("127.0.0.1", 0)) as other:
        address = other.getsockname()
        server = StateServer(*address)
        with pytest.raises(OSError, match="in use"):
            server.start()
    server.start()
    with socket.create_connection(address):
        server.stop()
        socket.create_server(address).close()
