import socketserver
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from connectors.notify import notifier
from connectors.notify.notifier import Notice


@pytest.fixture
def notice():
    payload = {"section": 'Північ "1"\n<b>', "message": "26 м³", "slug_m3": 26.5, "low_points": [{"active": True}]}
    return Notice("event-17", "Північ: slug on its way", "About 26 м³.\nDrain the catcher.", "high", False, payload)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(notifier, "TIME_LIMIT", 0.5)


@pytest.fixture
def scripted():
    """Starts a TCP server that calls `script(connection, stopping)` for each client, and gives its port."""
    servers, stopping = [], threading.Event()

    def start(script):
        def handle(connection, *_):
            with suppress(OSError):
                script(connection, stopping)

        servers.append(socketserver.ThreadingTCPServer(("127.0.0.1", 0), handle))
        servers[-1].daemon_threads = True
        threading.Thread(target=servers[-1].serve_forever, args=(0.02,), daemon=True).start()
        return servers[-1].server_address[1]

    yield start
    stopping.set()
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def certify(tmp_path):
    """Writes a self-signed certificate and its key, in files whose names don't tell the encoding."""

    def certify(name, encoding="PEM"):
        key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
        subject = x509.Name.from_rfc4514_string(f"CN={name}")
        names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.IPAddress(ip_address("127.0.0.1"))]
        day = timedelta(days=1)
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        certificate = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(key, hashes.SHA256())
        form, files = getattr(serialization.Encoding, encoding), (tmp_path / f"{name}.crt", tmp_path / f"{name}.key")
        files[0].write_bytes(certificate.public_bytes(form))
        files[1].write_bytes(key.private_bytes(form, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return files

    return certify
