"""Defines what every source delivers, and the one interface that they share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Protocol


class Quality(IntEnum):
    """How far a reading can be believed. The numbers are stored: never reuse one."""

    GOOD = 0
    UNCERTAIN = 1
    BAD = 2
    LINK_LOST = 3
    NOT_FOUND = 4


class TimeOrigin(IntEnum):
    """Whose clock gave a reading its time. The numbers are stored: never reuse one."""

    SOURCE = 0
    SERVER = 1
    RECEIPT = 2
    HISTORY = 3  # the source's, for a value that tells of the past and says nothing of now


class Reading(NamedTuple):
    """One value of one tag. The value is NaN where there is no number."""

    tag: int
    time: float  # seconds since the epoch
    value: float
    quality: Quality
    time_origin: TimeOrigin = TimeOrigin.SOURCE


class PresentReading(Reading):
    """A reading that its source states to be the value now. Its time may be that of a change long ago."""

    __slots__ = ()


class Subscription(NamedTuple):
    """A tag to be read. Several may share an address."""

    tag: int
    address: str
    path: str | None = None
    by_exception: bool = False  # sent only when it changes, so a value holds until the next
    slow: bool = False  # sent seldom, so its value outlasts a brief outage of the link


class FoundTag(NamedTuple):
    """A tag that a source has on offer. The unit is the source's own word for it."""

    name: str
    address: str
    path: str | None
    value: float
    unit: str | None = None


class TagSearch(NamedTuple):
    """What to look for among a source's tags."""

    under: str | None  # a node, a topic or a Sparkplug group
    is_wanted: Callable[[str], bool]  # is asked about each tag's name and address
    most: int
    seconds: float  # how long to listen to a source that has no list of its tags
    remark: Callable[[str], None]  # takes a sentence for the person who searches


@dataclass(frozen=True)
class LinkHealth:
    """The state of a link to a source, with a counter for everything that was dropped."""

    connected: bool
    problem: str | None = None
    rejected: Mapping[str, int] = field(default_factory=dict)
    note: str | None = None  # what makes a working link second best


Deliver = Callable[[Sequence[Reading]], None]
Now = Callable[[], float]
# Calls back once all that was delivered so far is safe. The flag says that the source is held up until then.
WhenStored = Callable[[Callable[[], None], bool], None]


class Source(Protocol):
    """Reads tags on a thread of its own, and reconnects by itself until it is stopped."""

    def start(self) -> None:
        """Begins to connect. Returns at once, whether or not the server is there."""

    def stop(self) -> None:
        """Closes the link and ends the thread."""

    def health(self) -> LinkHealth:
        """Returns the link's state now. It is safe to call from any thread."""
