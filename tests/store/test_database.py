import sqlite3
from contextlib import closing

import numpy as np
import pytest

from monitor.store import database, migrations
from monitor.store.database import StoreError, connect
from monitor.store.tables import outbox, saved_state


def version(connection):
    return connection.execute("PRAGMA user_version").fetchone()[0]


def test_a_later_release_migrates_the_store_and_keeps_what_is_in_it(tmp_path, monkeypatch):
    with closing(connect(tmp_path)) as connection:
        outbox.put(connection, "sink", b"kept")
        before = version(connection)
    monkeypatch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, "ALTER TABLE outbox ADD COLUMN new;\n"))
    with closing(connect(tmp_path)) as connection:
        assert version(connection) == before + 1
        assert outbox.peek(connection, "sink", 100) == [(1, b"kept")]


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    connect(tmp_path).close()
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, "DROP TABLE outbox;\nnonsense;\n"))
        connect(tmp_path)
    with closing(connect(tmp_path)) as connection:
        assert outbox.depth(connection, "sink") == 0


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (f"PRAGMA application_id = {migrations.APPLICATION_ID}; PRAGMA user_version = 999", "newer Slugwatch"),
        ("CREATE TABLE theirs (x)", "another program's"),
        (None, "not a database"),
    ],
)
def test_a_file_that_is_not_ours_to_change_is_refused_and_left_untouched(tmp_path, script, cause):
    path = tmp_path / database.FILE_NAME
    if script:
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)
    else:
        path.write_text("Dear diary" * 100)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=cause):
        connect(tmp_path)
    assert path.read_bytes() == before


def test_a_second_daemon_is_locked_out_until_the_first_ends(tmp_path):
    with closing(database.lock_out_other_daemons(tmp_path)), pytest.raises(StoreError, match="another Slugwatch"):
        database.lock_out_other_daemons(tmp_path)
    database.lock_out_other_daemons(tmp_path).close()


def test_carried_state_follows_names_when_sections_and_fields_change(tmp_path):
    old = np.array([(1.0, 10.0), (2.0, 20.0)], [("dropped", "f8"), ("kept", "f8")])
    new = np.zeros(2, [("kept", "f8"), ("added", "f8")])
    with closing(connect(tmp_path)) as connection:
        saved_state.save(connection, "state", saved_state.SavedState(5.0, {"names": ["a", "b"], "state": old}), 0.0)
        saved_state.load(connection, "state").fill(new, "state", "names", ["b", "c"])
    assert new.tolist() == [(20.0, 0.0), (0.0, 0.0)]


def test_a_snapshot_loads_while_something_else_parses(tmp_path, request):
    with closing(connect(tmp_path)) as connection:
        saved_state.save(connection, "kind", saved_state.SavedState(5.0, {"a": [1, 2]}), 0.0)
        request.getfixturevalue("interrupted_parse")
        assert saved_state.load(connection, "kind").arrays["a"].tolist() == [1, 2]
