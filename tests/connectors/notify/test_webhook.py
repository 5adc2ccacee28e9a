import hashlib
import hmac
import json
import math
import ssl
from dataclasses import replace

import pytest

from connectors.notify.notifier import SendResult
from connectors.notify.webhook import WebhookNotifier


def test_the_payload_arrives_with_its_id_and_a_signature_of_the_exact_body(webhook, notice):
    assert WebhookNotifier(webhook.url + "?team=північ", "ключ\n").send(notice) == SendResult(True)
    [request] = webhook.requests
    assert json.loads(request.body) == notice.payload
    assert request.path == "/hook?team=%D0%BF%D1%96%D0%B2%D0%BD%D1%96%D1%87"
    assert (request.headers["X-Slugwatch-Id"], request.headers["Content-Type"]) == ("event-17", "application/json")
    digest = hmac.new("ключ".encode(), request.body, hashlib.sha256).hexdigest()
    assert request.headers["X-Slugwatch-Signature"] == f"sha256={digest}"


def test_only_a_missing_secret_means_unsigned(webhook, notice):
    WebhookNotifier(webhook.url, None).send(notice)
    assert "X-Slugwatch-Signature" not in webhook.requests[0].headers
    with pytest.raises(ValueError, match="empty"):
        WebhookNotifier(webhook.url, "")


def test_credentials_in_the_url_go_as_basic_authentication(webhook, notice):
    WebhookNotifier(webhook.url.replace("//", "//Aladdin:open%20sesame@"), None).send(notice)
    assert webhook.requests[0].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


@pytest.mark.parametrize("status", [302, 307, 400, 401, 403, 404, 408, 413, 422, 429, 500, 503])
def test_only_a_complaint_about_the_content_sets_a_notice_aside(webhook, notice, status):
    webhook.status, webhook.answer_headers, webhook.answer_body = status, {"Location": "/other"}, b"no /hook here"
    sent = WebhookNotifier(webhook.url, None).send(notice)
    assert (sent.delivered, sent.refused) == (False, status in (400, 413, 422))
    assert str(status) in sent.problem and "/hook" not in sent.problem
    assert len(webhook.requests) == 1


def test_plain_http_to_a_tls_port_keeps_the_notice(webhook, notice):
    webhook.status, webhook.answer_body = 400, b"Client sent an HTTP request to an HTTPS server.\n"
    sent = WebhookNotifier(webhook.url, None).send(notice)
    assert not sent.refused and "https://" in sent.problem


@pytest.mark.parametrize(("stated", "wait"), [("120", 120), ("soon", None), ("Fri, 01 Jan 2100 00:00:00 GMT", 3600)])
def test_retry_after_is_passed_on_up_to_an_hour(webhook, notice, stated, wait):
    webhook.status, webhook.answer_headers = 429, {"Retry-After": stated}
    assert WebhookNotifier(webhook.url, None).send(notice).retry_after == wait


def test_a_notice_goes_again_under_the_same_id_after_a_hang(webhook, notice, impatient):
    channel, webhook.hang = WebhookNotifier(webhook.url, None), True
    assert not channel.send(notice).delivered
    webhook.hang = False
    assert channel.send(notice).delivered
    assert [request.headers["X-Slugwatch-Id"] for request in webhook.requests] == ["event-17"] * 2


def test_an_odd_id_or_an_unknown_number_does_not_cost_the_notice(webhook, notice):
    WebhookNotifier(webhook.url, None).send(replace(notice, id="я\r\nX-Other: 1", payload={"slug_m3": math.nan}))
    [request] = webhook.requests
    assert (request.headers["X-Slugwatch-Id"], request.body) == ("%D1%8F%0D%0AX-Other: 1", b'{"slug_m3":null}')


def test_a_payload_that_is_not_json_is_set_aside(webhook, notice):
    assert WebhookNotifier(webhook.url, None).send(replace(notice, payload={"a": object()})).refused
    assert webhook.requests == []


def test_https_needs_a_trusted_certificate(webhook, notice, certify, monkeypatch):
    certificate, key = certify("receiver")
    webhook.stop()
    webhook.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    webhook.tls.load_cert_chain(certificate, key)
    webhook.start()
    channel = WebhookNotifier(webhook.url.replace("http", "https"), None)
    assert "certificate" in channel.send(notice).problem and webhook.requests == []
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert channel.send(notice).delivered
