"""`run`."""

import logging
from typing import Annotated

import typer

from monitor.cli.console import SitePath, start_logging, stop_signal

log = logging.getLogger(__name__)


def run(
    site_path: SitePath,
    # For a simulated plant whose time is sped up; see `Clock`.
    speed: Annotated[float, typer.Option(hidden=True, min=1)] = 1.0,
    anchor: Annotated[float, typer.Option(hidden=True)] = 0.0,
) -> None:
    """Watch a site until SIGTERM or Ctrl-C."""
    stopping = stop_signal()
    from monitor.site.cautions import cautions, obstacles_to_running
    from monitor.site.load import SiteError, load_site

    site = load_site(site_path)
    if obstacles := list(obstacles_to_running(site)):
        raise SiteError(f"{site_path}: {obstacle}" for obstacle in obstacles)

    from monitor.daemon.clock import Clock
    from monitor.daemon.daemon import Daemon
    from monitor.web.server import serving

    start_logging(logging.INFO)
    for caution in cautions(site):
        log.info("%s", caution)
    daemon = Daemon(site, Clock(speed, anchor))
    with serving(daemon) as address:
        log.info("watching %s; results at %s/api/v1/sections", site.site.name, address.url)
        daemon.wait(stopping)
    log.info("stopped")
