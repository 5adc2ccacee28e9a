"""Checks passwords, and slows down whoever keeps getting them wrong."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from time import monotonic

from monitor.store.database import Connect
from monitor.store.tables import accounts
from monitor.store.tables.accounts import Account

# Past this many failures in the span, for one name or from one address, no password is looked at.
FAILURES_FOR_A_NAME = 5
FAILURES_FROM_AN_ADDRESS = 20
SPAN = 60.0


class ThrottledError(Exception):
    def __init__(self, wait: float) -> None:
        self.seconds = math.ceil(wait)
        super().__init__(f"Too many wrong log-ins. Try again in {self.seconds} s.")


class LoginCheck:
    def __init__(self, connect: Connect, clock: Callable[[], float] = monotonic) -> None:
        self._connect, self._clock = connect, clock
        self._lock = threading.Lock()
        self._failures: list[tuple[float, str, str]] = []

    def log_in(self, name: str, password: str, address: str) -> Account | None:
        with self._lock:
            now = self._clock()
            self._failures = [failure for failure in self._failures if now - failure[0] < SPAN]
            for place, key, most in ((1, name, FAILURES_FOR_A_NAME), (2, address, FAILURES_FROM_AN_ADDRESS)):
                times = [failure[0] for failure in self._failures if failure[place] == key]
                if len(times) >= most:
                    raise ThrottledError(times[0] + SPAN - now)
            # Counted before it is checked, so that attempts made side by side are counted too.
            self._failures.append((now, name, address))
        with closing(self._connect()) as connection:
            account = accounts.check_password(connection, name, password)
        if account:
            with self._lock:
                self._failures = [failure for failure in self._failures if failure[1] != name]
        return account

    def admits(self, name: str, password: str) -> bool:
        try:
            return self.log_in(name, password, "opcua") is not None
        except ThrottledError:
            return False
