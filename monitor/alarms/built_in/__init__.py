"""The built-in rules: their conditions are in this folder, and their messages in the catalogue."""

import re
from pathlib import Path

from monitor.text.catalogue import entries
from rules.rule import TRANSLATIONS

SECTION_RULES = Path(__file__).with_name("sections.toml")
NETWORK_RULES = Path(__file__).with_name("networks.toml")
_KEY_PREFIXES = {SECTION_RULES: "", NETWORK_RULES: "network_"}


def built_in_messages(file: Path, alarm: str) -> dict[str, str]:
    """Returns a built-in rule's templates under the keys of a rule file. A site's own file has none."""
    templates = {}
    for translated_key, key in TRANSLATIONS.items() if file in _KEY_PREFIXES else ():
        for rule_key, language in ((key, "en"), (translated_key, translated_key.removeprefix(f"{key}_"))):
            words = entries(language, "alarms")
            title = f"{words[f'alarm.{alarm}']}. ".lower() if key == "message" else ""
            # A sentence that is shared with the console has placeholders like {node}, where Jinja needs {{ node }}.
            text = re.sub(r"\{(\w+)\}", r"{{ \1 }}", str(words[f"{_KEY_PREFIXES[file]}{key}.{alarm}"]))
            templates[rule_key] = "{{ section }}: " + title + text
    return templates
