"""Holds commands that set up the link to a plant: `certificate`, `trust` and `browse`."""

import math
import re
import socket
import sys
from fnmatch import fnmatchcase
from typing import Annotated

import typer

from connectors.reading import FoundTag, TagSearch
from monitor.cli.terminal import BAD_INPUT, FAILURE, AsJson, SitePath, option, print_json, print_rows, remark

SourceName = Annotated[
    str | None, typer.Argument(metavar="[SOURCE]", help="The name of one of its sources, if there are several.")
]


def certificate(
    site_path: SitePath,
    host: Annotated[str | None, option("The machine that will run the daemon. Default: this one.", "NAME")] = None,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 1825,
    as_json: AsJson = False,
) -> None:
    """Make Slugwatch's own certificate and key, in the folder pki beside the site file."""
    from connectors.certificates import Identity, describe

    if not site_path.is_file():
        raise typer.BadParameter(f"there is no file {site_path}.", param_hint="SITE")
    try:
        host = (host or socket.gethostname()).encode("idna").decode()
    except UnicodeError:
        host = ""
    if not re.fullmatch(r"[\w.-]{1,253}", host):
        raise typer.BadParameter("give a machine's name, like scada-gw1.", param_hint="--host")
    folder = site_path.parent / "pki"
    own, key = folder / "slugwatch.pem", folder / "slugwatch.key"
    if taken := [path for path in (key, own, own.with_suffix(".der")) if path.exists()]:
        remark(f"{taken[0]}: is already there, and servers may trust it. To make a new one, move slugwatch.* away.")
        raise typer.Exit(BAD_INPUT)
    identity = Identity.create(f"urn:{host}:slugwatch", host, days)
    folder.mkdir(exist_ok=True)
    identity.save(own, key)
    facts = describe(identity.certificate)
    if as_json:
        print_json({"certificate": str(own), "key": str(key), "application_uri": identity.uri, **facts})
        return
    print(f"Made a certificate for {identity.uri}, valid until {facts['valid_until']}, with SHA-1 {facts['sha1']}.")
    print('Add to the source:\n\ncertificate = "pki/slugwatch.pem"\nkey = "pki/slugwatch.key"\n')
    print(f"Have the server trust {own.with_suffix('.der')}, then run: slugwatch trust {site_path}")


def trust(
    site_path: SitePath,
    source: SourceName = None,
    fingerprint: Annotated[
        list[str] | None, option("The SHA-1 or SHA-256 that the server's owner gave you; once for each server.", "HEX")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show an OPC UA server's certificate, and trust it if you confirm it."""
    from connectors.certificates import describe
    from connectors.opcua.browse import server_certificate
    from monitor.runtime.ingest.registry import credentials_of
    from monitor.site.load import as_site_error, load_source
    from monitor.site.schema.source import OpcUaSettings

    name, settings = load_source(site_path, source)
    with as_site_error("sources", name):
        if not isinstance(settings, OpcUaSettings):
            raise ValueError("a broker is trusted through ca_file. Give the certificate of its issuer there.")
        if (security := (credentials := credentials_of(settings)).security) is None:
            raise ValueError("has no security, so there is nothing to trust. Run `slugwatch certificate` first.")
    given = {re.sub(r"[\W_]", "", text).upper() for text in fingerprint or ()}
    servers = []
    for url in settings.urls:
        try:
            shown = server_certificate(url, credentials)
        except ConnectionError as error:
            remark(f"{url}: {error}.")
            servers.append({"url": url, "trusted": False, "problem": str(error)})
            continue
        facts = describe(shown)
        if not as_json:
            print_rows([("url", url), *((key.replace("_", " "), text) for key, text in facts.items())])
        if security.trust.problem_with(shown, url) and (given & {facts["sha1"], facts["sha256"]} or _confirms(given)):
            remark(f"Saved as {security.trust.add(shown)}.")
        problem = security.trust.problem_with(shown, url)
        remark(f"{url}: {'no --fingerprint matches, or ' * bool(given and problem)}{problem or 'trusted'}.")
        servers.append({"url": url, "trusted": not problem, "problem": problem, **facts})
    if as_json:
        print_json(servers)
    raise typer.Exit(FAILURE * (not all(server["trusted"] for server in servers)))


def _confirms(fingerprints: set[str]) -> bool:
    if fingerprints or not (sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    return typer.confirm("Does the server itself show this fingerprint?", err=True)


def browse(
    site_path: SitePath,
    source: SourceName = None,
    match: Annotated[str, option("Only tags with this in their name or address; * stands for anything.", "TEXT")] = "",
    under: Annotated[str | None, option("A node, a topic or a Sparkplug group to look under.", "ADDRESS")] = None,
    wait: Annotated[float, typer.Option(min=1, max=86400, help="Seconds to listen to a broker.")] = 10,
    most: Annotated[int, typer.Option(min=1, help="Stop after so many tags.")] = 1000,
    as_json: AsJson = False,
) -> None:
    """Find a source's tags, and print a line for the site file for each."""
    from connectors.link import describe_error
    from monitor.runtime.ingest.registry import SOURCE_TYPES
    from monitor.site.load import as_site_error, load_source

    def wanted(text: str) -> bool:
        return fnmatchcase(text.casefold(), f"*{match.casefold().replace('[', '[[]')}*")

    name, settings = load_source(site_path, source)
    with as_site_error("sources", name):
        if (find_tags := SOURCE_TYPES[settings.type].browse) is None:
            raise ValueError(f'a source of the type "{settings.type}" cannot list its tags.')
        try:
            found = find_tags(settings, TagSearch(under, wanted, most, wait, remark))
        except OSError as error:
            raise ConnectionError(f"{settings.urls[0] if settings.urls else name}: {describe_error(error)}.") from None
    if as_json:
        print_json([{**tag._asdict(), "value": None if math.isnan(tag.value) else tag.value} for tag in found])
    else:
        print_rows((_line(name, tag),) for tag in found)
    if not found:
        remark("No tag was found.")
    elif len(found) == most:
        remark(f"Stopped at {most} tags. Narrow the search with --match or --under, or raise --most.")
    elif not as_json:
        remark("Copy a line under [sections.NAME.tags], put its role for ROLE, and check its unit.")


def _line(source: str, tag: FoundTag) -> str:
    from connectors.files.toml import toml_string

    keys = {"unit": tag.unit or "?", "source": source, "address": tag.address, "path": tag.path}
    table = ", ".join(f"{key} = {toml_string(text)}" for key, text in keys.items() if text is not None)
    return f"ROLE = {{ {table} }}  # {tag.name}: {'no number' if math.isnan(tag.value) else f'{tag.value:.7g}'}"
