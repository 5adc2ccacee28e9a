"""Takes laboratory samples from a table or one at a time, stores them, and judges them."""

import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from connectors.files.table import SmallTable, read_rows
from connectors.files.text import quoted
from connectors.files.times.dates import DateOrder
from monitor.physics.arrays import Floats
from monitor.physics.wet_gas import HEAVY_COMPONENTS
from monitor.planning.lab_samples import Laboratory, LabSample, judge_samples
from monitor.services.arguments import RequestError, check_name_and_comment, check_section, past_moment
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import journal, outlooks
from monitor.store.tables.journal import Entry

# In mol %. More than this is a liquid, or is in other units.
RICHEST_GAS = 20.0
_MOLE_PERCENT = {"", "-", "%", "mol%", "%mol", "mole%", "мол%", "%мол", "моль%", "vol%", "%vol", "%об", "об%"}


def read_lab_samples(
    site: Site,
    path: Path,
    section: str | None = None,
    *,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[LabSample]:
    """Reads a table of samples. `section` is for rows that name none. Raises FileError."""
    table = read_rows(path, ["time"], ["section", "name", *HEAVY_COMPONENTS], sheet=sheet, encoding=encoding)
    components = [name for name in HEAVY_COMPONENTS if name in table.columns]
    if not components:
        raise table.error(0, "time", f"has no C5+ beside it. Add columns in mol % from: {', '.join(HEAVY_COMPONENTS)}.")
    percents = np.column_stack([_percents(table, name) for name in components])
    times = table.times("time", site.site.timezone, date_order).tolist()
    usual = section or (next(iter(site.sections)) if len(site.sections) == 1 else "")
    spelled = {name.casefold(): name for name in site.sections} | {name: name for name in site.sections}
    samples: dict[tuple[str, float, str], LabSample] = {}
    for row, (cell, name) in enumerate(zip(table.texts("section"), table.texts("name"), strict=True)):
        if not (written := cell or usual):
            raise table.error(row, "section", "names no section. Add this column, or give --section.")
        if not (owner := spelled.get(written) or spelled.get(written.casefold())):
            hint = suggestion(written, site.sections)
            raise table.error(row, "section", f"there is no section {quoted(written)}. {hint}")
        if np.isnan(percents[row]).all():
            raise table.error(row, components[0], "the sample has no figure. Complete or remove the row.")
        fractions = dict(zip(components, (np.nan_to_num(percents[row]) / 100).tolist(), strict=True))
        sample = LabSample(owner, times[row], name, fractions)
        if samples.setdefault(sample[:3], sample) != sample:
            raise table.error(row, "name", "an earlier sample has the same time and name. Give each its own name.")
    return list(samples.values())


def _percents(table: SmallTable, name: str) -> Floats:
    unit = table.units.get(name, "")
    if "".join(c for c in unit.casefold() if c not in " .") not in _MOLE_PERCENT:
        raise table.error(0, name, f"must be in mol %, but its unit is {quoted(unit)}. Convert it.")
    percents = table.numbers(name)
    for row in np.flatnonzero((percents < 0) | (percents > RICHEST_GAS)).tolist():
        raise table.error(row, name, f"{percents[row]:g} is not from 0 to {RICHEST_GAS:g}. Give it in mol %.")
    return percents


def new_lab_sample(
    site: Site, section: str, time: str, name: str, mole_percent: Mapping[str, float], now: float
) -> LabSample:
    check_section(site, section)
    check_name_and_comment("-", name, required=False)
    when = past_moment(site, time, now, "Give when the sample was taken.")
    if not mole_percent or mole_percent.keys() - set(HEAVY_COMPONENTS):
        raise RequestError(f"mole_percent: give one or more of {', '.join(HEAVY_COMPONENTS)}, and nothing else.")
    for component, percent in mole_percent.items():
        if not 0 <= percent <= RICHEST_GAS:
            raise RequestError(f"{component}: {percent:g} is not from 0 to {RICHEST_GAS:g}. Give it in mol %.")
    return LabSample(section, when, name, {component: percent / 100 for component, percent in mole_percent.items()})


def add_lab_samples(connection: sqlite3.Connection, samples: Sequence[LabSample], entry: Entry | None = None) -> None:
    """Stores the samples, and the journal's entry if there is one. The sections' outlooks are then made again."""
    with transaction(connection):
        outlooks.add_lab_samples(connection, samples)
        outlooks.mark_outdated(connection, {sample.section for sample in samples})
        journal.write(connection, [entry] if entry else [])


def laboratory_of(connection: sqlite3.Connection, site: Site, section: str) -> Laboratory:
    check_section(site, section)
    return judge_samples(outlooks.list_lab_samples(connection, section))
