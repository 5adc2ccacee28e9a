"""Reads files in TOML, as editors and word processors leave them."""

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from connectors.files.text import FileError, read_text

# The parser's memory grows with the square of a key's parts.
_ENDLESS_KEY = re.compile(r"""(?m)^[\[ \t]*+(?:[\w"' \t-]++\.){100}""")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if found := _ENDLESS_KEY.search(text):
        raise FileError.at(path, text.count("\n", 0, found.start()) + 1, "the key has over 100 parts. Correct it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FileError.at(path, None, "not valid TOML: brackets are nested too deeply. Close each one.") from None
    except ValueError as error:  # an integer of 5,000 digits is no TOMLDecodeError
        raise FileError.at(path, None, f"not valid TOML: {error}. {_remedy(text, str(error))}") from None


def _remedy(text: str, error: str) -> str:
    if place := re.search(r"line (\d+), column (\d+)", error):
        line = text.split("\n")[int(place[1]) - 1]
        character = line[int(place[2]) - 1 :][:1]
        if not character.isascii() and not character.isalpha():
            name = unicodedata.name(character, "unknown character").lower()
            return f"It has a {name} (U+{ord(character):04X}) there. Type a plain space, quote or hyphen in its place."
        if "\\" in line:
            return "Write a path with / for \\, or put it in 'single quotes'."
    return 'Correct it; text and quantities go in straight quotes, like length = "10 km".'


def toml_string(text: str) -> str:
    """Quotes a text for a TOML file, with escapes for all that cannot be printed."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in quoted)
