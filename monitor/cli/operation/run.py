"""Defines the commands `run`, `reload`, `reshard` and `notify-test`."""

import logging
import signal
import time
from collections import Counter
from typing import Annotated

import typer

from monitor.cli.stores import SHARD_VARIABLE, each_store
from monitor.cli.terminal import FAILURE, AsJson, By, SitePath, print_result, remark, start_logging, stop_signal, who

log = logging.getLogger(__name__)

RELOAD_TIMEOUT = 120.0


def run(
    site_path: SitePath,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", envvar=SHARD_VARIABLE, help="Watch only this share; I counts from 0.")
    ] = None,
    same_ports: Annotated[
        bool, typer.Option("--same-ports", help="For a shard with a machine or pod of its own: do not add I to ports.")
    ] = False,
    # For a simulated plant whose time is sped up; see `Clock`.
    speed: Annotated[float, typer.Option(hidden=True, min=1)] = 1.0,
    anchor: Annotated[float, typer.Option(hidden=True)] = 0.0,
) -> None:
    """Watch a site until SIGTERM or Ctrl-C. SIGHUP reloads it."""
    stopping, hang_up = stop_signal(), getattr(signal, "SIGHUP", None)
    if hang_up:
        signal.signal(hang_up, signal.SIG_IGN)
    from monitor.runtime.clock import Clock
    from monitor.runtime.daemon import Daemon
    from monitor.runtime.startup import Role
    from monitor.site.cautions import cautions
    from monitor.site.shards import Shard
    from monitor.web.server import serving

    try:
        role = Role(Shard.parse(shard) if shard is not None else None, own_ports=not same_ports)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--shard") from None
    start_logging(logging.INFO)
    daemon = Daemon(site_path, Clock(speed, anchor), role=role)
    if hang_up:
        signal.signal(hang_up, lambda *_: setattr(daemon, "reload_signalled", True))
    for caution in cautions(daemon.site):
        log.info("%s", caution)
    with serving(daemon) as url:
        log.info("watching %s; the console is at %s", daemon.site.site.name, url)
        daemon.wait(stopping)
    log.info("stopped")


def reload(site_path: SitePath, by: By = None, as_json: AsJson = False) -> None:
    """Have the running daemon read its site and rule files again. If they are wrong, the running ones stay."""
    from monitor.site.load import SiteError
    from monitor.store.database import StoreError, daemon_runs
    from monitor.store.tables import reloads

    with each_store(site_path, or_last_run=True) as opened:
        for site, _ in opened:
            if not daemon_runs(site.site.data_dir):
                raise StoreError(f"{site.site.data_dir}: no daemon is running on this store. Start `slugwatch run`.")
        for done, (_, store) in enumerate(opened):
            problems = reloads.ask_and_wait(store, who(by), RELOAD_TIMEOUT)
            if problems is None:
                raise StoreError("The daemon has not answered yet; `slugwatch alarms journal` will show the outcome.")
            if problems:
                raise SiteError(problems + [f"{done} of the shards took the files before that."] * (done > 0))
    print_result(as_json, {"reloaded": True}, "Reloaded.")


def reshard(
    site_path: SitePath,
    shards: Annotated[int, typer.Option("--to", min=1, max=1000, metavar="N", help="The new number of shards.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show which shard would watch what.")] = False,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Hand sections over, with their past, for another number of shards. Stop every daemon first."""
    from monitor.alarms.rule_book import load_rules
    from monitor.runtime import sharding
    from monitor.site.load import load_site
    from monitor.site.shards import place

    site = load_site(site_path)
    load_rules(site)
    if dry_run:
        outcome = sharding.ReshardResult(place(site, shards), [], [])
    else:
        outcome = sharding.reshard(site, shards, who(by), time.time(), remark)
    sizes = Counter(outcome.placement.values())
    rows = [("Shard", "Sections and networks"), *((f"{n}/{shards}", f"{sizes[n]:,}") for n in range(shards))]
    print_result(as_json, {"shards": shards, **outcome._asdict(), "retired": list(map(str, outcome.retired))}, rows)
    if as_json:
        return
    if not dry_run:
        print(f"Moved {len(outcome.moved):,}. Start each shard with `slugwatch run {site_path} --shard I/{shards}`.")
    for path in outcome.retired:
        print(f"{path} is no longer used; delete it when all is well.")


def notify_test(
    site_path: SitePath,
    channels: Annotated[list[str] | None, typer.Argument(metavar="[CHANNEL]...", help="Default: all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Send a test notice straight to the site's channels, and say which took it."""
    from monitor.alarms.notices import trial_notice
    from monitor.runtime.delivery.sinks import build_notifiers
    from monitor.services.arguments import RequestError
    from monitor.site.load import load_site
    from monitor.site.schema.fields import suggestion

    site = load_site(site_path)
    if not site.notify:
        raise RequestError(f"{site_path}: there is no channel. Add a table [notify.NAME].")
    for name in set(channels or ()) - set(site.notify):
        raise RequestError(f'there is no channel "{name}". {suggestion(name, site.notify)}')
    notice = trial_notice(site, who(None), time.time())
    notifiers = build_notifiers(site, channels or list(site.notify))
    sent = {name: notifier.send(notice) for name, notifier in notifiers.items()}
    result = [{"channel": name, "delivered": s.delivered, "problem": s.problem} for name, s in sent.items()]
    rows = [(name, "delivered" if s.delivered else f"failed: {s.problem}") for name, s in sent.items()]
    print_result(as_json, result, rows)
    raise typer.Exit(FAILURE * (not all(s.delivered for s in sent.values())))
