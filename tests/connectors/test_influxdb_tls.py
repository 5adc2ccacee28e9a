"""InfluxDB behind a plant's own certificate authority."""

import ssl

import pytest

from connectors.influxdb.writer import InfluxWriter
from tests.connectors.notify.conftest import certify  # noqa: F401


@pytest.mark.parametrize("target", [{"database": "db"}, {"bucket": "db"}], ids=["database", "bucket"])
def test_a_private_certificate_is_trusted_only_when_it_is_named(webhook, certify, target):  # noqa: F811
    certificate, key = certify("influxdb")
    webhook.stop()
    webhook.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    webhook.tls.load_cert_chain(certificate, key)
    webhook.start()
    url = f"https://127.0.0.1:{webhook.port}"
    assert "certificate" in InfluxWriter(url, **target).write(b"m v=1 1").problem and not webhook.requests
    assert InfluxWriter(url, authority=certificate, **target).write(b"m v=1 1").delivered
    with pytest.raises(ValueError, match="PEM"):
        InfluxWriter(url, authority=key, **target)
