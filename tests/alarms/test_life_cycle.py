"""Random rules' events, actions, restarts and waits, held against a chart of the states."""

import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from monitor.services.alarms import ACTIONS, plan_cleaning
from monitor.services.arguments import RequestError
from rules.rule import PRIORITIES
from tests.alarms.life_cycles import Room, channel

# Each follows the one before it.
NAMES = ("slug_ejection", "slug_risk", "last")
RULES = '[slug_risk]\nlatch = true\n[last]\nwhen = "z > 1"\nfollows = ["slug_risk"]'
HIDDEN = ("shelved", "out_of_service", "suppressed")

# event: (what must be so before it, what is so after it)
CHART = {
    "raised": ({"active": False}, {"active": True, "latched": False, "open": True}),
    "escalated": ({"active": True}, {"open": True}),
    "updated": ({"active": True}, {}),
    "cleared": ({"active": True}, {"active": False}),
    "latched": ({"active": True}, {"active": False, "latched": True}),
    "reset": ({"latched": True}, {"latched": False, "open": False}),
    "acknowledged": ({"open": True}, {"open": False}),
    "shelved": ({"out": False}, {"shelved": True}),
    "unshelved": ({"shelved": True}, {"shelved": False}),
    "out_of_service": ({"out": False}, {"out": True, "shelved": False}),
    "returned_to_service": ({"out": True}, {"out": False}),
}


class ControlRoom(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.room, self.cleaning_until, self.read = None, 0.0, 0
        self.restart()
        self.priority = dict.fromkeys(NAMES)
        self.chart = {name: dict.fromkeys(("active", "latched", "open", "shelved", "out"), False) for name in NAMES}
        self.last_heard = {}

    def teardown(self):
        self.room.store.close()
        self.folder.cleanup()

    @rule()
    def restart(self):
        earlier, self.room = self.room, Room(Path(self.folder.name), channel("desk"), RULES, ("north",))
        if earlier:
            self.room.time = earlier.time
            earlier.store.close()
            self.room.wait()
            assert self.room.told() == []

    @rule(name=st.sampled_from(NAMES), rank=st.integers(0, 3))
    def worsen(self, name, rank):
        before = self.priority[name]
        event = "raised" if before is None else "escalated" if rank > before else "updated"
        self.priority[name] = max(rank, before or 0)
        self.room.happen(event, name, priority=PRIORITIES[self.priority[name]])

    @rule(name=st.sampled_from(NAMES))
    def recover(self, name):
        if self.priority[name] is not None:
            self.room.happen("cleared", name, priority=PRIORITIES[self.priority[name]])
            self.priority[name] = None

    @rule(name=st.sampled_from(NAMES), action=st.sampled_from(sorted(ACTIONS)))
    def act(self, name, action):
        with suppress(RequestError):
            self.room.act(action, name, duration="30 min" if action == "shelve" else None)

    @rule()
    def plan(self):
        plan_cleaning(self.room.store, self.room.site, "north", "Olena", self.room.time, "20 min", None, "")
        self.cleaning_until = self.room.time + 1200
        self.room.wait()

    @rule(minutes=st.sampled_from([1, 25, 70]))
    def wait(self, minutes):
        self.room.time += 60 * minutes
        self.room.wait()

    @invariant()
    def all_is_well(self):
        self.every_transition_is_on_the_chart()
        self.every_active_alarm_is_shown_and_told_unless_something_in_view_hides_it()

    def every_transition_is_on_the_chart(self):
        entries = self.room.journal()
        for entry in entries[self.read :]:
            if entry.event == "unsuppressed":
                self.chart[entry.alarm]["open"] = True
            if entry.event in CHART:
                state, (before, after) = self.chart[entry.alarm], CHART[entry.event]
                assert before.items() <= state.items(), (entry, state)
                state.update(after)
                if entry.event in ("unshelved", "returned_to_service") and (state["active"] or state["latched"]):
                    state["open"] = True
        self.read = len(entries)

    def every_active_alarm_is_shown_and_told_unless_something_in_view_hides_it(self):
        for notice in self.room.notices():
            self.last_heard |= {alarm["alarm"]: notice.payload["kind"] for alarm in notice.payload["alarms"]}
        listed = {alarm["alarm"]: alarm for alarm in self.room.standing()}
        assert {name for name, alarm in listed.items() if alarm["active"]} == {
            n for n in NAMES if self.priority[n] is not None
        }
        for name, alarm in listed.items():
            if alarm["state"] == "shelved":
                assert self.chart[name]["shelved"]
            elif alarm["state"] == "out_of_service":
                assert self.chart[name]["out"]
            elif alarm["suppressed_by"] == "planned cleaning":
                assert self.room.time < self.cleaning_until
            elif alarm["suppressed_by"]:
                cause = listed[alarm["suppressed_by"]]
                assert cause["active"] and cause["state"] not in HIDDEN
            elif alarm["active"] and not alarm["acknowledged"]:
                assert self.last_heard[name] != "cleared"


TestControlRoom = ControlRoom.TestCase
TestControlRoom.settings = settings(max_examples=60, stateful_step_count=40, deadline=None, derandomize=True)
