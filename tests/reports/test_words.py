import re
from string import Formatter
from typing import get_args
from zoneinfo import ZoneInfo

import pytest

from monitor.lines.quality.caveats import CAVEATS
from monitor.reports.files import name_part
from monitor.reports.wording import Words, catalogue
from monitor.site.schema.planning import Way
from monitor.site.schema.tag import ROLES
from tests.commands import ROOT

ENGLISH, UKRAINIAN = catalogue("en"), catalogue("uk")


def test_both_languages_have_the_same_sentences_with_the_same_blanks():
    def blanks(texts):
        kept = {key: text for key, text in texts.items() if not key.startswith("date.")}
        return {key: {name for _, name, _, _ in Formatter().parse(text) if name} for key, text in kept.items()}

    assert ENGLISH.keys() == UKRAINIAN.keys() and blanks(ENGLISH) == blanks(UKRAINIAN)


def test_every_key_that_the_source_spells_out_has_words():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "monitor/reports").rglob("*.py"))
    keys = {*re.findall(r"""words\(\s*["']([a-z_]+\.\w+)["']""", source)}
    keys |= {f"column.{key}" for key in re.findall(r'\.(?:column|row|title)\(\s*"(\w+)"', source)}
    keys |= {f"table.{key}" for key in re.findall(r'\.(?:table|quantities)\(\s*"(\w+)"', source)}
    assert len(keys) > 200 and keys - ENGLISH.keys() == set()


def test_every_code_of_an_outlook_has_words():
    ways = (ROOT / "monitor/planning/cleaning/ways.py").read_text("utf-8")
    obstacles = re.findall(r'NoWayError\("(\w+)"\)', ways)
    keys = {f"obstacle.{code}" for code in obstacles} | {f"caveat.{code}" for code in CAVEATS[1:]}
    keys |= {f"{group}.{way}" for group in ("way", "how") for way in get_args(Way)} | {f"role.{r}" for r in ROLES}
    assert len(obstacles) > 8 and not keys - ENGLISH.keys()


@pytest.mark.parametrize(
    ("language", "counts", "nouns"),
    [
        ("uk", (1, 2, 5, 11, 14, 21, 23, 112), "доба доби діб діб діб доба доби діб"),
        ("en", (1, 2, 21), "day days days"),
    ],
)
def test_days_agree_with_their_number(language, counts, nouns):
    words = Words(language, ZoneInfo("UTC"))
    assert [words.days(count).split()[1] for count in counts] == nouns.split()


def test_file_names_are_safe_and_stay_apart():
    names = ["a/b", "a_b", "a:b", "../..", "", "Північ 2", "x" * 300, "x" * 301, "a\nb"]
    parts = [name_part(name) for name in names]
    assert len(set(parts)) == len(names) and all(re.fullmatch(r"[\w-]{1,60}", part) for part in parts)
    assert parts[5] == "Північ_2"
