"""The commands `network taps`, `status` and `accept` work with what a network's instruments have shown."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.networks.options import Friction, MapPath, MinPressure, NetworkPath, open_network
from monitor.cli.networks.output import demand_factor, kpa, m3h, print_answer
from monitor.cli.stores import site_and_store
from monitor.cli.terminal import FAILURE, AsJson, By, SitePath, option, print_result, remark, who

if TYPE_CHECKING:
    from monitor.networks.model import Network
    from monitor.services.networks import NetworkFindings

NetworkName = Annotated[str, typer.Argument(metavar="NETWORK", help="The name of one of its networks.")]


def status(site_path: SitePath, name: NetworkName, map_path: MapPath = None, as_json: AsJson = False) -> None:
    """Show what the daemon last found in a watched network."""
    from monitor.networks.estimation.monitored_network import MonitoredNetwork
    from monitor.networks.files.save import write_file
    from monitor.networks.maps import svg_map
    from monitor.networks.model import json_number
    from monitor.services.arguments import check_network
    from monitor.services.networks import result_of_network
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
    result = result_of_network(name, picture)
    pressures = [{"id": node, "pressure_gauge_pa": json_number(pressure)} for node, pressure in gauge]
    rows = [("Time", result.time), *finding_rows(network, result)]
    print_answer(network, result.as_json() | {"nodes": pressures}, as_json, rows, candidate_rows(network, result))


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
    text = f"{name}: the daemon takes the last day as normal from its next cycle. Alarms clear after their delay."
    print_result(as_json, entry, text)


def taps(
    path: NetworkPath,
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="A table: time, kind, node, value, unit.")],
    friction: Friction = None,
    min_pressure: MinPressure = None,
    as_json: AsJson = False,
) -> None:
    """Rank the places of a tap or a leak, from a table of readings."""
    import numpy as np

    from monitor.networks.estimation.estimate import describe
    from monitor.networks.estimation.estimator import NetworkEstimator
    from monitor.networks.estimation.readings_table import read_readings
    from monitor.services.networks import NetworkFindings

    with open_network(path, friction, min_pressure) as network:
        sensors, moments, values = read_readings(readings, network)
        watch = NetworkEstimator(network, sensors)
    state, last = watch.start(), None
    for row, dt in zip(values, np.diff(moments, prepend=moments[0]), strict=True):
        estimate, state = watch.step(state, row, dt)
        last = estimate if last is None or estimate.finding else last
    assert last is not None
    result = NetworkFindings(**describe(network, sensors, last))
    print_answer(network, result.as_json(), as_json, finding_rows(network, result), candidate_rows(network, result))


def finding_rows(network: "Network", result: "NetworkFindings") -> Iterator[tuple[str, ...]]:
    yield "Status", result.status.replace("_", " ")
    if result.finding is None:
        return
    findings = {
        "none": "nothing that the instruments and the uncertain demand don't explain",
        "tap": "a tap or a leak",
        "restriction": f"a restriction, at or in line with {result.suspect}",
        "sensor": f"an instrument is off: {result.suspect}",
    }
    yield "Finding", findings[result.finding]
    if result.finding == "tap" and result.suspect:
        yield "Or else", f"a fault of {result.suspect}, or a restriction there, which would look the same"
    yield "Load", demand_factor(result.load)
    yield "Lowest margin", f'{kpa(result.lowest_margin_pa, "")} at node "{result.lowest_node}"'
    if result.lost_capacity is not None:
        yield "Lost capacity", f"{result.lost_capacity:z.0%}, at least {max(result.lost_capacity_low or 0, 0):.0%}"
    if result.unaccounted_kg_s is not None:
        amounts = m3h(network, result.unaccounted_kg_s), m3h(network, result.unaccounted_low_kg_s)
        yield "Unaccounted for", ", at least ".join(amounts)
    if result.told_apart is False:
        yield "Place", "the sensors can't tell the places below apart"
    if result.next_sensor is not None:
        yield "One more sensor", f'would help most at node "{result.next_sensor}"'


def candidate_rows(network: "Network", result: "NetworkFindings") -> Iterator[tuple[str, ...]]:
    if result.candidates:
        yield "Near node", "Chance", "Flow", "Places that look the same"
    for each in result.candidates:
        alike = f"{len(each.nodes)} nodes within {each.reach_m:,.0f} m" if len(each.nodes) > 1 else "none"
        yield str(each.node), f"{each.probability:.0%}", m3h(network, each.mass_flow_kg_s), alike
