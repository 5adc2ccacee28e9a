"""`what-if`."""

import math
import time
from typing import Annotated

from monitor.cli.stores import site_and_store
from monitor.cli.terminal import AsJson, SectionName, SitePath, option, print_json, print_rows, remark


def what_if(
    site_path: SitePath,
    section: SectionName,
    flow: Annotated[str | None, option('The new flow, like "400000 m3/d". Default: as now.')] = None,
    p_out: Annotated[str | None, option('The new outlet pressure, like "11 barg". Default: as now.')] = None,
    as_json: AsJson = False,
) -> None:
    """From the daemon's last result: what a change would bring out, and the highest safe flow."""
    from monitor.cli.lines.calibration import stored_records
    from monitor.planning import what_if as analysis
    from monitor.services import requests
    from monitor.services.calibration import Calibrator
    from monitor.store.tables.saved_state import latest_samples
    from monitor.text.display import Display, duration

    with site_and_store(site_path, section) as (whole_site, store):
        site, model, index = Calibrator(whole_site, stored_records(whole_site)).section(section)
        sample = latest_samples(store, [section])[0]
    new_flow = None if flow is None else requests.mass_flow(site, section, "--flow", flow)
    new_pressure = None if p_out is None else requests.pressure(site, section, "p_out", "--p-out", p_out)
    answer = analysis.what_if(section, model.sections[index], model.terrain, sample, new_flow, new_pressure)
    age = time.time() - sample.time
    if age > 5 * site.site.cycle + 10:
        remark(f"Warning: the last result is {duration(age)} old. Is the daemon running?")
    if as_json:
        print_json(answer)
        return

    display, safe = Display(site, section), answer.safe_flow_kg_s
    slug = display.volume(answer.slug_m3, answer.slug_low_m3, answer.slug_high_m3)
    if answer.arrival_from_s is not None and answer.arrival_to_s is not None:
        slug += f", arriving {duration(answer.arrival_from_s)} to {duration(answer.arrival_to_s)} after the change"
    catcher = "none" if math.isnan(model.sections[index].catcher) else display.volume(answer.catcher_free_m3)
    print_rows(
        [
            ("Now", f"{display.volume(answer.liquid_m3)} of liquid, {answer.basis}, at {answer.time}"),
            ("If", f"{display.flow(answer.flow_kg_s)} at {display.pressure(answer.p_out_pa)}"),
            ("Inlet pressure", display.pressure(answer.p_in_pa)),
            ("Slug", slug),
            ("Room in the catcher", catcher),
            ("Highest safe flow", display.flow(safe) if safe else "no limit, if the liquid is as estimated"),
        ]
    )
