"""Stores accounts and their tokens, of which it keeps only hashes."""

import hashlib
import hmac
import secrets
import sqlite3
from typing import NamedTuple

ROLES = ("viewer", "dispatcher", "engineer")
# scrypt's N, r and p: one of the settings that OWASP recommends.
_COST = (2**14, 8, 5)


class Account(NamedTuple):
    name: str
    role: str

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def _password_hash(password: str, salt: str, n: int, r: int, p: int) -> str:
    digest = hashlib.scrypt(password.encode(errors="replace"), salt=salt.encode(), n=n, r=r, p=p, dklen=32)
    return f"scrypt${n}${r}${p}${salt}${digest.hex()}"


def _token_hash(token: str) -> str:
    # A token is random and long, so a fast hash is enough.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def set_account(connection: sqlite3.Connection, account: Account, password: str | None) -> None:
    """Makes the account or replaces it; its earlier tokens and log-ins end."""
    hashed = password and _password_hash(password, secrets.token_hex(16), *_COST)
    remove_account(connection, account.name)
    connection.execute("INSERT INTO accounts VALUES (?, ?, ?)", (*account, hashed))


def remove_account(connection: sqlite3.Connection, name: str) -> bool:
    connection.execute("DELETE FROM tokens WHERE account = ?", (name,))
    return connection.execute("DELETE FROM accounts WHERE name = ?", (name,)).rowcount > 0


def list_accounts(connection: sqlite3.Connection) -> list[Account]:
    return [Account(*row) for row in connection.execute("SELECT name, role FROM accounts ORDER BY name")]


def check_password(connection: sqlite3.Connection, name: str, password: str) -> Account | None:
    rows = connection.execute("SELECT role, password_hash FROM accounts WHERE name = ?", (name,)).fetchall()
    # An unknown name costs as much as a known one, so that the time tells nothing.
    role, stored = rows[0] if rows and rows[0][1] else ("", "scrypt${}${}${}$$".format(*_COST))
    _, n, r, p, salt, _ = stored.split("$")
    matches = hmac.compare_digest(_password_hash(password, salt, int(n), int(r), int(p)), stored)
    return Account(name, role) if matches else None


def new_token(connection: sqlite3.Connection, name: str, now: float, lifetime: float | None) -> str:
    token = f"sw_{secrets.token_urlsafe(32)}"
    connection.execute("DELETE FROM tokens WHERE expires < ?", (now,))
    connection.execute("INSERT INTO tokens VALUES (?, ?, ?)", (_token_hash(token), name, lifetime and now + lifetime))
    return token


def end_token(connection: sqlite3.Connection, token: str) -> None:
    connection.execute("DELETE FROM tokens WHERE hash = ?", (_token_hash(token),))


def check_token(connection: sqlite3.Connection, token: str, now: float) -> Account | None:
    rows = connection.execute(
        "SELECT name, role FROM tokens JOIN accounts ON name = account WHERE hash = ? AND coalesce(expires > ?, 1)",
        (_token_hash(token), now),
    ).fetchall()
    return Account(*rows[0]) if rows else None
