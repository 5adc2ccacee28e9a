"""Finds the built-in rules, whose conditions are in this folder and whose messages are in the catalogue."""

import re
from itertools import product
from pathlib import Path

from monitor.text.catalogue import LANGUAGES, entries

SECTION_RULES = Path(__file__).with_name("sections.toml")
NETWORK_RULES = Path(__file__).with_name("networks.toml")
_KEY_PREFIXES = {SECTION_RULES: "", NETWORK_RULES: "network_"}


def built_in_messages(file: Path, alarm: str) -> dict[str, str]:
    """Returns a built-in rule's templates under the keys of a rule file. A site's own file has none."""
    if file not in _KEY_PREFIXES:
        return {}
    templates = {}
    for language, key in product(LANGUAGES, ("message", "clear_message")):
        words = entries(language, "alarms")
        title = f"{words[f'alarm.{alarm}']}. ".lower() if key == "message" else ""
        # A sentence that is shared with the console has placeholders like {node}, where Jinja needs {{ node }}.
        text = re.sub(r"\{(\w+)\}", r"{{ \1 }}", str(words[f"{_KEY_PREFIXES[file]}{key}.{alarm}"]))
        templates[key if language == "en" else f"{key}_{language}"] = "{{ section }}: " + title + text
    return templates
