"""`network status` and `accept`, and what `check` says of a site's networks."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.networks.options import MapPath, tell
from monitor.cli.networks.taps import candidate_rows, finding_rows
from monitor.cli.stores import site_and_store
from monitor.cli.terminal import FAILURE, AsJson, By, SitePath, option, print_json, remark, who

if TYPE_CHECKING:
    from monitor.site.schema.site import Site

NetworkName = Annotated[str, typer.Argument(metavar="NETWORK", help="The name of one of its networks.")]


def described(site_path: Path, site: "Site") -> list[dict[str, Any]]:
    """Raises SiteError."""
    from monitor.networks.model import PIPE
    from monitor.runtime.startup import checked_networks

    return [
        {
            "network": watched.name,
            "nodes": int((~watched.network.nodes.hidden).sum()),
            "pipes": int((watched.network.links.kind == PIPE).sum()),
            "sensors": len(watched.sensors),
            "notes": list(watched.cautions()),
        }
        for watched in checked_networks(site_path, site)
    ]


def status(
    site_path: SitePath,
    name: NetworkName,
    map_path: MapPath = None,
    as_json: AsJson = False,
) -> None:
    """What the daemon last found in a watched network."""
    from monitor.lines.results import iso_time
    from monitor.networks.estimation.monitored_network import MonitoredNetwork
    from monitor.networks.files.save import write_file
    from monitor.networks.maps.svg_map import svg_map
    from monitor.networks.model import json_number
    from monitor.services.networks import check_network
    from monitor.store.tables import networks

    with site_and_store(site_path, name) as (site, store):
        check_network(site, name)
        picture = networks.latest(store, watched := MonitoredNetwork(site, name))
    if picture is None:
        remark(f"{name}: there is no result for the network as its file now is. Run or reload the daemon.")
        raise typer.Exit(FAILURE)
    network, nodes = watched.network, watched.network.nodes
    if map_path:
        write_file(map_path, svg_map(network, picture.pressure).encode())
    if time.time() - picture.time > 3 * site.site.cycle + 15:
        remark("Warning: this result is old. Is the daemon running?")
    gauge = zip(nodes.id[~nodes.hidden], (picture.pressure - nodes.atmosphere)[~nodes.hidden], strict=True)
    result = {"network": name, "time": iso_time(picture.time), **picture.result}
    result["nodes"] = [{"id": node, "pressure_gauge_pa": json_number(pressure)} for node, pressure in gauge]
    rows = [("Time", result["time"]), *finding_rows(network, result)]
    tell(network, result, as_json, rows, candidate_rows(network, result["candidates"]))


def accept(
    site_path: SitePath,
    name: NetworkName,
    comment: Annotated[str, option("Why, for the journal.", "TEXT")],
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Take a watched network's last day as normal.

    Use it when a suspected tap turns out to be a lawful consumer.
    """
    from monitor.services import networks as accepting

    with site_and_store(site_path, name) as (site, store):
        entry = accepting.accept(store, site, name, who(by), time.time(), comment)
    if as_json:
        print_json(entry.as_json())
    else:
        print(f"{name}: the daemon takes the last day as normal from its next cycle. Alarms clear after their delay.")
