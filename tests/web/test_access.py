import ipaddress
import ssl
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from monitor.runtime.login import LoginCheck, ThrottledError
from monitor.runtime.startup import require_an_account
from monitor.site.load import SiteError, load_site
from monitor.store.database import connect
from monitor.store.tables import accounts
from tests.commands import daemon, slugwatch, slugwatch_json
from tests.runtime.plants import write_plant
from tests.servers import wait_until

ROLES = ("viewer", "dispatcher", "engineer")
PASSWORD = "correct horse battery"
LEAST_ROLE = {
    "GET /healthz": None,
    "POST /api/v1/login": None,
    **{
        f"GET /api/v1/{name}": "viewer"
        for name in ("sections", "alarms", "what-if", "records", "journal", "alarm-report", "openapi.json")
    },
    **{
        f"GET /api/v1/{name}": "viewer"
        for name in ("status", "overview", "section", "trend", "alarm-list", "links", "tags")
    },
    **{f"GET /api/v1/{name}": "viewer" for name in ("outlook", "ranking", "samples", "report")},
    **{f"GET /api/v1/{name}": "viewer" for name in ("networks", "network", "network-map", "network-trend")},
    "POST /api/v1/networks/accept": "engineer",
    "GET /metrics": "viewer",
    **{
        f"POST /api/v1/alarms/{name}": "dispatcher"
        for name in ("acknowledge", "reset", "shelve", "unshelve", "comment")
    },
    "POST /api/v1/records": "dispatcher",
    "POST /api/v1/planned-cleanings": "dispatcher",
    **{
        f"POST /api/v1/{name}": "engineer"
        for name in ("alarms/out-of-service", "alarms/return-to-service", "reload", "notify-test", "samples")
    },
    "DELETE /api/v1/records/{record_id}": "engineer",
    "POST /api/v1/logout": "viewer",
}


def token_for(site, role):
    return slugwatch_json("user", "add", site, f"a {role}", "--role", role, "--token")["token"]


@pytest.mark.parametrize("login_required", [False, True])
def test_every_route_for_every_role_and_for_none(tmp_path, opcua_server, login_required):
    site, port = write_plant(tmp_path, opcua_server, web=f"require_login = {str(login_required).lower()}")
    callers = {role: (token_for(site, role), role) for role in ROLES}
    callers |= {"nobody": (None, None if login_required else "viewer"), "a wrong token": ("sw_wrong", None)}
    with daemon(site, port) as running:
        with running.client(callers["viewer"][0]) as api:
            paths = api.get("/openapi.json").json()["paths"]
        assert {
            f"{method.upper()} {path}" for path, methods in paths.items() for method in methods
        } == LEAST_ROLE.keys()
        for caller, (token, role) in callers.items():
            with running.client(token) as api:
                for route, least in LEAST_ROLE.items():
                    method, path = route.split()
                    address = running.url + path.replace("{record_id}", "1")
                    status = api.request(method, address, json={}, params={"format": "none, for speed"}).status_code
                    if least is None or (role and ROLES.index(role) >= ROLES.index(least)):
                        assert status in ((404,) if method == "DELETE" else (200, 202, 204, 422)), (caller, route)
                    else:
                        assert status == (403 if caller in ROLES else 401), (caller, route)
        assert ("sources" in running.get("/healthz").json()) != login_required


def test_a_dispatcher_logs_in_and_each_change_bears_their_name(tmp_path, opcua_server):
    site, port = write_plant(tmp_path, opcua_server)
    slugwatch("user", "add", site, "Olena", "--role", "dispatcher", stdin="short\n", status=2)
    slugwatch("user", "add", site, "Olena", "--role", "dispatcher", stdin=PASSWORD + "\n")
    with daemon(site, port) as running, running.client() as anonymous:
        assert PASSWORD not in anonymous.post("/login", json={"password": PASSWORD}).text
        token = anonymous.post("/login", json={"name": "Olena", "password": PASSWORD}).json()["token"]
        opcua_server.write("LEVEL", 1.5)
        wait_until(running.alarms, 60)
        with running.client(token) as api:
            target = {"section": "north", "alarm": "first"}
            assert api.post("/alarms/acknowledge", json=target | {"by": "someone else"}).status_code == 422
            assert api.post("/alarms/acknowledge", json=target).json()["by"] == "Olena"
            assert "cannot be acknowledged" in api.post("/alarms/acknowledge", json=target).json()["detail"]
            assert api.post("/alarms/shelve", json=target | {"duration": "2 h", "comment": "known"}).status_code == 200
            assert running.alarms()["first"]["state"] == "shelved"
            assert api.post("/alarms/comment", json=target | {"comment": "x" * 100_000}).status_code == 413
            assert slugwatch_json("alarms", "report", site)["shelved"] == 1
            slugwatch("user", "remove", site, "Olena")
            assert api.get("/alarms").status_code == 401

        statuses = [anonymous.post("/login", json={"name": "Ivan", "password": "guess"}).status_code for _ in range(7)]
        assert statuses == [401] * 5 + [429] * 2
        assert anonymous.get("/alarms", headers={"Host": "elsewhere.example"}).status_code == 401
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir())
    for secret in (PASSWORD, token):
        assert secret.encode() not in stored and secret not in running.log


def test_a_throttled_name_is_refused_even_its_right_password_until_the_minute_is_over(tmp_path):
    store, now = connect(tmp_path), [0.0]
    accounts.set_account(store, accounts.Account("Olena", "viewer"), PASSWORD)
    gate = LoginCheck(lambda: connect(tmp_path), lambda: now[0])
    assert [gate.log_in("Olena", "guess", f"address {n}") for n in range(5)] == [None] * 5
    with pytest.raises(ThrottledError):
        gate.log_in("Olena", PASSWORD, "another address")
    now[0] = 61.0
    assert gate.log_in("Olena", PASSWORD, "another address").role == "viewer"


def test_a_log_in_ends_with_its_time_and_a_programs_account_has_no_password(tmp_path):
    store = connect(tmp_path)
    accounts.set_account(store, accounts.Account("grafana", "viewer"), None)
    token = accounts.new_token(store, "grafana", 0.0, 100.0)
    assert accounts.check_token(store, token, 99.0) and not accounts.check_token(store, token, 101.0)
    assert accounts.check_password(store, "grafana", "") is None


def test_an_address_open_to_the_network_is_refused_without_authentication(tmp_path, opcua_server):

    site, port = write_plant(tmp_path, opcua_server)
    text = site.read_text().replace(f"127.0.0.1:{port}", f"0.0.0.0:{port}")
    site.write_text(text)
    assert "web.listen: is open to the network" in slugwatch("check", site, status=2).stderr
    site.write_text(text.replace("[web]", "[web]\nallow_unencrypted = true"))
    with pytest.raises(SiteError, match="there is no account"):
        require_an_account(site, load_site(site), connect(tmp_path / "data"))


def write_certificate(folder):
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "slugwatch")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


def test_with_a_certificate_the_api_speaks_only_tls(tmp_path, opcua_server):
    site, port = write_plant(tmp_path, opcua_server, web='certificate = "cert.pem"\nkey = "key.pem"')
    write_certificate(tmp_path)
    with daemon(site, port, trust=ssl.create_default_context(cafile=tmp_path / "cert.pem")) as running:
        assert running.get("/api/v1/alarms").json() == []
        with pytest.raises(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
    (tmp_path / "key.pem").write_text("no key")
    assert "web.certificate" in slugwatch("run", site, status=2).stderr
