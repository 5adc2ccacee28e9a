"""Checks what a user has written, in a command or in a request to the API, and converts it to SI."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import TypeVar

from monitor.physics.constants import DAY
from monitor.site import units
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, mass_flow_scale

LONGEST_TEXT = 500
Parsed = TypeVar("Parsed")


class RequestError(Exception):
    """Names the argument, the cause and the remedy."""


class NotFoundError(RequestError):
    pass


def parsed(argument: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    try:
        return parse(text)
    except ValueError as error:
        raise RequestError(f"{argument}: {error}") from None


def quantity(argument: str, text: str, dimension: units.Dimension) -> float:
    return parsed(argument, lambda text: units.parse(text, dimension), text)


def check_section(site: Site, name: str) -> None:
    if name not in site.sections:
        if name in site.networks:
            raise RequestError(f'"{name}" is a network, and this is for sections. See `slugwatch network --help`.')
        raise RequestError(f'there is no section "{name}". {suggestion(name, [*site.sections, *site.networks])}')


def check_network(site: Site, name: str) -> None:
    if name not in site.networks:
        raise RequestError(f'there is no network "{name}". {suggestion(name, site.networks)}')


def mass_flow(site: Site, name: str, argument: str, text: str) -> float:
    flow = parsed(argument, units.parse_flow, text)
    return flow.value * mass_flow_scale(site, site.sections[name], flow.unit)


def pressure(site: Site, name: str, role: str, argument: str, text: str) -> float:
    section = site.sections[name]
    atmosphere = atmosphere_of(site, section, getattr(section.tags, role, None))
    absolute = parsed(argument, units.parse_pressure, text).absolute(atmosphere)
    if absolute <= 0:
        raise RequestError(f'{argument}: "{text}" is a vacuum or less. Check its sign, and whether it is gauge.')
    return absolute


def moment(site: Site, argument: str, text: str) -> float:
    """Parses an ISO 8601 time. One without an offset is in the site's time zone."""
    try:
        time = datetime.fromisoformat(text)
        if not 1900 < time.year < 3000:
            raise ValueError(text)
        return (time if time.tzinfo else time.replace(tzinfo=site.site.timezone)).timestamp()
    except (ValueError, OverflowError):
        raise RequestError(f'{argument}: "{text}" is no time. Write it like "2026-12-21 14:05".') from None


def past_moment(site: Site, text: str, now: float, remedy: str) -> float:
    """Parses the argument `time`, which may be ahead of the clock by five minutes at most."""
    if not 0 <= (when := moment(site, "time", text)) <= now + 300:
        raise RequestError(f"time: {text} is in the future, or before 1970. {remedy}")
    return when


def planned_days(site: Site, texts: Iterable[str], now: float) -> tuple[float, ...]:
    # A date alone is a midnight, which in UTC may be on the day before.
    times = tuple(moment(site, "clean_on", text) + DAY / 2 for text in texts)
    if any(not now // DAY * DAY <= time < now + 366 * DAY for time in times):
        raise RequestError("clean_on: give a day in the twelve months ahead; record one that is past.")
    return times


def check_name_and_comment(by: str, comment: str, *, required: bool) -> None:
    if not by.strip():
        raise RequestError("by: name who makes the change.")
    if required and not comment.strip():
        raise RequestError("comment: is missing. Say why, for whoever comes after you.")
    if max(len(by), len(comment)) > LONGEST_TEXT or any("\ud800" <= c <= "\udfff" for c in by + comment):
        raise RequestError(f"a name or a comment must be text of at most {LONGEST_TEXT} characters.")


def period(
    site: Site, since: str | None, until: str | None, now: float = math.inf, usual: float | None = None
) -> tuple[float, float]:
    """Parses a period. By default it ends `now`, and lasts the `usual` time or has no beginning."""
    end = now if until is None else moment(site, "until", until)
    start = moment(site, "since", since) if since is not None else end - usual if usual else -math.inf
    if not start < end:
        raise RequestError("since: must be before until.")
    return start, end
