"""Starts `in_pandapipes.py` in the environment that .ci/install-peers makes."""

from pathlib import Path

PYTHON = Path(__file__).parents[2] / ".venv-peers" / "bin" / "python"
COMMAND = [str(PYTHON), "-I", str(Path(__file__).with_name("in_pandapipes.py"))]
ABSENT = "pandapipes is not installed; run .ci/install-peers"
