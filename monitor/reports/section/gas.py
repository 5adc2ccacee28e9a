"""Writes the chapters on gas quality, hydrates and samples, and on the volume that condensation would explain."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from monitor.planning.gas_quality import DewPoints, GasQuality
from monitor.planning.lab_samples import JudgedSample
from monitor.reports import charts
from monitor.reports.charts import Curves
from monitor.reports.document import Block, Chart, Finding, Heading, Paragraph, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.wording import Measures, seconds

MOST_SAMPLES_SHOWN = 20
HYDRATE_CAVEAT = "hydrate_out_of_range"
OFF_SPEC = {None: "gas.no_limit", True: "quality.off_spec", False: "quality.in_spec"}


def findings(facts: SectionFacts, measures: Measures) -> Iterator[Finding]:
    """Yields what the summary says about the gas."""
    words, quality = measures.words, facts.outlook.quality
    if unsound := sum(sample.verdict in ("too_heavy", "too_light") for sample in _samples(facts)):
        yield words.finding("watch", words("gas.unsound", count=unsound))
    if not quality:
        return
    if quality.hydrate_from_m is not None:
        doubt = words.name("caveat", HYDRATE_CAVEAT) * (HYDRATE_CAVEAT in quality.caveats)
        yield words.finding("act", _hydrates(quality, measures), doubt)
    beyond = [source for source in quality.sources if source.off_spec]
    if places := [words(f"place.at_{s.place}", place=_place(s, measures)) for s in beyond if s.place != "outlet"]:
        yield words.finding("act", words("gas.off_spec", places=", ".join(places)))
    elif beyond:
        yield words.finding("act", words("gas.off_spec_outlet"))
    if drops := list(_dropout(quality, measures)):
        yield words.finding("watch", *drops, words("gas.check_drying"))
    if "water_dew_point" in quality.missing:
        yield words.finding("know", words("lacks.water_dew_point"))


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, quality, curves = measures.words, facts.outlook.quality, Curves(facts.history)
    yield from _quality(quality, measures) if quality else [caveat(words("lacks.recent_result"))]
    if quality:
        yield Heading(words("gas.hydrates"))
        yield Paragraph(_hydrates(quality, measures))
        if HYDRATE_CAVEAT in quality.caveats:
            yield caveat(words.name("caveat", HYDRATE_CAVEAT))
    has_dew_points = curves.has("water_dew_point_k") or curves.has("hydrocarbon_dew_point_k")
    if curves.has("hydrate_margin_k"):
        yield Chart(
            words("gas.caption"), 3.2 if has_dew_points else 1.8, partial(_draw, facts, measures, has_dew_points)
        )
    yield Heading(words("gas.laboratory"))
    yield from _laboratory(facts, measures)


def _quality(quality: GasQuality, measures: Measures) -> Iterator[Block]:
    words, temperature = measures.words, measures.temperature
    if drops := list(_dropout(quality, measures)):
        yield Paragraph(" ".join(drops))
    elif quality.sources:
        yield Paragraph(words("gas.no_dropout"))
    if quality.missing:
        yield caveat(" ".join(words.name("lacks", code) for code in quality.missing))
    yield from (caveat(words.name("caveat", code)) for code in quality.caveats if code != HYDRATE_CAVEAT)
    if not quality.sources:
        return
    rows = (
        [
            words.text_entry("quality.source", _place(source, measures), 1.6),
            temperature.entry("result.water_dew_point_k", source.water_dew_point_k),
            temperature.entry("result.hydrocarbon_dew_point_k", source.hydrocarbon_dew_point_k),
            words.text_entry("column.specification", words(OFF_SPEC[source.off_spec]), 1.3),
        ]
        for source in quality.sources
    )
    yield words.table("sources", rows)
    yield words.quantities(
        "quality",
        measures.pressure.entry("column.reference_pressure", quality.reference_pressure_pa),
        temperature.entry("column.water_limit", quality.water_limit_k),
        temperature.entry("column.hydrocarbon_limit", quality.hydrocarbon_limit_k),
        measures.moisture.entry("result.water_content_kg_m3", quality.water_content_kg_m3),
        measures.degrees.entry("result.dew_point_rise_k", quality.dew_point_rise_k),
        measures.grams.entry("column.c5_plus", quality.c5_plus_kg_m3 and 1000 * quality.c5_plus_kg_m3),
    )


def _place(source: DewPoints, measures: Measures) -> str:
    words = measures.words
    if source.place != "branch":
        return words(f"profile.{source.place}")
    return f"{source.name or words('quality.branch')}, {measures.km(source.chainage_m)}"


def _dropout(quality: GasQuality, measures: Measures) -> Iterator[str]:
    for kind, start, rate in (
        ("water", quality.water_from_m, quality.water_kg_d),
        ("hydrocarbon", quality.hydrocarbon_from_m, quality.hydrocarbons_kg_d),
    ):
        if start is not None:
            amount = measures.words("gas.amount", rate=measures.daily_mass(rate)) if rate else ""
            yield measures.words(f"gas.{kind}_drops", place=measures.km(start), amount=amount)


def _hydrates(quality: GasQuality, measures: Measures) -> str:
    words, margin = measures.words, quality.hydrate_margin_k
    if margin is None:
        return words("gas.hydrates_unknown")
    values = {"margin": measures.degrees(abs(margin)), "limit": measures.temperature(quality.hydrate_temperature_k)}
    if quality.hydrate_from_m is None:
        return words("gas.warm" if margin >= 0 else "gas.cold_but_dry", **values)
    start, end = measures.km.number(quality.hydrate_from_m), measures.km(quality.hydrate_to_m)
    dose, share = quality.methanol_kg_d, measures.share(quality.methanol_share)
    advice = words("gas.dose_at_rest" if dose is None else "gas.dose", dose=measures.daily_mass(dose), share=share)
    return f"{words('gas.at_risk', start=start, end=end, **values)} {advice}"


def _samples(facts: SectionFacts) -> list[JudgedSample]:
    samples, period = facts.outlook.laboratory.samples, facts.period
    return [sample for sample in reversed(samples) if period.start <= seconds(sample.time) < period.end]


def _laboratory(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, laboratory, samples = measures.words, facts.outlook.laboratory, _samples(facts)
    if not samples:
        yield Paragraph(words("gas.no_samples"))
        return
    if laboratory.fit_a is not None and laboratory.fit_b is not None:
        yield Paragraph(words("gas.fit", a=words.number(laboratory.fit_a, 4), b=words.number(laboratory.fit_b, 4)))
    yield from (caveat(words.name("lacks", code)) for code in laboratory.missing)
    rows = (
        [
            words.time_entry("column.date", sample.time, form="day"),
            words.text_entry("column.sample", sample.name, 1.4),
            measures.in_unit("", decimals=3).entry("sample.percent", sample.c5_plus_percent),
            measures.grams.entry("sample.by_components", sample.by_components_g_m3, width=1.2),
            measures.grams.entry("sample.by_fit", sample.by_fit_g_m3, width=1.2),
            words.text_entry("column.verdict", words.name("sample", sample.verdict), 1.6),
        ]
        for sample in samples
    )
    yield words.table("samples", rows, MOST_SAMPLES_SHOWN)


def second_opinion(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, opinion = measures.words, measures.volume, facts.outlook.second_opinion
    missing = [words.name("lacks", code) for code in opinion.missing]
    if not (opinion.verdict and opinion.since and (state := facts.state)):
        yield caveat(" ".join([words("gas.no_opinion"), *(missing or [words("lacks.recent_result")])]))
        return
    yield Paragraph(f"{words('gas.opinion', day=words.day(opinion.since))} {words.name('second', opinion.verdict)}")
    yield from map(caveat, missing)
    yield words.quantities(
        "balance",
        volume.entry("column.at_start", opinion.at_start_m3),
        # The balance takes what it does not know for nothing.
        volume.entry("second.water", opinion.water_m3 or None),
        volume.entry("second.hydrocarbons", opinion.hydrocarbons_m3 or None),
        volume.entry("second.removed", opinion.removed_m3),
        volume.entry("second.passed_on", opinion.passed_on_m3 or None),
        volume.entry("second.by_condensation", opinion.liquid_m3, opinion.liquid_low_m3, opinion.liquid_high_m3),
        volume.entry("second.by_drop", opinion.hydraulic_m3, state.liquid_low_m3, state.liquid_high_m3),
    )


def _draw(facts: SectionFacts, measures: Measures, has_dew_points: bool, figure: Any) -> None:
    words, curves, temperature = measures.words, Curves(facts.history), measures.temperature
    *upper, margin = charts.panels(figure, [1.3] * has_dew_points + [1], under=0.4)
    for axes in upper:
        curves.line(axes, "water_dew_point_k", temperature, charts.BLUE, words("legend.water"))
        curves.line(axes, "hydrocarbon_dew_point_k", temperature, charts.RED, words("legend.hydrocarbons"), "--")
        charts.label(axes, words, temperature.title("column.dew_point"))
    margin.axhline(0, color=charts.RED, lw=0.8)
    curves.line(margin, "hydrate_margin_k", measures.degrees, charts.INK)
    charts.label(margin, words, measures.degrees.title("result.hydrate_margin_k"))
    charts.time_axis(margin, words, facts.period.start, facts.period.end)
