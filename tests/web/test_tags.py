"""What the API shows of the tags is the last commit's, whatever their condition."""

import pytest
from fastapi.testclient import TestClient

from monitor.store.tables import accounts
from monitor.web.server import build_app
from tests.runtime.stepping import stepped, write_stepped_site


@pytest.fixture
def live(tmp_path):
    path = write_stepped_site(tmp_path)
    path.write_text(path.read_text().replace('address = "t_in"', 'address = "t_in", valid_range = [-20, 60]'))
    with stepped(path) as running:
        store, running.path = running.daemon.store.connection, path
        accounts.set_account(store, accounts.Account("Olena", "viewer"), None)
        token = accounts.new_token(store, "Olena", running.time, None)
        running.api = TestClient(
            build_app(running.daemon), "http://localhost", headers={"Authorization": f"Bearer {token}"}
        )
        yield running


def conditions(live):
    answer = live.api.get("/api/v1/tags")
    assert answer.status_code == 200
    return {f"{row['section']}.{row['role']}": row["condition"] for row in answer.json()["rows"]}


def test_a_tag_that_leaves_its_valid_range_is_shown_as_out_of_range(live):
    live.step(2, t_in=850.0)
    assert {tag: found for tag, found in conditions(live).items() if found != "good"} == {"north.t_in": "out_of_range"}
    assert live.api.get("/api/v1/sections").json()[0]["status"] == "out_of_range_t_in"


def test_a_reload_shows_no_healthy_tag_as_missing(live):
    live.step(2)
    live.path.write_text(live.path.read_text().replace('address = "p_in"', 'address = "p_in", scale = 2'))
    live.reload()
    assert {tag: found for tag, found in conditions(live).items() if found != "good"} == {"north.p_in": "missing"}
