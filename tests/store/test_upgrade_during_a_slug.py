"""A store that release 48b056d left in the middle of a slug, which a dispatcher had acknowledged.

That release ran the rows of `COLUMNS` up to `STOPPED`. Three rows before it stopped, a cleaning of 10 m³ was recorded
on South. `during-a-slug.json` has what the same release went on to compute when it was not stopped.
"""

import json
import lzma

import numpy as np
import pytest

from monitor.lines.step import SectionState
from monitor.physics.arrays import new_structs
from monitor.services.alarms import active_alarms
from monitor.store.database import FILE_NAME
from monitor.store.tables import saved_state
from tests.engine.live import DESK, Live
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import HOUR, MINUTE, make_site, readings, section
from tests.store.write_fixture import FIXTURES

SITE = '[site]\ncycle = "5 min"\nrules = ["rules.toml"]\n' + DESK + section() + section("south")
RULES = '[faster]\nwhen = "change(flow_in, 2 * hours) > 1"\n'
TIMES, STOPPED = np.arange(0, 17 * HOUR, 5 * MINUTE), 99
COLUMNS = fill_then_rise(TIMES, 8 * HOUR, 70, noise=1) | readings(
    np.where(TIMES < 8.5 * HOUR, 200_000, 210_000),
    np.where((TIMES > HOUR) & (TIMES < 5 * HOUR), 0, 100e3),
    name="south",
)


@pytest.fixture
def live(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / FILE_NAME).write_bytes(lzma.decompress((FIXTURES / "during-a-slug.sqlite.xz").read_bytes()))
    (tmp_path / "rules.toml").write_text(RULES)
    return Live(make_site(tmp_path, SITE), COLUMNS, TIMES)


def test_the_slug_stays_announced_and_acknowledged_and_all_goes_on_as_in_the_release(live):
    expected, paged = json.loads((FIXTURES / "during-a-slug.json").read_text()), len(live.pages())
    for row in range(STOPPED, STOPPED + 3):
        alarms = active_alarms([(live.site, live.store)], TIMES[row - 1])
        (slug,) = (alarm for alarm in alarms if alarm.alarm == "slug_ejection")
        assert (slug.section, slug.state, slug.stale) == ("north", "acknowledged", False)
        live.run([row])
    assert len(live.pages()) == paged
    live.run(range(STOPPED + 3, len(TIMES)))
    assert [[event.time, event.section, event.alarm, event.event] for event in live.events] == expected["events"]
    for name, columns in expected["results"].items():
        for column, values in columns.items():
            assert live.stored(column, name)[STOPPED:] == pytest.approx(values, rel=1e-5)


def leaves(structs):
    if not structs.dtype.names:
        return structs.ravel().tolist()
    return [number for name in structs.dtype.names for number in leaves(structs[name])]


def test_no_renaming_loses_a_field_of_the_stored_state(live):
    """Each stored number is replaced by one of its own, and must be found in today's state."""
    stored, counter = saved_state.load(live.store, saved_state.CHECKPOINT).arrays["states"][:1], iter(range(2, 10**6))

    def number(structs):
        for name in structs.dtype.names:
            if structs.dtype[name].names:
                number(structs[name])
            else:
                structs[name].flat = [next(counter) for _ in range(structs[name].size)]

    number(stored)
    present = new_structs(SectionState, 1)
    saved_state.copy_shared_fields(stored, present)
    assert sorted(filter(None, leaves(present))) == sorted(leaves(stored))
