"""What every channel promises."""

import logging
import threading
import traceback

import pytest

from connectors.notify import notifier
from connectors.notify.alertmanager import Alert, Alertmanager
from connectors.notify.apprise_notifier import AppriseNotifier
from connectors.notify.mqtt_notifier import MqttNotifier
from connectors.notify.notifier import SendResult
from connectors.notify.webhook import WebhookNotifier
from monitor.simulator.ports import free_port
from tests.servers import wait_until

HTTP_START = b"HTTP/1.1 "
CHANNELS = {
    "webhook": (lambda at: WebhookNotifier(f"http://me:s3cret@{at}/s3cret?t=s3cret", "s3cret"), HTTP_START),
    "alertmanager": (lambda at: Alertmanager(f"http://me:s3cret@{at}/s3cret"), HTTP_START),
    "mqtt": (lambda at: MqttNotifier(f"mqtt://{at}", "alarms", username="me", password="s3cret"), b"\x20\xff\x7f"),
    "chat": (lambda at: AppriseNotifier(f"json://me:s3cret@{at}/s3cret?optional=yes"), HTTP_START),
    "mail": (lambda at: AppriseNotifier(f"mailto://me:s3cret@{at}?from=a@plant.test&to=b@plant.test"), b"220 "),
}


@pytest.fixture(params=CHANNELS)
def kind(request):
    return request.param


@pytest.fixture
def failure(kind, notice, caplog):
    """Sends to a port, holds that the notice is kept and that no secret shows, and gives the problem."""
    caplog.set_level(logging.DEBUG)

    def failure(port):
        channel = CHANNELS[kind][0](f"127.0.0.1:{port}")
        sent = channel.send([Alert({"a": "b"}, {}, 0, None)] if kind == "alertmanager" else notice)
        assert not sent.delivered and not sent.refused
        assert "s3cret" not in sent.problem + caplog.text and "Traceback" not in caplog.text
        return sent.problem

    return failure


def test_a_receiver_that_is_down_is_named_as_the_cause(failure):
    assert "connection refused" in failure(free_port())


def test_a_receiver_that_never_answers_is_given_up(failure, scripted, impatient):
    assert "no answer in time" in failure(scripted(lambda _, stopping: stopping.wait()))


def test_a_receiver_that_drips_bytes_is_given_up(kind, failure, scripted, impatient):
    hung_up = threading.Event()

    def drip(connection, stopping):
        try:
            connection.sendall(CHANNELS[kind][1])
            while not stopping.wait(0.05):
                connection.sendall(b"x")
        finally:
            hung_up.set()

    assert "no answer in time" in failure(scripted(drip))
    if kind not in ("chat", "mail"):  # apprise keeps its sockets to itself
        wait_until(hung_up.is_set)


def test_a_server_that_echoes_the_request_gets_no_secret_into_the_problem(failure, scripted, impatient):
    assert failure(scripted(lambda connection, _: connection.sendall(connection.recv(4096))))


@pytest.mark.parametrize(
    "build",
    [
        lambda url: WebhookNotifier(url, None),
        lambda url: MqttNotifier(url.replace("http", "mqtt"), "alarms"),
        Alertmanager,
        AppriseNotifier,
    ],
)
@pytest.mark.parametrize("url", ["", "s3cret", "http://me:s3cret", "http:///s3cret", "http://[s3cret]/", "x://s3cret"])
def test_an_unusable_url_is_refused_without_being_repeated(build, url, caplog):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(ValueError, match="Write") as raised:
        build(url)
    assert "s3cret" not in "".join(traceback.format_exception(raised.value)) + caplog.text


def test_attempts_that_hang_do_not_pile_up_and_sending_resumes_after_them(monkeypatch):
    monkeypatch.setattr(notifier, "TIME_LIMIT", 0.05)
    release, begun, sender = threading.Event(), [], notifier.Attempts("it")

    def hang(_):
        begun.append(1)
        release.wait()
        return SendResult(True)

    problems = [sender.make(hang).problem for _ in range(10)]
    release.set()
    wait_until(lambda: len(begun) == notifier.MAX_ABANDONED)
    assert "still hang" in problems[-1]
    wait_until(lambda: sender.make(hang).delivered)
