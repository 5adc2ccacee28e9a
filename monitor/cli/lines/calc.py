"""The commands `calc` and `what-if` compute a state of a section that was not measured."""

import math
import time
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
    from monitor.lines.model.structs import SectionModel
    from monitor.lines.sample import Sample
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
    from monitor.services import arguments
    from monitor.services.sections import Calibrator
    from monitor.site import units
    from monitor.site.cautions import cautions_at
    from monitor.site.load import load_site
    from monitor.site.schema.wet_gas import parse_dew_point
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
    elif sample.status == status.OK:
        print_rows(_rows(Display(site, section), own, sample, result))
    else:
        print(f"{section}: {result['status']}. {status.explain(sample.status)}")
        if sample.status == status.NO_FLOW:
            print_rows(_quality_rows(Display(site, section), own, sample, result))


def _rows(display: "Display", model: "SectionModel", sample: "Sample", result: dict[str, Any]) -> list[tuple[str, str]]:
    liquid = display.volume(sample.liquid_m3, sample.liquid_low_m3, sample.liquid_high_m3)
    resolved = "" if sample.liquid_drop_low_pa > 0 else "; a dry line could show as much"
    rows = [
        ("Efficiency", f"{sample.efficiency:.3f} ({sample.efficiency_low:.2f} to {sample.efficiency_high:.2f})"),
        ("Gas", f"{sample.velocity_m_s:.2f} m/s, z = {sample.z:.3f}, mean {sample.temperature_k - 273.15:.1f} °C"),
        ("Excess drop", f"{display.drop(sample.excess_drop_pa)} ± {display.drop(sample.floor_pa)}{resolved}"),
        ("Liquid", f"{liquid}, {result['basis']}"),
    ]
    for method, estimate in result["other_volumes"].items():
        rows.append((f"  by {method.replace('_', ' ')}", f"{display.volume(estimate.liquid_m3)} ({estimate.note})"))
    ratio = "" if result["slug_ratio"] is None else f"; slug ratio {sample.slug_ratio:.2f}"
    rows.append(("Critical volume", display.volume(sample.critical_m3) + ratio))
    if sample.slug_m3 > 0:
        rows.append(("Slug", f"{display.volume(sample.slug_m3)} more than the rises hold at this flow"))
    if sample.unexplained_pa > 0:
        rows.append(("Not liquid", f"at least {display.drop(sample.unexplained_pa)}"))
    rows += _quality_rows(display, model, sample, result)
    for point in result["low_points"]:
        held = f"{display.volume(point['liquid_m3'])} of {display.volume(point['critical_m3'])}"
        swept = f"swept at {point['sweep_velocity_m_s']:.1f} m/s"
        rows.append((f"Low point, km {point['chainage_m'] / 1000:.4g}", f"{held}; {swept}"))
    return rows


def _quality_rows(
    display: "Display", model: "SectionModel", sample: "Sample", result: dict[str, Any]
) -> list[tuple[str, str]]:
    from monitor.physics.constants import DAY
    from monitor.text.display import rounded

    def km(chainage: float) -> str:
        return f"km {rounded(chainage / 1000, 3)}"

    def dropping(start: float, rate: float) -> str:
        amount = "" if not rate > 0 else f", {rounded(rate * DAY)} kg a day"
        return "does not condense" if math.isnan(start) else f"condenses from {km(start)}{amount}"

    water = "no dew point is given"
    if sample.water_content_kg_m3 > 0:
        content = f"{rounded(1e6 * sample.water_content_kg_m3, 3)} mg/m³"
        extrapolated = " (extrapolated below 15 °C)" * ("water_content_extrapolated" in result["caveats"])
        water = f"{content}{extrapolated}; {dropping(sample.water_from_m, sample.water_drop_kg_s)}"
    rows = [("Water", water)]
    if sample.water_content_kg_m3 > 0:
        referred = f"{display.temperature(sample.water_dew_point_k)} at {display.pressure(model.contract_pressure)}"
        rows.append(("Water dew point", referred))
    if sample.off_spec_k > 0:
        kind = "water" if sample.off_spec_water else "hydrocarbon"
        place = f"branch {sample.off_spec_source}" if sample.off_spec_source else "the inlet"
        over = f"{display.degrees(sample.off_spec_k)} over this month's {display.temperature(sample.off_spec_limit_k)}"
        rows.append(("Off specification", f"the {kind} dew point of {place} is {over}"))
    if sample.hydrocarbon_dew_point_k > 0:
        rows.append(("Condensate", dropping(sample.hydrocarbon_from_m, sample.hydrocarbon_drop_kg_s)))
    hydrates = f"form under {display.temperature(sample.hydrate_temperature_k)}"
    hydrates += " (outside the correlation's range)" * ("hydrate_out_of_range" in result["caveats"])
    hydrates += f"; the margin is {display.degrees(sample.hydrate_margin_k)}"
    if sample.wet_hydrate_margin_k < 0:
        stretch = f"{km(sample.hydrate_from_m)} to {km(sample.hydrate_to_m)}"
        daily = f", {rounded(sample.methanol_kg_s * DAY)} kg a day" * (result["status"] == "ok")
        hydrates += f"; at risk from {stretch}: dose methanol to {sample.methanol_share:.0%} of the water{daily}"
    elif sample.hydrate_margin_k < 0:
        hydrates += ", but no free water is seen there"
    return [*rows, ("Hydrates", hydrates)]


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
