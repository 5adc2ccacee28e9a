"""Defines the commands `samples import` and `samples list`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.stores import Opened, each_store
from monitor.cli.terminal import AsJson, DateOrder, Encoding, OnlySection, Sheet, SitePath, option, print_result, remark

app = typer.Typer(help="Laboratory samples of the gas: their C5+, and whether they are sound.", no_args_is_help=True)


@app.command("import")
def import_samples(
    site_path: SitePath,
    table: Annotated[Path, typer.Argument(metavar="SAMPLES", help="A CSV or .xlsx table, one sample to a row.")],
    section: Annotated[str | None, option("The section of rows that name none.", "NAME")] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Store samples, and judge them. One with the same section, time and name is replaced."""
    from monitor.services.arguments import RequestError, check_section
    from monitor.services.lab_samples import add_lab_samples, read_lab_samples
    from monitor.site.load import load_site

    site = load_site(site_path)
    if section is not None:
        check_section(site, section)
    samples = read_lab_samples(site, table, section, date_order=date_order, encoding=encoding, sheet=sheet)
    with each_store(site_path, create=True) as opened:
        stores = {name: each for each in opened for name in each[0].sections}
        for name in {sample.section for sample in samples} - stores.keys():
            raise RequestError(f'{table}: "{name}" is in a shard whose store is not here. Import its rows there.')
        for part, store in opened:
            add_lab_samples(store, [sample for sample in samples if sample.section in part.sections])
        remark(f"Samples stored: {len(samples):,}. C5+ is the sum of: {', '.join(samples[0].heavy_ends)}.")
        _show({sample.section: stores[sample.section] for sample in samples}, as_json)


@app.command("list")
def list_samples(site_path: SitePath, section: OnlySection = None, as_json: AsJson = False) -> None:
    """List the samples, with their C5+ by components and by the fitted law."""
    with each_store(site_path, section) as opened:
        _show({name: each for each in opened for name in (each[0].sections if section is None else [section])}, as_json)


def _show(stores: Mapping[str, Opened], as_json: bool) -> None:
    from monitor.planning.lab_samples import FEWEST_FOR_A_FIT
    from monitor.services.lab_samples import laboratory_of

    judged = {name: lab for name, (site, store) in stores.items() if (lab := laboratory_of(store, site, name)).samples}
    listed = [
        {"section": name, **sample.as_json(), "fit_a": laboratory.fit_a, "fit_b": laboratory.fit_b}
        for name, laboratory in judged.items()
        for sample in laboratory.samples
    ]
    rows = [("Section", "Time", "Name", "C5+ mol %", "g/m³", "g/m³ by the fit", "Verdict")]
    for name, laboratory in judged.items():
        for s in laboratory.samples:
            fitted = "" if s.by_fit_g_m3 is None else f"{s.by_fit_g_m3:.2f}"
            figures = (f"{s.c5_plus_percent:.3f}", f"{s.by_components_g_m3:.2f}", fitted)
            rows.append((name, s.time, s.name, *figures, s.verdict.replace("_", " ")))
        if laboratory.missing and not as_json:
            remark(f"{name}: no sample can be judged until there are {FEWEST_FOR_A_FIT} with some C5+.")
    print_result(as_json, listed, rows)
