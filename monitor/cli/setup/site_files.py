"""Defines the commands `init`, `check` and `dashboards`, which write and check the files of an installation."""

import logging
import os
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.terminal import BAD_INPUT, FAILURE, AsJson, SitePath, print_json, print_result, remark, who

if TYPE_CHECKING:
    from monitor.site.schema.site import Site


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is not there.")], as_json: AsJson = False
) -> None:
    """Write a commented site file and a route profile to start from."""
    starters = {
        folder / name: files("monitor.cli.setup") / "starter" / name for name in ("site.toml", "north-route.csv")
    }
    if taken := [path for path in starters if path.exists()] + [p for p in (folder, *folder.parents) if p.is_file()]:
        remark(f"{taken[0]}: is already there, and is left as it is. Choose another folder.")
        raise typer.Exit(BAD_INPUT)
    folder.mkdir(parents=True, exist_ok=True)
    for path, starter in starters.items():
        path.write_bytes(starter.read_bytes())
    site = folder / "site.toml"
    text = f"Wrote {site}. Describe your line in it, then run: slugwatch check {site}"
    print_result(as_json, {"site": str(site)}, text)


def _check_channels(site: "Site") -> None:
    """Builds the notifiers whose secrets are at hand. The others get a note."""
    if ready := [
        name
        for name, channel in site.notify.items()
        if all(variable in os.environ for key, variable in channel if key.endswith("_env") and variable)
    ]:
        from monitor.runtime.delivery.sinks import build_notifiers

        build_notifiers(site, ready)


def _describe_networks(site_path: Path, site: "Site") -> list[dict[str, Any]]:
    """Raises SiteError if a network cannot be loaded."""
    from monitor.runtime.startup import checked_networks
    from monitor.services.networks import outline_of

    return [outline_of(each).as_json() | {"sensors": len(each.sensors)} for each in checked_networks(site_path, site)]


def check(
    site_path: SitePath,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every tag once, and send a test to every sink.")
    ] = False,
    wait: Annotated[float, typer.Option(min=1, max=86400, help="Seconds to wait for tags with --connect.")] = 20,
    sinks: Annotated[
        bool, typer.Option(help="With --connect: whether to send the tests, which people will see.")
    ] = True,
    as_json: AsJson = False,
) -> None:
    """Check a site file, and list every error in it."""
    from monitor.alarms.rule_book import blind_rules, load_rules
    from monitor.physics.terrain import find_rises
    from monitor.site.cautions import cautions, expiring_certificates, obstacles_to_running
    from monitor.site.load import SiteError, load_site
    from monitor.site.tags import list_tags

    try:
        site = load_site(site_path)
        book = load_rules(site)
        networks = _describe_networks(site_path, site)
        _check_channels(site)
        expiries = list(expiring_certificates(site))
        if connect:
            from monitor.cli.setup import connection_report
            from monitor.runtime.connection_check import try_sinks, try_sources

            logging.disable()  # the report says it all
            remark(f"Reading every tag, for at most {wait:g} s.")
            outcome = try_sources(site, wait), try_sinks(site, who(None)) if sinks else {}
    except SiteError as error:
        if as_json:
            print_json({"valid": False, "errors": error.problems})
        raise
    rises = {
        name: len(find_rises(section.profile.chainage, section.profile.elevation)) if section.profile else None
        for name, section in site.sections.items()
    }
    notes = [
        *cautions(site),
        *expiries,
        *(f"{each['network']}: {note}" for each in networks for note in each["notes"]),
        *blind_rules(site, book),
        *(f"before `run`: {obstacle}" for obstacle in obstacles_to_running(site)),
    ]
    if as_json:
        sections = [
            {"section": name, "length_m": section.length, "bore_m": section.bore, "low_points": rises[name]}
            for name, section in site.sections.items()
        ]
        found = connection_report.as_document(*outcome) if connect else {}
        print_json({"valid": True, "errors": [], "notes": notes, "sections": sections, "networks": networks, **found})
    else:
        also = f" Networks: {len(networks)}." if networks else ""
        print(f"{site_path} is valid. Sections: {len(site.sections)}.{also} Tags: {len(list_tags(site))}.")
        for name, section in site.sections.items():
            terrain = "no profile" if rises[name] is None else f"low points: {rises[name]}"
            print(f"  {name}: {section.length / 1000:g} km, bore {section.bore * 1000:g} mm, {terrain}")
        for each in networks:
            print("  {network}: {nodes:,} nodes, {pipes:,} pipes, {sensors} sensors".format(**each))
        if connect:
            connection_report.print_report(*outcome)
        for note in notes:
            remark(f"Note: {note}")
    raise typer.Exit(FAILURE * (connect and not connection_report.all_works(*outcome)))


def dashboards(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.", file_okay=False)],
    replace: Annotated[bool, typer.Option("--replace", help="Write over files that differ.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write Grafana's dashboards, and the files that provision them and their data source."""
    from monitor.web.grafana.dashboards import provisioning_files

    files = {folder / name: text.encode() for name, text in provisioning_files().items()}
    differing = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
    if differing and not replace:
        raise typer.BadParameter(
            f"{differing[0]} is there, and differs. Nothing was written; add --replace.", param_hint="DIR"
        )
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    print_result(as_json, {"files": list(map(str, files))}, "\n".join(map(str, files)))
