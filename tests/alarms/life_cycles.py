"""A desk on a store, fed by hand."""

from monitor.alarms.life_cycle import LifeCycle
from monitor.alarms.notices import decode_notice, sink_of
from monitor.alarms.rule_book import load_rules
from monitor.services import alarms
from monitor.store.database import connect
from monitor.store.tables import journal, outbox, saved_state
from monitor.store.tables.journal import Entry
from monitor.store.tables.saved_state import RuleStates
from rules.engine import RuleEngine
from tests.sample_lines import make_site, section


def channel(name, keys="", kind="webhook"):
    return f'[notify.{name}]\ntype = "{kind}"\nurl = "http://127.0.0.1:1"\n{keys}\n'


class Room:
    def __init__(self, folder, channels=None, rules="", sections=("north", "south")):
        (folder / "rules.toml").write_text(rules)
        text = '[site]\nrules = ["rules.toml"]\n' + (channels or channel("desk")) + "".join(map(section, sections))
        self.site, self.time = make_site(folder, text), 1_000_000.0
        self.store = connect(self.site.site.data_dir)
        self.store.execute("PRAGMA synchronous = OFF")
        book = load_rules(self.site)
        self.desk = LifeCycle(
            self.site, {(sections[index], rule.name): rule for rule, served in book for index in served}
        )
        arrays = RuleStates.of(RuleEngine(book, len(sections)), sections).arrays("sections")
        saved_state.save(self.store, saved_state.LATEST, saved_state.SavedState(self.time, arrays), 0.0)

    def happen(self, event, alarm, *sections, priority="medium", **details):
        self.time += 60
        events = [
            Entry(self.time, name, alarm, event, priority, f"{name}: {alarm} {event}.", details)
            for name in sections or ["north"]
        ]
        self.desk.take(self.store, events, self.time)

    def wait(self, minutes=0):
        for step in [60] * minutes or [0]:
            self.time += step
            self.desk.take(self.store, [], self.time)
            self.desk.beat(self.store, self.time)

    def act(self, action, alarm, section="north", comment="because", duration=None):
        alarms.act(self.store, self.site, action, section, alarm, "Olena", self.time, comment, duration)
        self.wait()

    def notices(self, name="desk"):
        """Takes them out of the outbox."""
        entries = outbox.peek(self.store, sink_of(name), 10**9)
        outbox.remove(self.store, sink_of(name), 2**62, [])
        return [decode_notice(payload) for _, payload in entries]

    def told(self, name="desk"):
        return [notice.payload["kind"] for notice in self.notices(name)]

    def standing(self):
        return [alarm.as_json() for alarm in alarms.active_alarms([(self.site, self.store)], self.time)]

    def states(self):
        return {alarm["alarm"]: alarm["state"] for alarm in self.standing()}

    def journal(self):
        return journal.read(self.store)
