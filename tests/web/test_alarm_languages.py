"""Alarms' messages in English and Ukrainian."""

import random
import re
from collections import Counter

import numpy as np
import pytest

from monitor.alarms.names import VALUES
from monitor.alarms.rule_book import load_rules
from rules.message import render
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import HOUR, MINUTE, make_site, replay, section

TIMES = np.arange(0, 10 * HOUR, MINUTE)
WORDS = {
    "status": ("ok", "no_flow"),
    "basis": ("assumed", "modelled"),
    "cause": ("undetermined", "roughness", "offset", "liquid"),
    "evidence": ("constant", "shut_in", "outlasts_sweep"),
    "caveats": ("none", "hydrate_out_of_range", "outlet_dew_point_only"),
    "frozen": ("", "p_in"),
    "has_catcher": (True, False),
}
FUNCTIONS = "flow pressure drop volume clock catcher where fault what_would_tell temperature degrees km per_day"


def slug_alarm(folder, language, rules=""):
    (folder / "rules.toml").write_text(rules, "utf-8")
    site = make_site(folder, f'[site]\nlanguage = "{language}"\nrules = ["rules.toml"]\n' + section())
    return replay(site, TIMES, fill_then_rise(TIMES, 8 * HOUR, 70)).first("slug_ejection")


@pytest.mark.parametrize("language", ["en", "uk"])
def test_the_message_follows_the_site_and_the_reasons_have_both(tmp_path, language):
    event = slug_alarm(tmp_path, language)
    both = event.reasons["translations"]
    assert event.message == both[language]
    assert "the catcher holds 15 m³" in both["en"] and "500,000 m³/d at 1,400,000 Pa a" in both["en"]
    assert "уловлювач вміщує 15 м³" in both["uk"] and "500 000 м³/добу за тиску 1 400 000 Па (абс.)" in both["uk"]


@pytest.mark.parametrize("table", ["slug_ejection", "slug_ejection.sections.north"])
def test_a_sites_own_message_is_never_shown_as_the_built_in_translation(tmp_path, table):
    own = f'[{table}]\nmessage = "Call Olena: {{{{ volume(1.5) }}}}"\n'
    event = slug_alarm(tmp_path, "uk", own)
    assert event.message == "Call Olena: 1,5 м³" and "translations" not in event.reasons
    event = slug_alarm(tmp_path, "uk", own + 'message_uk = "Зателефонуйте Олені"')
    assert event.reasons["translations"] == {"en": "Call Olena: 1.5 m³", "uk": "Зателефонуйте Олені"}


def test_each_translation_gives_the_same_figures_and_as_many_sentences_in_every_case(tmp_path):
    choose, book = random.Random(0).choice, load_rules(make_site(tmp_path))
    for _ in range(200):
        context = {name: choose((0, 0.25 + n, -1.5 - n)) for n, name in enumerate((*VALUES, "flow_now"))}
        context |= {name: choose(options) for name, options in WORDS.items()}
        context |= {name: lambda *a, name=name: f"<{name}{a}>" for name in (*FUNCTIONS.split(), "off_spec_stream")}
        context |= {"section": "north", "contract_pressure": 7, "safe_flow": abs, "fixed": lambda x, n: f"{x:.{n}f}"}
        for rule, _ in book:
            for key in ("message", "clear_message"):
                english, ukrainian = (render(template, context) for template in rule.templates(key, "en").values())
                figures = [
                    Counter(re.findall(r"<.*?>|\d[\d.]*\d|\d|(?<!див)\.(?= |$)", t)) for t in (english, ukrainian)
                ]
                assert figures[0] == figures[1] and re.search("[а-я]", ukrainian), (english, ukrainian)
