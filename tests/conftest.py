import ast
import gc
import os
import sys
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

pytest_plugins = ["tests.servers", "tests.receivers"]


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public validation data is not beside this checkout, in ../shared/data")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def no_part_fails_unnoticed(request, caplog):
    """The engine goes on when a section, a network or a rule raises an exception. A test must not."""
    yield
    failures = [record.getMessage() for record in caplog.get_records("call") if record.name == "monitor.engine.engine"]
    assert bool(failures) == bool(request.node.get_closest_marker("part_fails")), failures


def pytest_sessionfinish(session):
    """With the data and the servers at hand, CI has no reason to skip anything."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and SHARED_DATA.is_dir() and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped although everything they need should be here.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def interrupted_parse():
    """Parses during each collection in the first `ast.parse`, as another thread may."""
    interrupted = []

    def interrupt(phase, info):
        frame = sys._getframe(1)
        if frame.f_code is ast.parse.__code__ and frame in (interrupted[:1] or [frame]):
            interrupted.append(frame)
            ast.parse("0")

    thresholds = gc.get_threshold()
    gc.callbacks.append(interrupt)
    gc.set_threshold(1, 10**6, 10**6)
    yield
    gc.set_threshold(*thresholds)
    gc.callbacks.remove(interrupt)
