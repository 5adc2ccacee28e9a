"""An alarm's life after its rule has spoken, after ISA-18.2: what people do with it, and what hides it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rules.rule import PRIORITIES

LONGEST_SHELF = 7 * 86_400.0
CHATTER_RAISES = 4
CHATTER_SPAN = 3600.0
PLANNED_CLEANING = "planned cleaning"


class TransitionError(Exception):
    """The alarm is not in a state for that; the text says which state it is in."""


@dataclass
class Alarm:
    """Each method makes one transition and returns the name of its event."""

    subject: str
    name: str
    active: bool = False
    latched: bool = False  # its cause has gone, but it stands until it is reset
    unacknowledged_since: float | None = None
    shelved_until: float | None = None
    out_of_service: bool = False
    suppressed_by: str | None = None
    chattering: bool = False
    raised_at: list[float] = field(default_factory=list)

    since: float | None = None
    priority: str = PRIORITIES[0]
    message: str = ""
    all_clear: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, Any] = field(default_factory=dict)
    revision: int = 0  # counts the times that it had news while it stood
    latches: bool = False
    follows: list[str] = field(default_factory=list)
    expected_in_cleaning: bool = False
    told: dict[str, Any] = field(default_factory=dict)  # by channel; see `routing`

    @property
    def rank(self) -> int:
        return PRIORITIES.index(self.priority)

    @property
    def stands(self) -> bool:
        return self.active or self.latched

    @property
    def set_aside(self) -> bool:
        return self.shelved_until is not None or self.out_of_service

    @property
    def annunciated(self) -> bool:
        return self.stands and not self.set_aside and self.suppressed_by is None

    @property
    def state(self) -> str:
        for name, holds in (
            ("out_of_service", self.out_of_service),
            ("shelved", self.shelved_until is not None),
            ("suppressed", self.suppressed_by is not None),
            ("latched", self.latched),
            ("unacknowledged", self.active and self.unacknowledged_since is not None),
            ("acknowledged", self.active),
            ("cleared_unacknowledged", self.unacknowledged_since is not None),
        ):
            if holds:
                return name
        return "normal"

    @property
    def forgettable(self) -> bool:
        return self.state == "normal" and not (self.raised_at or self.told or self.chattering)

    # What its rule says

    def raise_(self, time: float, priority: str) -> str:
        self._require(not self.active, "be raised")
        self.active, self.latched, self.since, self.priority = True, False, time, priority
        # One that comes and goes unanswered has been waiting since it first came.
        if self.unacknowledged_since is None or not self.raised_at:
            self.unacknowledged_since = time
        self.raised_at.append(time)
        self.revision += not self.chattering
        return "raised"

    def escalate(self, time: float, priority: str) -> str:
        self._require(self.active, "be escalated")
        self.priority, self.revision = priority, self.revision + 1
        if self.unacknowledged_since is None:
            self.unacknowledged_since = time
        return "escalated"

    def update(self) -> str:
        self._require(self.active, "be updated")
        self.revision += 1
        return "updated"

    def clear(self) -> str:
        self._require(self.active, "clear")
        # Nobody need acknowledge what they were never shown.
        unseen = not self.annunciated and not self.told
        if unseen or self.set_aside:
            self.unacknowledged_since = None
        self.active, self.latched = False, self.latches and not self.set_aside and not unseen
        return "latched" if self.latched else "cleared"

    def retire(self) -> str:
        """Its rule or its subject is gone."""
        self.active = self.latched = self.out_of_service = self.chattering = False
        self.unacknowledged_since = self.shelved_until = self.suppressed_by = None
        self.raised_at = []
        return "retired"

    # What people do

    def acknowledge(self) -> str:
        self._require(self.unacknowledged_since is not None, "be acknowledged")
        self.unacknowledged_since = None
        return "acknowledged"

    def reset(self) -> str:
        self._require(self.latched, "be reset")
        self.latched, self.unacknowledged_since, self.suppressed_by = False, None, None
        return "reset"

    def shelve(self, time: float, duration: float) -> str:
        self._require(not self.out_of_service, "be shelved")
        if not 0 < duration <= LONGEST_SHELF:
            raise TransitionError("an alarm is shelved for at most 7 days. For longer, take it out of service.")
        self.shelved_until = time + duration
        return "shelved"

    def unshelve(self, time: float) -> str:
        self._require(self.shelved_until is not None, "be unshelved")
        self.shelved_until = None
        self._come_back(time)
        return "unshelved"

    def take_out_of_service(self) -> str:
        self._require(not self.out_of_service, "be taken out of service")
        self.out_of_service, self.shelved_until = True, None
        return "out_of_service"

    def return_to_service(self, time: float) -> str:
        self._require(self.out_of_service, "be returned to service")
        self.out_of_service = False
        self._come_back(time)
        return "returned_to_service"

    # What time and its neighbours do

    def review(self, time: float, neighbours: Mapping[str, "Alarm"], being_cleaned: bool) -> list[str]:
        """`neighbours` are the subject's alarms by name."""
        events = []
        # A shelf that ends impossibly late was set by a clock that was ahead.
        if self.shelved_until is not None and not 0 < self.shelved_until - time <= LONGEST_SHELF + CHATTER_SPAN:
            events.append(self.unshelve(time))

        self.raised_at = [raised for raised in self.raised_at if 0 <= time - raised < CHATTER_SPAN]
        if not self.chattering and len(self.raised_at) >= CHATTER_RAISES:
            self.chattering = True
            events.append("chattering")
        elif self.chattering and not self.raised_at:
            self.chattering, self.revision = False, self.revision + 1
            events.append("steady")

        cause = self._suppressor(neighbours, being_cleaned) if self.stands else None
        if self.stands and (cause is None) != (self.suppressed_by is None):
            events.append("suppressed" if cause else "unsuppressed")
            if cause is None and (self.unacknowledged_since is not None or not self.told):
                self.unacknowledged_since = time
        self.suppressed_by = cause
        return events

    def _suppressor(self, neighbours: Mapping[str, "Alarm"], being_cleaned: bool) -> str | None:
        if being_cleaned and self.expected_in_cleaning:
            return PLANNED_CLEANING
        for name in self.follows:
            # It hides only behind an alarm that is in view, and no less urgent.
            if (other := neighbours.get(name)) and other.active and other.annunciated and other.rank >= self.rank:
                return name
        return None

    def _come_back(self, time: float) -> None:
        if self.stands:
            self.unacknowledged_since, self.revision = time, self.revision + 1

    def _require(self, allowed: bool, action: str) -> None:
        if not allowed:
            raise TransitionError(
                f"{self.name} of {self.subject} cannot {action}: it is {self.state.replace('_', ' ')}."
            )
