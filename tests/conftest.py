import os
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

pytest_plugins = ["tests.servers", "tests.receivers"]


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public validation data is not beside this checkout, in ../shared/data")
    return SHARED_DATA


def pytest_sessionfinish(session):
    """With the data and the servers at hand, CI has no reason to skip anything."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and SHARED_DATA.is_dir() and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped although everything they need should be here.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
