"""Opens and closes a session, over a channel that is as secure as the settings ask."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, Literal

from asyncua import Client, ua
from asyncua.client.ua_client import UaClientState
from asyncua.common.connection import TransportLimits
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from connectors.certificates import Identity, TrustList
from connectors.link import host_and_port

REQUEST_TIMEOUT = 5.0
CLOSE_TIMEOUT = 1.5
SESSION_TIMEOUT = 60.0  # how long the server keeps our session if we are killed
RENEW_AFTER = 0.75  # of the secure channel's lifetime
LARGEST_MESSAGE = 32 << 20

# The strongest first. The two that rest on SHA-1 are used only when they are asked for by name.
_POLICIES = {
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
}
_DEPRECATED = {
    "Basic256": security_policies.SecurityPolicyBasic256,
    "Basic128Rsa15": security_policies.SecurityPolicyBasic128Rsa15,
}
_MODES = {
    ua.MessageSecurityMode.None_: "none",
    ua.MessageSecurityMode.Sign: "sign",
    ua.MessageSecurityMode.SignAndEncrypt: "encrypt",
}
_TRUST_US = "Have the server trust our certificate: it is usually among its rejected ones by now"
_REMEDIES = {
    **dict.fromkeys(("BadSecurityChecksFailed", "BadCertificateUntrusted", "BadCertificateInvalid"), _TRUST_US),
    "BadCertificateTimeInvalid": "Our certificate has expired, or the server's clock is wrong",
    **dict.fromkeys(
        ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"),
        "Check username and password_env, or user_certificate",
    ),
    "BadTooManySessions": "Close another client's session, or allow more on the server",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Security:
    """Says how to secure the channel. Without a `policy`, it takes the strongest that the server offers."""

    mode: Literal["sign", "encrypt"]
    identity: Identity
    trust: TrustList
    policy: str | None = None


@dataclass(frozen=True)
class Credentials:
    """Says how to log in. A `user` is a certificate in place of a name and a password."""

    security: Security | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    user: Identity | None = None


def silence_asyncua() -> None:
    """asyncua logs a traceback for each step of an outage; we say it in one line. Call it in the loop."""
    for library_log in map(logging.getLogger, ("asyncua.client", "asyncua.uaprotocol", "asyncua.crypto")):
        if library_log.level == logging.NOTSET:
            library_log.setLevel(logging.CRITICAL + 1)
    # Requests that a cut link leaves behind fail with nobody waiting for them.
    asyncio.get_running_loop().set_exception_handler(lambda _, context: log.debug(context["message"]))


class _MessageSizeLimit(TransportLimits):  # type: ignore[misc]
    """asyncua only tells the server our limit. This holds a server to it, and hangs up on one that passes it."""

    passed = False

    def is_msg_size_within_limit(self, size: int) -> bool:
        self.passed |= size > LARGEST_MESSAGE
        return size <= LARGEST_MESSAGE


class Session:
    """Makes one try at one server. Client.connect() would add a watchdog that takes a busy server for a dead one."""

    def __init__(self, url: str, credentials: Credentials) -> None:
        self._host, self._port = host_and_port(url, "opc.tcp", 4840)
        self._url, self._credentials = url, credentials
        self._client = self._new_client()
        self._limits = _MessageSizeLimit(max_chunk_count=0)
        self._renewed_at = monotonic()
        self.is_held = False  # true for as long as the server may hold the session

    @property
    def services(self) -> Any:
        return self._client.uaclient

    @property
    def was_sent_too_much(self) -> bool:
        return self._limits.passed

    async def open(self) -> None:
        client, security = self._client, self._credentials.security
        endpoint = await self._endpoint()
        if security:
            certificate = _certificate_of(endpoint)
            if problem := security.trust.problem_with(certificate, self._url):
                raise ConnectionError(problem)
            policy, own = (_POLICIES | _DEPRECATED)[_policy_of(endpoint)], security.identity
            client.security_policy = policy(certificate, own.certificate, own.key, endpoint.SecurityMode)
            client.uaclient.set_security(client.security_policy)
        with _with_remedy(silence=_TRUST_US if security else None):
            await self._open_channel(client)
            await client.create_session()
        self.is_held, self._renewed_at = True, monotonic()
        with _with_remedy():
            await self._activate()

    async def keep_open(self) -> None:
        """Call this often. Raises when the connection is gone."""
        if self.services.state is not UaClientState.CONNECTED:
            raise ConnectionError("the server closed the connection")
        if monotonic() - self._renewed_at > RENEW_AFTER * self._client.secure_channel_timeout / 1000:
            self._renewed_at = monotonic()
            await self._client.open_secure_channel(renew=True)

    async def close(self) -> None:
        with suppress(Exception):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                if self.is_held and self.services.state is not UaClientState.DISCONNECTED:
                    await self.services.close_session(True)
                    self.is_held = False
                await self._client.close_secure_channel()
        self._client.disconnect_socket()

    async def close_abandoned(self) -> None:
        """A session outlives a cut link, and a PLC allows only a few: take it back, and close it."""
        try:
            await self.services.connect_socket(self._host, self._port)
            # Whatever the server's objection, usually that it has restarted, asking again won't help.
            with suppress(ua.UaError, ConnectionError, TimeoutError):
                await self._client.send_hello()
                await self._client.open_secure_channel()
                self.services.session.rebind_authentication_token()
                await self._activate()
                await self.services.close_session(True)
                await self._client.close_secure_channel()
            self.is_held = False
        finally:
            self._client.disconnect_socket()

    async def server_certificate(self) -> x509.Certificate:
        """Returns the certificate that `open` would be shown. Nothing vouches for it."""
        return _certificate_of(await self._endpoint())

    async def _endpoint(self) -> ua.EndpointDescription:
        client, security = self._new_client(), self._credentials.security
        try:
            await self._open_channel(client)
            endpoints = await client.get_endpoints()
            with suppress(Exception):
                await client.close_secure_channel()
        finally:
            client.disconnect_socket()
        offered = {
            (_MODES.get(endpoint.SecurityMode), _policy_of(endpoint)): endpoint
            for endpoint in endpoints or ()
            if (endpoint.EndpointUrl or "").startswith("opc.tcp")
        }
        mode = security.mode if security else "none"
        for policy in ["None"] if not security else [security.policy] if security.policy else _POLICIES:
            if (mode, policy) in offered:
                return offered[mode, policy]
        choices = "; ".join(f"{mode} with {policy}" if policy != "None" else "none" for mode, policy in offered)
        remedy = "Set security and security_policy to match" if security else "Run `slugwatch certificate`"
        raise ConnectionError(f"the server's security does not match ours; it offers: {choices}. {remedy}")

    def _new_client(self) -> Client:
        client, security = Client(self._url, timeout=REQUEST_TIMEOUT), self._credentials.security
        client.name = client.description = "Slugwatch"
        client.product_uri = "urn:slugwatch"
        client.application_uri = (security and security.identity.uri) or "urn:slugwatch"
        client.session_timeout = int(SESSION_TIMEOUT * 1000)
        client.max_messagesize = LARGEST_MESSAGE
        if user := self._credentials.user:
            client.user_private_key = user.key
        return client

    async def _open_channel(self, client: Client) -> None:
        await client.uaclient.connect_socket(self._host, self._port)
        client.uaclient.protocol._connection._limits = self._limits
        await client.send_hello()
        await client.open_secure_channel()

    async def _activate(self) -> None:
        credentials = self._credentials
        await self._client.activate_session(
            credentials.username, credentials.password, credentials.user and credentials.user.certificate
        )


@contextmanager
def _with_remedy(silence: str | None = None) -> Iterator[None]:
    """Some servers turn a certificate down by hanging up, or by not answering."""
    try:
        yield
    except ua.UaStatusCodeError as error:
        name = ua.StatusCode(error.code).name
        raise ConnectionError(". ".join(filter(None, [f"the server said {name}", _REMEDIES.get(name)]))) from None
    except (ua.UaError, ConnectionError, TimeoutError) as error:
        if silence is None:
            raise
        raise ConnectionError(f"the server did not accept a secure connection. {silence}") from error


def _policy_of(endpoint: ua.EndpointDescription) -> str:
    return str(endpoint.SecurityPolicyUri).rpartition("#")[2]


def _certificate_of(endpoint: ua.EndpointDescription) -> x509.Certificate:
    certificate: x509.Certificate | None = uacrypto.x509_from_der(endpoint.ServerCertificate)
    if certificate is None:
        raise ConnectionError("the server shows no certificate")
    return certificate
