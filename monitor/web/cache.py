"""Work that is done once for all who ask, however many screens are open."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Cache(Generic[Value]):
    """The last values that were made, by revision, for as long as their source is the same object."""

    def __init__(self, most: int = 1) -> None:
        self._lock, self._most = threading.Lock(), most
        self._source: Any = None
        self._values: dict[Hashable, Value] = {}

    def get(self, source: Any, revision: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if self._source is not source:
                self._source, self._values = source, {}
            if revision not in self._values:
                self._values[revision] = make()
                if len(self._values) > self._most:
                    del self._values[next(iter(self._values))]
            return self._values[revision]
