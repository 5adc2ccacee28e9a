"""Decides who may connect to our OPC UA server and how, and lets nobody change anything."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from connectors.certificates import Identity

# Named one by one, so that a service that a later asyncua adds is refused.
_READING = frozenset(
    ua.NodeId(getattr(ua.ObjectIds, f"{service}Request_Encoding_DefaultBinary"))
    for service in (
        *("Read", "Browse", "BrowseNext", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes"),
        *("CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "TransferSubscriptions"),
        *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems", "SetMonitoringMode"),
        *("Publish", "Republish", "SetPublishingMode", "CloseSecureChannel"),
    )
)

log = logging.getLogger(__name__)


class AccessRules:
    """Serves asyncua both as its directory of users and as its permission rules."""

    def __init__(
        self, certificate: Path | None, key: Path | None, check_user: Callable[[str, str], bool] | None
    ) -> None:
        if (certificate is None) != (key is None):
            raise ValueError("Give the OPC UA server both a certificate and its key, or neither.")
        self._identity = Identity.load(certificate, key) if certificate and key else None
        if self._identity and not (self._identity.is_rsa and 2048 <= self._identity.key.key_size <= 4096):
            raise ValueError(f"{key}: Basic256Sha256 needs an RSA key of 2048 to 4096 bits.")
        self._check_user = check_user

    async def server(self, url: str) -> Any:
        """Returns an asyncua server under these rules, not yet started."""
        # asyncua logs a traceback for every client that it turns away.
        for library_log in map(logging.getLogger, ("asyncua.server", "asyncua.uaprotocol")):
            if library_log.level == logging.NOTSET:
                library_log.setLevel(logging.CRITICAL + 1)
        server = Server(user_manager=self)
        server.name = server.manufacturer_name = "Slugwatch"
        server.product_uri, server.application_type = "urn:slugwatch", ua.ApplicationType.Server
        await server.init()
        server.set_endpoint(url)
        server.set_identity_tokens([ua.UserNameIdentityToken if self._check_user else ua.AnonymousIdentityToken])
        policy, uri = ua.SecurityPolicyType.NoSecurity, None
        if self._identity:
            server.iserver.certificate, server.iserver.private_key = self._identity.certificate, self._identity.key
            policy, uri = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt, self._identity.uri
        # Clients refuse a server whose URI is not the one in its certificate.
        await server.set_application_uri(uri or "urn:slugwatch:server")
        server.set_security_policy([policy], permission_ruleset=self)
        # asyncua would attach a new connection to a live session before checking who asks, by a token that is
        # a mere counter. Without that, a client that reconnects opens a new session.
        server.iserver.lookup_external_session = lambda token: None
        server.iserver.register_server = _refuse  # it needs no session, so the rules never see it
        return server

    def get_user(self, _: object, username: str | None, password: str | None, certificate: bytes | None) -> Any:
        # asyncua opens a plain channel even if none is offered, for discovery, and applies no rules on it.
        if self._identity and not certificate:
            return None
        try:
            if self._check_user and not (username and self._check_user(username, password or "")):
                return None
        except Exception as error:  # its text may hold the password
            log.error("An OPC UA log-in could not be checked, and was refused (%s)", type(error).__name__)
            return None
        return User(UserRole.User, username)

    def check_validity(self, user: object, service: object, body: object) -> bool:
        return service in _READING


def _refuse(*_: object) -> NoReturn:
    raise ua.UaStatusCodeError(ua.StatusCodes.BadServiceUnsupported)
