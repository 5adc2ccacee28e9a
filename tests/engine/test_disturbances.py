"""Restarts, reloads, and late and repeated readings, at any moment, change no result and page nobody.

Two cycles are given the same readings, records and changes of the site file. Only one of them is disturbed.
"""

import os
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, event, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from monitor.lines.records.evidence import Record
from monitor.store.tables import records
from tests.engine.live import DESK, Live
from tests.lines.test_slugs import LEFT_DROP
from tests.sample_lines import HOUR, MINUTE, PIPE, WITH_PROFILE, make_site, readings, section

CYCLE = 5 * MINUTE
TIMES = np.arange(0, 16 * HOUR, CYCLE)
PIG_AT, RISE_AT = 1 * HOUR, 7 * HOUR
LONGEST_DELAY = 20  # rows, which is within the late window
LAST_DISTURBED = len(TIMES) - 12  # late readings wait up to ten rows to be made up for

# A pig empties North, which fills again, and then throws a slug that its catcher cannot take into South.
_FLOW = np.where(TIMES < RISE_AT, 200_000, 500_000)
_FILLED = np.interp(TIMES, [PIG_AT - 1, PIG_AT, 4 * HOUR, 5 * HOUR], [100e3, 0, 0, 190e3])
_EXCESS = np.where(TIMES < RISE_AT, _FILLED, LEFT_DROP + (190e3 - LEFT_DROP) * np.exp((RISE_AT - TIMES) / HOUR))
COLUMNS = readings(_FLOW, _EXCESS, noise=1) | readings(_FLOW, noise=2, name="south")
COLUMNS["north.pig_received"] = 1.0 * (TIMES >= PIG_AT)

PIPES = st.fixed_dictionaries(
    {
        "bore": st.sampled_from(["309 mm", "300 mm"]),
        "branch": st.sampled_from(
            ["", '[[sections.north.branches]]\nat = "1 km"\nkind = "inflow"\nflow = "90000 m3/d"\n']
        ),
        "spare": st.booleans(),
    }
)
METERS = st.sampled_from(["m3/d", "Sm3/d", '{ unit = "m3/d", scale = 1.3 }'])


def site_text(meter, bore="309 mm", branch="", spare=False):
    tags, keys = {"pig_received": "count", "flow_in": meter}, WITH_PROFILE + 'downstream = "south"'
    north = section("north", keys, tags, PIPE.replace("309 mm", bore)) + branch
    # A line that is added comes first, so that every other section and tag changes its place.
    return '[site]\ncycle = "5 min"\n' + DESK + section("spare") * spare + north + section("south")


class Disturbances(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.row, self.held_back, self.described = Path(tempfile.mkdtemp()), 0, [], {"meter": "m3/d"}
        columns = COLUMNS | readings(_FLOW, noise=3, name="spare")
        self.both = self.calm, self.disturbed = [
            Live(self.site(name), columns, TIMES) for name in ("calm", "disturbed")
        ]

    def site(self, name):
        (self.folder / name).mkdir(exist_ok=True)
        return make_site(self.folder / name, site_text(**self.described))

    @initialize(rows=st.sampled_from([2, 10, 44, 75, 82, 150]))
    def begin(self, rows):
        """Shortly before the pig, its weighing, the slug or the end of its window."""
        self.go_on(rows)

    @rule(rows=st.integers(1, 12), late=st.sets(st.sampled_from(sorted(COLUMNS)), max_size=4) | st.just(set(COLUMNS)))
    def go_on_with_readings_missing(self, rows, late):
        self.go_on(rows, late)

    @rule(rows=st.integers(1, 15))
    def go_on(self, rows, late=()):
        for row in range(self.row, min(self.row + rows, LAST_DISTURBED)):
            if self.held_back and self.held_back[0][1] < TIMES[row] - LONGEST_DELAY * CYCLE:
                self.deliver_late_readings()
            names = [tag.name for tag in self.disturbed.cycle.tags]
            sent = [(names[reading.tag], time, reading.value) for time, reading in self.disturbed.sent([row])]
            self.held_back += [reading for reading in sent if reading[0] in late]
            self.disturbed.deliver([self.disturbed.reading(*reading) for reading in sent if reading[0] not in late])
            self.disturbed.run([row], silent=True)
            self.calm.run([row])
            self.row = row + 1

    @precondition(lambda self: self.held_back)
    @rule(newest_first=st.booleans())
    def deliver_late_readings(self, newest_first=False):
        late, self.held_back = self.held_back[:: -1 if newest_first else 1], []
        self.disturbed.deliver([self.disturbed.reading(*reading) for reading in late])

    @rule(back=st.integers(1, LONGEST_DELAY))
    def repeat_readings(self, back):
        stored = self.disturbed.cycle._storage.readings.between(TIMES[self.row] - back * CYCLE - 1, np.inf)
        tags = self.disturbed.cycle.tags
        self.disturbed.deliver(
            [self.disturbed.reading(tags[tag].name, time, value) for tag, time, value, _ in stored.tolist()]
        )

    @rule()
    def restart(self):
        self.disturbed.restart()

    @rule()
    def idle(self):
        self.disturbed.cycle.between_rows()

    @rule(pipe=PIPES)
    def change_the_pipes(self, pipe):
        self.change(pipe)

    @rule(meter=METERS)
    def change_the_meter(self, meter):
        self.deliver_late_readings()  # afterwards they would be the new meter's readings
        self.change({"meter": meter})

    def change(self, keys):
        self.described |= keys
        self.calm.restart(self.site("calm"))
        self.disturbed.restart(self.site("disturbed"))

    @rule(kind=st.sampled_from(["cleaning", "drained"]), time=st.sampled_from([PIG_AT, None]), volume=st.floats(5, 80))
    def add_a_record(self, kind, time, volume):
        for live in self.both:
            records.add_record(live.store, Record("north", kind, time or TIMES[self.row], volume, by="Olena"))

    @rule(which=st.integers(0, 5))
    def withdraw_a_record(self, which):
        for live in self.both:
            entered = [record.id for record in records.list_records(live.store) if not record.from_tags]
            if entered:
                records.withdraw_record(live.store, sorted(entered)[which % len(entered)], "Olena")

    def teardown(self):
        try:
            self.go_on(len(TIMES))
            self.deliver_late_readings()
            for live in self.both:
                live.run(range(LAST_DISTURBED, len(TIMES)))
            self.compare_results()
            self.compare_alarms()
        finally:
            for live in self.both:
                live.store.close()
            shutil.rmtree(self.folder)

    def compare_results(self):
        for query in (
            "SELECT name, results.* FROM results JOIN sections ON id = section ORDER BY time, name",
            "SELECT kind, time, volume, withdrawn_by, evidence FROM records ORDER BY from_tags, time, id",
        ):
            expected, found = (live.store.execute(query).fetchall() for live in self.both)
            assert len(found) == len(expected)
            assert (
                next(((ours, theirs) for ours, theirs in zip(found, expected, strict=True) if ours != theirs), None)
                is None
            )

    def compare_alarms(self):
        event(f"The slug of North: {sorted({told.event for told in self.calm.slug_events()})}")
        for name in ("north", "south"):
            expected, found = ({told.event: told.time for told in live.slug_events(name)} for live in self.both)
            assert all(times.get("raised", RISE_AT) >= RISE_AT for times in (expected, found)), "a slug was invented"
            if found:
                assert expected, "a slug was invented"
                assert found.get("cleared", np.inf) >= expected.get("cleared", np.inf), "a slug was ended early"
        expected, found = (
            Counter(
                (page["kind"], alarm["section"], alarm["alarm"]) for page in live.pages() for alarm in page["alarms"]
            )
            for live in self.both
        )
        for (kind, *alarm), count in found.items():
            if kind in ("raised", "cleared") and alarm[1] != "data_lost":
                assert count <= max(expected[kind, *alarm], 1), f"{alarm} was {kind} twice"


TestDisturbances = Disturbances.TestCase
TestDisturbances.settings = settings(
    max_examples=int(os.environ.get("DISTURBED_RUNS", 20)),
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
