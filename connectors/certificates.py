"""Makes and loads our own certificate, and keeps the folder of those that we trust."""

import os
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from connectors.link import describe_error

KEY_BITS = 2048  # what every security policy accepts, and a PLC handles in good time


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: Any = field(repr=False)

    @classmethod
    def load(cls, certificate_path: Path, key_path: Path, password: str | None = None) -> "Identity":
        """Loads a certificate and its key, each in PEM or DER. Raises ValueError."""
        try:
            certificates, data = _certificates_in(certificate_path.read_bytes()), key_path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read {error.filename}: {describe_error(error)}. Check the path.") from None
        if not certificates:
            raise ValueError(f"{certificate_path} is not a certificate. Give one in PEM or DER.")
        load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
        try:
            key = load(data, password.encode() if password else None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise ValueError(
                f"{key_path} is not a usable key. Give one in PEM or DER, with no passphrase, "
                "or with its own in a source's key_password_env."
            ) from None
        if key.public_key() != certificates[0].public_key():
            raise ValueError(f"{key_path} is not the key of {certificate_path}. Give a pair that belongs together.")
        return cls(certificates[0], key)

    @classmethod
    def create(cls, uri: str, host: str, days: int) -> "Identity":
        """Makes a self-signed certificate, with what OPC 10000-6 asks of an application's."""
        key, now = rsa.generate_private_key(65537, KEY_BITS), datetime.now(UTC)
        parts = {NameOID.COMMON_NAME: f"Slugwatch@{host}"[:64], NameOID.ORGANIZATION_NAME: "Slugwatch"}
        name = x509.Name([x509.NameAttribute(*part) for part in parts.items()])
        uses = x509.KeyUsage(
            **dict.fromkeys(("digital_signature", "content_commitment", "key_encipherment", "data_encipherment"), True),
            **dict.fromkeys(("key_agreement", "crl_sign", "encipher_only", "decipher_only"), False),
            key_cert_sign=True,
        )
        # From yesterday, for a server whose clock is behind.
        builder = x509.CertificateBuilder(
            name, name, key.public_key(), x509.random_serial_number(), now - timedelta(1), now + timedelta(days)
        )
        for extension in (
            x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), x509.DNSName(host)]),
            x509.BasicConstraints(ca=False, path_length=None),
            x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
        ):
            builder = builder.add_extension(extension, critical=False)
        return cls(builder.add_extension(uses, critical=True).sign(key, hashes.SHA256()), key)

    def save(self, certificate_path: Path, key_path: Path) -> None:
        """Writes both in PEM, and the certificate in DER too, as most OPC UA servers want. No key is overwritten."""
        pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
        with open(key_path, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(self.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
        certificate_path.write_bytes(self.certificate.public_bytes(pem))
        certificate_path.with_suffix(".der").write_bytes(self.certificate.public_bytes(serialization.Encoding.DER))

    @property
    def is_rsa(self) -> bool:
        return isinstance(self.key, rsa.RSAPrivateKey)

    @property
    def uri(self) -> str | None:
        return next(iter(_names(self.certificate, x509.UniformResourceIdentifier)), None)


def describe(certificate: x509.Certificate) -> dict[str, str]:
    """Servers mostly show the SHA-1 of a certificate, as its thumbprint."""
    return {
        "subject": certificate.subject.rfc4514_string(),
        "issuer": certificate.issuer.rfc4514_string(),
        "valid_from": f"{certificate.not_valid_before_utc:%Y-%m-%d}",
        "valid_until": f"{certificate.not_valid_after_utc:%Y-%m-%d}",
        "sha1": certificate.fingerprint(hashes.SHA1()).hex().upper(),
        "sha256": certificate.fingerprint(hashes.SHA256()).hex().upper(),
    }


@dataclass(frozen=True)
class TrustList:
    """A folder of servers' own certificates, issuers' certificates and revocation lists. It is read at each use."""

    folder: Path
    allow_expired: bool = False

    def problem_with(self, certificate: x509.Certificate, url: str) -> str | None:
        """Tells why the server at this URL is not to be believed, if it is not."""
        host = urlsplit(url).hostname or ""
        files = [path.read_bytes() for path in self.folder.glob("*") if path.is_file()]
        known, facts = [known for data in files for known in _certificates_in(data)], describe(certificate)
        about = f"the server's certificate ({facts['subject']}, SHA-1 {facts['sha1']})"
        issuers = [issuer for issuer in known if _has_issued(issuer, certificate)]
        if certificate not in known:
            if not issuers:
                return f"{about} is not trusted. Confirm it with `slugwatch trust --fingerprint`"
            # An issuer vouches for many machines.
            if host not in map(str.lower, _names(certificate, x509.DNSName, x509.IPAddress)):
                return f"{about} is not made out to {host}. Use a name in it, or run `slugwatch trust`"
        if any(_revokes(data, certificate) for data in files):
            return f"{about} has been revoked"
        chain = [certificate] if certificate in known else [certificate, max(issuers, key=_end)]
        start, end = max(link.not_valid_before_utc for link in chain), min(map(_end, chain))
        if not (self.allow_expired or start <= datetime.now(UTC) <= end):
            return (
                f"{about} is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}. Renew it, or set allow_expired = true"
            )
        return None

    def add(self, certificate: x509.Certificate) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{describe(certificate)['sha1']}.der"
        path.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
        return path


def _end(certificate: x509.Certificate) -> datetime:
    return certificate.not_valid_after_utc


def _certificates_in(data: bytes) -> list[x509.Certificate]:
    try:
        if b"-----BEGIN" in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except ValueError:
        return []


def _names(certificate: x509.Certificate, *kinds: Any) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return []
    return [str(name.value) for name in names if isinstance(name, kinds)]


def _has_issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False


def _revokes(data: bytes, certificate: x509.Certificate) -> bool:
    try:
        revoked = x509.load_pem_x509_crl(data) if b"-----BEGIN" in data else x509.load_der_x509_crl(data)
    except ValueError:
        return False
    entry = revoked.get_revoked_certificate_by_serial_number(certificate.serial_number)
    return revoked.issuer == certificate.issuer and entry is not None
