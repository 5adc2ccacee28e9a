"""Loads the catalogue: the one file for each language that holds the words of the console, reports and alarms."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

FOLDER = Path(__file__).with_name("languages")
LANGUAGES = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))
_PLURAL_FORMS = {"zero", "one", "two", "few", "many", "other"}

Part = Literal["shared", "alarms", "console", "reports"]
# A text, or one text for each plural form.
Entry = str | dict[str, str]


@cache
def entries(language: str, part: Part) -> Mapping[str, Entry]:
    """Returns one part's entries and the shared ones, by their dotted keys."""
    # Only the part that is asked for is parsed, so that a short command does not wait for the others.
    text = (FOLDER / f"{language}.toml").read_text("utf-8").split(f"\n[{part}]\n")[1].split("\n[")[0]
    own = dict(_flatten(tomllib.loads(text)))
    found = own if part == "shared" else {**entries(language, "shared"), **own}
    for key, entry in own.items():
        if isinstance(entry, str) and "{@" in entry:
            found[key] = re.sub(r"\{@([\w.]+)\}", lambda reference: str(found[reference[1]]), entry)
    return found


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Entry]]:
    for key, value in table.items():
        if isinstance(value, str) or value.keys() <= _PLURAL_FORMS:
            yield prefix + key, value
        else:
            yield from _flatten(value, f"{prefix}{key}.")
