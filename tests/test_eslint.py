"""The JavaScript check of `make lint` finds a fault in a new file, and leaves the first release's files alone."""

import subprocess
from pathlib import Path

import pytest

ESLINT = Path(__file__).parents[1] / ".ci" / "eslint"

pytestmark = pytest.mark.skipif(not (ESLINT / "node_modules").is_dir(), reason="no ESLint: run .ci/install-servers")


@pytest.mark.parametrize(
    ("path", "source", "rule"),
    [
        ("monitor/web/console/pages/new.js", "export const title = document.title;", None),
        ("monitor/web/console/pages/new.js", "export const title = documnet.title;", "no-undef"),
        ("monitor/web/console/pages/new.js", "export const folder = process.cwd();", "no-undef"),
        ("tests/web/node/new.js", "console.log(process.cwd());", None),
        ("tests/web/node/new.js", "const unused = 1;", "no-unused-vars"),
        ("monitor/web/console/main.js", "export const title = documnet.title;", None),
    ],
)
def test_only_a_new_file_with_a_fault_fails(path, source, rule):
    command = ["sh", ESLINT / "run", "--stdin", "--stdin-filename", path]
    result = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
    assert result.returncode == (1 if rule else 0) and (rule or "") in result.stdout
