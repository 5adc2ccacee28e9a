"""Tests of rules, written as data: series of values go in, and the events that must come out are listed."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import PlainValidator, ValidationError, field_validator

from connectors.files.text import read_text
from monitor.alarms.evaluation import Evaluation
from monitor.alarms.names import SAMPLE_VALUES, VALUES
from monitor.alarms.rule_book import load_rules
from monitor.alarms.section_observations import SectionObservations, SectionSettings
from monitor.lines.model.build import build_model
from monitor.lines.model.structs import SiteModel
from monitor.lines.sample import blank_samples
from monitor.readings.align import Block
from monitor.readings.condition import Condition
from monitor.site import units
from monitor.site.load import SiteError, dotted, explain
from monitor.site.schema.fields import Duration, SettingsTable, Text, quantity, suggestion
from monitor.site.schema.site import Site
from monitor.site.tags import list_tags
from monitor.store.tables.journal import Entry

MOST_STEPS = 100_000
_RUN = re.compile(r"(_|-?[\d.]+(?:e-?\d+)?)(?:([+-][\d.]+(?:e-?\d+)?))?(?:x(\d{1,6}))?")


def _series(text: object) -> list[float]:
    """
    >>> _series("1 5x2 10-2x3 _")
    [1.0, 5.0, 5.0, 10.0, 8.0, 6.0, nan]
    """
    values: list[float] = []
    for word in str(text).split() or [""]:
        try:
            first, step, count = _RUN.fullmatch(word).groups()  # type: ignore[union-attr]
            values += [float(first.replace("_", "nan")) + n * float(step or 0) for n in range(int(count or 1))]
        except (AttributeError, ValueError):
            raise ValueError(f'"{word}" is no run of values. Write like "0.9 0.8x10 0.8+0.01x5 _x3".') from None
        if not 0 < len(values) <= MOST_STEPS:
            raise ValueError(f"must have from 1 to {MOST_STEPS:,} steps.")
    return values


class Expected(SettingsTable):
    at: Duration
    alarm: Text
    event: Literal["raised", "escalated", "updated", "cleared"] = "raised"
    priority: Text | None = None
    message: str = ""

    def __str__(self) -> str:
        more = f" ({self.priority})" * bool(self.priority) + f' with "{self.message}"' * bool(self.message)
        return f"{self.alarm} {self.event} at {self.at:g} s{more}"

    def matches(self, event: Entry) -> bool:
        same = (self.at, self.alarm, self.event) == (event.time, event.alarm, event.event)
        return same and self.priority in (None, event.priority) and self.message in event.message


class RuleTest(SettingsTable):
    name: Text
    section: Text | None = None
    step: Annotated[float, quantity(units.DURATION, "1 s", "1 d")] | None = None
    series: dict[str, Annotated[list[float], PlainValidator(_series)]]
    expect: list[Expected]

    @field_validator("series")
    @classmethod
    def _names_exist(cls, series: dict[str, Any]) -> dict[str, Any]:
        for name in set(series) - set(VALUES) or [""] * (not series):
            raise ValueError(f'there is no value "{name}". {suggestion(name, VALUES)}')
        return series


class TestFile(SettingsTable):
    test: list[RuleTest]


class Verdict(NamedTuple):
    name: str
    missing: list[Expected]
    unexpected: list[Entry]


def run_test_file(site: Site, path: Path) -> list[Verdict]:
    try:
        tests = TestFile.model_validate(tomllib.loads(read_text(path))).test
    except tomllib.TOMLDecodeError as error:
        raise SiteError([f"{path}: not valid TOML: {error}."]) from None
    except ValidationError as error:
        problems = (explain(details, TestFile) for details in error.errors())
        raise SiteError(f"{path}: {dotted(key)}: {cause}" for key, cause in problems) from None
    if not site.sections:
        raise SiteError([f"{path}: these tests are of sections' rules, and the site has none. Use `rules try`."])
    for test in tests:
        if test.section is not None and test.section not in site.sections:
            raise SiteError(
                [f'{path}: {test.name}: no section "{test.section}". {suggestion(test.section, site.sections)}']
            )

    tags = list_tags(site)
    settings, model = SectionSettings(site, tags), build_model(site, tags)
    evaluation = Evaluation(settings.names, load_rules(site), site.site.language)
    return [_run(settings, model, evaluation, test) for test in tests]


def _run(settings: SectionSettings, model: SiteModel, evaluation: Evaluation, test: RuleTest) -> Verdict:
    site = settings.site
    section = test.section or next(iter(site.sections))
    steps, index = max(map(len, test.series.values())), list(site.sections).index(section)
    times, given = np.arange(steps) * (test.step or site.site.cycle), {}
    samples = blank_samples(steps, len(site.sections))
    samples["time"] = times[:, None]
    for name, values in test.series.items():
        given[name] = np.full(samples.shape, np.nan)
        given[name][:, index] = values + values[-1:] * (steps - len(values))
        if name in SAMPLE_VALUES:
            samples[name] = given[name]
    shape = steps, len(settings.tags) + 1
    block = Block(times.astype(float), np.zeros(shape), np.full(shape, Condition.MISSING, np.int8))
    evaluation.rules.forget()
    events = evaluation.evaluate(SectionObservations(settings, model, block, samples, given))
    events = [event for event in events if event.section == section]
    missing = [expected for expected in test.expect if not any(map(expected.matches, events))]
    return Verdict(test.name, missing, [event for event in events if not any(e.matches(event) for e in test.expect)])
