"""The catalogue is complete, has nothing to spare, and is the same in every language."""

import re
import tomllib
from collections import Counter
from typing import get_args

import pytest

from monitor.alarms.built_in import NETWORK_RULES, SECTION_RULES
from monitor.alarms.daemon_notices import Fault, describe_overload, describe_store_failure
from monitor.lines import status
from monitor.lines.results import NUMBERS
from monitor.lines.sample import BASIS_NAMES, CAVEATS
from monitor.networks.estimation import estimate
from monitor.readings.condition import CONDITION_NAMES
from monitor.site.schema.fields import Language
from monitor.site.schema.planning import Way
from monitor.site.schema.tag import ROLES
from monitor.text.catalogue import FOLDER, LANGUAGES, Part, entries
from monitor.text.translator import Translator
from rules.rule import PRIORITIES
from tests.commands import ROOT
from tests.sample_lines import make_site, section

PARTS = list(get_args(Part))


def source_of(*patterns):
    return "\n".join(path.read_text("utf-8") for pattern in patterns for path in ROOT.glob(pattern))


def own_keys(part, language="en"):
    return entries(language, part).keys() - (() if part == "shared" else entries(language, "shared").keys())


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("part", PARTS)
def test_every_language_has_the_same_keys_and_placeholders(part, language):
    def placeholders(language):
        return {key: set(re.findall(r"\{\w+\}", str(text))) for key, text in entries(language, part).items()}

    assert placeholders(language) == placeholders("en")


def test_a_site_can_choose_exactly_the_languages_that_have_a_file():
    assert sorted(get_args(Language)) == sorted(LANGUAGES) == ["en", "uk"]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_file_is_valid_as_a_whole_and_has_each_key_once(language):
    text = (FOLDER / f"{language}.toml").read_text("utf-8")
    assert list(tomllib.loads(text)) == PARTS
    keys = Counter(re.findall(r"(?m)^([a-z]\S*(?: \S+\")?) = ", text))
    assert keys.total() == sum(len(own_keys(part, language)) for part in PARTS) and max(keys.values()) == 1


def test_every_code_that_the_product_gives_has_words():
    planning = source_of("monitor/planning/**/*.py")
    obstacles = re.findall(r'NoWayError\("(\w+)"', planning)
    codes = {
        "status": (*status.STATUS_NAMES[: status.FIRST_INPUT_FAULT], "failed"),
        "condition": (*CONDITION_NAMES, "out_of_range"),
        "role": ROLES,
        "result": (*NUMBERS, *estimate.NUMBERS),
        "basis": BASIS_NAMES,
        "priority": PRIORITIES,
        "way": get_args(Way),
        "caveat": CAVEATS[1:],
        "ruled_out": obstacles,
    }
    needed = {f"{group}.{code}" for group, some in codes.items() for code in some}
    assert len(obstacles) > 8 and needed - entries("en", "shared").keys() == set()


def test_an_alarm_can_describe_every_fault_of_a_tag():
    faults = {*CONDITION_NAMES, "out_of_range"} - {"good"}
    assert {f"fault.{name}" for name in faults} <= entries("en", "alarms").keys()


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_notices_of_a_failed_part_name_it_and_the_error(language):
    words = Translator(language, "alarms")
    for kind in get_args(Fault.__annotations__["kind"]):
        text = words(f"notice.failed.{kind}", name="north", error="ZeroDivisionError")
        assert re.search("north.*ZeroDivisionError", text)


def test_every_built_in_alarm_has_a_title_and_an_explanation():
    sections, networks = (tomllib.loads(file.read_text("utf-8")) for file in (SECTION_RULES, NETWORK_RULES))
    needed = {f"{group}.{name}" for name in sections for group in ("alarm", "why")}
    needed |= {f"{group}.{name}" for name in networks["networks"] for group in ("alarm", "why_network")}
    assert needed - entries("en", "console").keys() == set()


def test_every_key_that_the_console_spells_out_exists():
    assert (
        set(re.findall(r'\bt\("([^"]+)"', source_of("monitor/web/console/**/*.js"))) <= entries("en", "console").keys()
    )


def test_the_daemons_own_trouble_is_told_in_the_sites_language(tmp_path):
    site = make_site(tmp_path, '[site]\nlanguage = "uk"\n' + section())
    text = describe_overload(site, skipped=1002, dropped=0, waiting=21, late=0)
    assert "пропущено 1\u00a0002 рядки; 21 показ чекає на запис." in text
    assert describe_overload(site, skipped=0, dropped=0, waiting=0, late=0) is None
    for cause in ("damaged", "held", "full"):
        assert describe_store_failure("uk", tmp_path, OSError("no room"), cause).startswith("Не вдається записати")
