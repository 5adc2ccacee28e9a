import re
from typing import get_args
from zoneinfo import ZoneInfo

from monitor.reports.files import name_part
from monitor.reports.wording import Words
from monitor.site.schema.planning import Way
from monitor.text.catalogue import entries
from tests.commands import ROOT

ENGLISH = entries("en", "reports")


def test_every_key_that_the_source_spells_out_has_words():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "monitor/reports").rglob("*.py"))
    keys = {*re.findall(r"""["']([a-z_]+\.\w+)["'](?!:\s[^(])""", source)} - {"page.html", "svg.hashsalt"}
    keys |= {f"table.{key}" for key in re.findall(r'\.(?:table|quantities)\(\s*"(\w+)"', source)}
    assert len(keys) > 200 and keys - ENGLISH.keys() == set()


def test_every_way_of_cleaning_has_its_instructions():
    assert {f"how.{way}" for way in get_args(Way)} <= ENGLISH.keys()


def test_a_report_has_true_minus_signs_and_keeps_a_duration_on_one_line():
    words = Words("uk", ZoneInfo("UTC"))
    assert (words.number(-1234.5, 5), words.duration(5 * 86_400)) == ("−1\u00a0234,5", "5\u00a0діб")


def test_file_names_are_safe_and_stay_apart():
    names = ["a/b", "a_b", "a:b", "../..", "", "Північ 2", "x" * 300, "x" * 301, "a\nb"]
    parts = [name_part(name) for name in names]
    assert len(set(parts)) == len(names) and all(re.fullmatch(r"[\w-]{1,60}", part) for part in parts)
    assert parts[5] == "Північ_2"
