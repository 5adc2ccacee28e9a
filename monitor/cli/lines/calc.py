"""The commands `calc` and `what-if` compute a state of a section that was not measured."""

import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.stores import holder_of, site_and_store, stored_records
from monitor.cli.terminal import (
    AsJson,
    SectionName,
    SitePath,
    naming_options,
    option,
    print_json,
    print_result,
    print_rows,
    remark,
)

if TYPE_CHECKING:
    from monitor.lines.sample import Sample
    from monitor.planning.gas_quality import GasQuality
    from monitor.text.display import Display

Triple = tuple[str, float, float] | None
Blowdown = tuple[str, str, str, str] | None


def calc(
    site_path: SitePath,
    section: SectionName,
    p_in: Annotated[str, option('Inlet pressure, like "15 barg".')],
    p_out: Annotated[str, option("Outlet pressure.")],
    flow: Annotated[str, option('Like "200000 m3/d".')],
    t_in: Annotated[str | None, option('Inlet temperature, like "20 degC". Default: the soil\'s.')] = None,
    t_out: Annotated[str | None, option("Outlet temperature. Default: computed.")] = None,
    water_dew_point: Annotated[
        str | None, option("At the inlet, and at its tag's reference_pressure; without one, at --p-in.")
    ] = None,
    hydrocarbon_dew_point: Annotated[str | None, option("At the inlet.")] = None,
    branch_flow: Annotated[list[str] | None, option("Once for each branch that has a tag, from the inlet on.")] = None,
    cleaning: Annotated[Triple, option("A past cleaning: its volume, and E before and after.", "Q E1 E2")] = None,
    stagnant: Annotated[tuple[str, str] | None, option("A stagnant zone: its length and slope.", "Q ANGLE")] = None,
    blowdown: Annotated[
        Blowdown, option("A blowdown test: pressure at its start and end, duration, effective vent bore.", "P1 P2 T D")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compute one steady state of a section from typed-in values."""
    from monitor.lines import status
    from monitor.lines.liquid.low_points import low_points
    from monitor.lines.results import result_of
    from monitor.lines.steady_state import SteadyState, analyse_steady
    from monitor.planning import other_volumes
    from monitor.planning.gas_quality import describe_quality
    from monitor.services import arguments
    from monitor.services.sections import Calibrator
    from monitor.site import units
    from monitor.site.cautions import cautions_at
    from monitor.site.load import load_site
    from monitor.site.schema.section import parse_dew_point
    from monitor.text.display import Display

    site = load_site(site_path)
    site, _, model, index = Calibrator(site, stored_records(holder_of(site, section))).section(section)
    own = model.sections[index]
    side_flows = own.branch_flow[: own.branch_count].copy()
    tagged = [place for place, fixed in enumerate(side_flows) if math.isnan(fixed)]
    if len(tagged) != len(branch_flow or []):
        raise arguments.RequestError(
            f"--branch-flow: give it once for each branch that has a tag; there are {len(tagged)}."
        )
    side_flows[tagged] = [arguments.mass_flow(site, section, "--branch-flow", text) for text in branch_flow or []]
    temperatures = [
        math.nan if text is None else arguments.quantity(flag, text, units.TEMPERATURE)
        for flag, text in (("--t-in", t_in), ("--t-out", t_out))
    ]
    dew_points = [
        math.nan if text is None else arguments.parsed(flag, parse_dew_point, text)
        for flag, text in (("--water-dew-point", water_dew_point), ("--hydrocarbon-dew-point", hydrocarbon_dew_point))
    ]
    state = SteadyState(
        arguments.pressure(site, section, "p_in", "--p-in", p_in),
        arguments.pressure(site, section, "p_out", "--p-out", p_out),
        temperatures[0],
        temperatures[1],
        arguments.mass_flow(site, section, "--flow", flow),
        side_flows,
        dew_points[0],
        dew_points[1],
    )
    sample = analyse_steady(model, index, round(time.time()), state)

    others = {}
    if cleaning and sample.status == status.OK:
        removed = arguments.quantity("--cleaning", cleaning[0], units.VOLUME)
        others["calibrated_formula"] = other_volumes.by_cleaning(sample, removed, *cleaning[1:])
    if stagnant and sample.status == status.OK:
        length, slope = (
            arguments.quantity("--stagnant", *pair) for pair in zip(stagnant, (units.LENGTH, units.ANGLE), strict=True)
        )
        others["fill_regression"] = other_volumes.by_fill_regression(own, sample, length, abs(math.sin(slope)))
    if blowdown:
        start, end = (arguments.pressure(site, section, "p_in", "--blowdown", text) for text in blowdown[:2])
        duration = arguments.quantity("--blowdown", blowdown[2], units.DURATION)
        vent = math.pi / 4 * arguments.quantity("--blowdown", blowdown[3], units.LENGTH) ** 2
        others["blowdown"] = other_volumes.by_blowdown(model, index, start, end, duration, vent)

    for caution in cautions_at(site, [state.p_in * (name == section) for name in site.sections]):
        remark(f"Warning: {caution}")
    result = result_of(section, sample) | {
        "low_points": low_points(own, model.terrain, sample),
        "other_volumes": others,
    }
    if as_json:
        print_json(result)
        return
    show, is_ok = Display(site, section), sample.status == status.OK
    if not is_ok:
        print(f"{section}: {result['status']}. {status.explain(sample.status)}")
    if is_ok or sample.status == status.NO_FLOW:
        quality = describe_quality(site.sections[section], own, sample)
        print_rows([*(_steady_state_rows(show, sample, result) if is_ok else ()), *quality_rows(show, quality)])


def _steady_state_rows(show: "Display", sample: "Sample", result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    resolved = "" if sample.liquid_drop_low_pa > 0 else "; a dry line could show as much"
    ratio = "" if result["slug_ratio"] is None else f"; slug ratio {sample.slug_ratio:.2f}"
    yield "Efficiency", f"{sample.efficiency:.3f} ({sample.efficiency_low:.2f} to {sample.efficiency_high:.2f})"
    yield "Gas", f"{sample.velocity_m_s:.2f} m/s, z = {sample.z:.3f}, mean {sample.temperature_k - 273.15:.1f} °C"
    yield "Excess drop", f"{show.drop(sample.excess_drop_pa)} ± {show.drop(sample.floor_pa)}{resolved}"
    yield "Liquid", f"{show.volume(sample.liquid_m3, sample.liquid_low_m3, sample.liquid_high_m3)}, {result['basis']}"
    for method, estimate in result["other_volumes"].items():
        yield f"  by {method.replace('_', ' ')}", f"{show.volume(estimate.liquid_m3)} ({estimate.note})"
    yield "Critical volume", show.volume(sample.critical_m3) + ratio
    if sample.slug_m3 > 0:
        yield "Slug", f"{show.volume(sample.slug_m3)} more than the rises hold at this flow"
    if sample.unexplained_pa > 0:
        yield "Not liquid", f"at least {show.drop(sample.unexplained_pa)}"
    for point in result["low_points"]:
        held = f"{show.volume(point['liquid_m3'])} of {show.volume(point['critical_m3'])}"
        swept = f"swept at {point['sweep_velocity_m_s']:.1f} m/s"
        yield f"Low point, km {point['chainage_m'] / 1000:.4g}", f"{held}; {swept}"


def quality_rows(show: "Display", quality: "GasQuality") -> Iterator[tuple[str, str]]:
    """Lays out the gas quality, for `calc` and for `outlook`."""
    from monitor.text.display import rounded
    from monitor.text.translator import Translator

    def km(chainage: float) -> str:
        return f"km {rounded(chainage / 1000, 3)}"

    def condensing(start: float | None, daily: float | None) -> str:
        amount = f", {rounded(daily)} kg a day" if daily else ""
        return "does not condense" if start is None else f"condenses from {km(start)}{amount}"

    if content := quality.water_content_kg_m3:
        yield "Water", f"{rounded(1e6 * content, 3)} mg/m³; {condensing(quality.water_from_m, quality.water_kg_d)}"
    if "hydrocarbon_dew_point" not in quality.missing:
        yield "Condensate", condensing(quality.hydrocarbon_from_m, quality.hydrocarbons_kg_d)
    for source in quality.sources:
        place = source.name or f"the {source.place}" + f" at {km(source.chainage_m)}" * (source.place == "branch")
        for kind, point, limit in (
            ("water", source.water_dew_point_k, quality.water_limit_k),
            ("hydrocarbon", source.hydrocarbon_dew_point_k, quality.hydrocarbon_limit_k),
        ):
            if point is not None:
                referred = f" at {show.pressure(quality.reference_pressure_pa)}" * (kind == "water")
                yield f"{kind.capitalize()} dew point", f"{place}: {show.temperature(point)}{referred}"
            if point is not None and limit is not None and point > limit:
                over = f"{show.degrees(point - limit)} over this month's {show.temperature(limit)}"
                yield "OFF SPECIFICATION", f"the {kind} dew point of {place} is {over}"
    if quality.hydrate_temperature_k is not None and (margin := quality.hydrate_margin_k) is not None:
        text = f"form under {show.temperature(quality.hydrate_temperature_k)}; the margin is {show.degrees(margin)}"
        if quality.hydrate_from_m is not None and quality.hydrate_to_m is not None:
            text += f"; at risk from {km(quality.hydrate_from_m)} to {km(quality.hydrate_to_m)}"
            text += f": dose methanol to {quality.methanol_share:.0%} of the water by mass"
            text += "" if quality.methanol_kg_d is None else f", {rounded(quality.methanol_kg_d)} kg a day"
        elif margin < 0:
            text += ", but no free water is seen there"
        yield "Hydrates", text
    name = Translator("en").name
    yield from (("Caveat", name("caveat", code)) for code in quality.caveats)
    yield from (("Missing", name("lacks", code)) for code in quality.missing)


def what_if(
    site_path: SitePath,
    section: SectionName,
    flow: Annotated[str | None, option('The new flow, like "400000 m3/d". Default: as now.')] = None,
    p_out: Annotated[str | None, option('The new outlet pressure, like "11 barg". Default: as now.')] = None,
    as_json: AsJson = False,
) -> None:
    """Predict from the last result what a change would bring out, and the highest safe flow."""
    from monitor.services.sections import Calibrator
    from monitor.store.tables.records import list_records
    from monitor.store.tables.saved_state import latest_samples
    from monitor.text.display import Display, duration

    with site_and_store(site_path, section) as (site, store), naming_options():
        found, sample = Calibrator(site, list_records(store)).section(section), latest_samples(store, [section])[0]
        answer = found.what_if(sample, flow, p_out)
    age = time.time() - sample.time
    if age > 5 * site.site.cycle + 10:
        remark(f"Warning: the last result is {duration(age)} old. Is the daemon running?")
    display, safe = Display(site, section), answer.safe_flow_kg_s
    slug = display.volume(answer.slug_m3, answer.slug_low_m3, answer.slug_high_m3)
    if answer.arrival_from_s is not None and answer.arrival_to_s is not None:
        slug += f", arriving {duration(answer.arrival_from_s)} to {duration(answer.arrival_to_s)} after the change"
    catcher = "none" if math.isnan(found.model.catcher) else display.volume(answer.catcher_free_m3)
    rows = [
        ("Now", f"{display.volume(answer.liquid_m3)} of liquid, {answer.basis}, at {answer.time}"),
        ("If", f"{display.flow(answer.flow_kg_s)} at {display.pressure(answer.p_out_pa)}"),
        ("Inlet pressure", display.pressure(answer.p_in_pa)),
        ("Slug", slug),
        ("Room in the catcher", catcher),
        ("Highest safe flow", display.flow(safe) if safe else "no limit, if the liquid is as estimated"),
    ]
    print_result(as_json, answer, rows)
