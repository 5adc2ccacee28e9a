"""Numbers, plurals, units and dates. The expected forms are those of English and Ukrainian grammar and of CLDR."""

import math
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.text.translator import Translator
from tests.commands import ROOT

ENGLISH, UKRAINIAN = Translator("en"), Translator("uk")


@pytest.mark.parametrize(
    ("value", "digits", "english", "ukrainian"),
    [
        (1_234_567.0, 3, "1,230,000", "1\u00a0230\u00a0000"),
        (1.5, 3, "1.5", "1,5"),
        (-0.0456, 2, "-0.046", "-0,046"),
        (99.96, 3, "100", "100"),
        (-0.0001, 2, "0", "0"),
        (math.nan, 2, "unknown", "невідомо"),
        (math.inf, 2, "unknown", "невідомо"),
    ],
)
def test_a_number_is_rounded_and_has_its_languages_separators(value, digits, english, ukrainian):
    assert (ENGLISH.number(value, digits), UKRAINIAN.number(value, digits)) == (english, ukrainian)


def test_fixed_decimals_keep_their_zeros_and_zero_has_no_sign():
    assert [UKRAINIAN.fixed(value, 2) for value in (0.5, -0.001)] == ["0,50", "0,00"]
    assert ENGLISH.fixed(1234.5, 1, grouped=False) == "1234.5"


def test_a_broken_instruments_huge_number_can_be_written():
    assert ENGLISH.number(1e300) == "1" + ",000" * 100


def test_babel_is_not_loaded_until_something_is_written():
    code = (
        "import sys, monitor.cli.main, monitor.text.display, monitor.alarms.built_in as rules;"
        "rules.built_in_messages(rules.SECTION_RULES, 'imbalance');"
        "sys.exit('babel' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


@pytest.mark.parametrize(("seconds", "text"), [(40, "40 s"), (200, "3.3 min"), (216_000, "60 h"), (345_600, "4 days")])
def test_a_duration_is_in_the_largest_unit_that_keeps_it_precise(seconds, text):
    assert ENGLISH.duration(seconds) == text


@pytest.mark.parametrize(
    ("words", "counts", "nouns"),
    [
        (UKRAINIAN, (1, 2, 5, 11, 14, 21, 23, 112), "добу доби діб діб діб добу доби діб"),
        (ENGLISH, (1, 2, 21), "day days days"),
    ],
)
def test_days_agree_with_their_number(words, counts, nouns):
    assert [words("span.days", count=count).split()[1] for count in counts] == nouns.split()


@pytest.mark.parametrize(
    ("form", "english", "ukrainian"),
    [
        ("other_day", "04:07 on 5 Jan", "04:07 5 січня"),
        ("month", "January 2027", "січень 2027"),
        ("in_month", "in January 2027", "протягом січня 2027 року"),
        ("moment", "5\u00a0Jan 2027, 04:07", "05.01.2027 04:07"),
        ("hour", "5 Jan, 04:00", "05.01, 04:00"),
    ],
)
def test_a_date_keeps_its_time_zone_and_its_month_is_in_the_right_case(form, english, ukrainian):
    moment = datetime(2027, 1, 5, 4, 7, tzinfo=ZoneInfo("Europe/Kyiv"))
    assert (ENGLISH.date(moment, form), UKRAINIAN.date(moment, form)) == (english, ukrainian)


def test_a_gram_is_not_taken_for_gauge():
    assert [UKRAINIAN.unit(text) for text in ("g/m3", "kPa g", "degC")] == ["г/м³", "кПа (надл.)", "°C"]
