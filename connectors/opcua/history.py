"""Fills the gap that an outage left, from the server's own history."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from asyncua import ua

from connectors.link import INSTANT, Link
from connectors.opcua.nodes import ValueReader, read_standard, sample_of
from connectors.reading import Quality, Reading, TimeOrigin
from connectors.values import epoch_seconds

VALUES_PER_CALL = 5000
MOST_VALUES = 100_000  # of one node
_HISTORY_READ = 0x4  # in a node's access level


class Gap(NamedTuple):
    """`noticed` is when the tags were marked as lost."""

    start: float
    noticed: float


async def fill_gap(services: Any, link: Link, nodes: Mapping[str, ua.NodeId], gap: Gap, end: float) -> None:
    """Reads the history of one node at a time, so that a long gap weighs on neither side."""
    levels = await ValueReader(services).of(nodes.values(), ua.AttributeIds.AccessLevel)
    started = epoch_seconds(await read_standard(services, ua.ObjectIds.Server_ServerStatus_StartTime))
    for (address, node), level in zip(nodes.items(), levels, strict=True):
        if not (level.Value and (level.Value.Value or 0) & _HISTORY_READ):
            continue
        try:
            values, is_whole = await _read(services, node, gap.start, end)
        except ua.UaStatusCodeError:
            link.count("history refused", where=address)
            continue
        samples = [sample_of(data, link.now()) for data in values]
        # By time, as pages may overlap.
        dated = {sample[0]: sample[:3] for sample in samples if sample[3] is not TimeOrigin.RECEIPT}
        past = [dated[time] for time in sorted(dated) if time <= end]
        if not is_whole:
            link.count("history cut short", where=address)
        filled = samples_for_gap(past, gap, started or 0.0, is_whole)
        tags = [subscription.tag for subscription in link.by_address[address]]
        link.deliver([Reading(tag, *sample, TimeOrigin.HISTORY) for tag in tags for sample in filled])


def samples_for_gap(
    past: list[tuple[float, float, Quality]], gap: Gap, started: float, is_whole: bool
) -> list[tuple[float, float, Quality]]:
    """A value holds until the next, but not through a time when the server itself was down."""
    filled = [sample for sample in past if sample[0] > gap.start]
    ends = [time for time, _, _ in filled if time < started][-1:]
    ends += [time for time, _, _ in filled[-1:] if not is_whole]
    filled += [(time + INSTANT, math.nan, Quality.LINK_LOST) for time in ends]
    if started < gap.start and is_whole:
        held = [sample for sample in past if sample[0] <= gap.noticed][-1:]
        filled += [(gap.noticed + 2 * INSTANT, value, quality) for _, value, quality in held]
    return sorted(filled)


async def _read(services: Any, node: ua.NodeId, start: float, end: float) -> tuple[list[ua.DataValue], bool]:
    """Returns the values, with the last before the start if the server gives it, and whether that is all."""
    span = [datetime.fromtimestamp(time, UTC) for time in (start, end)]
    details = ua.ReadRawModifiedDetails(False, *span, NumValuesPerNode=VALUES_PER_CALL, ReturnBounds=True)
    wanted = ua.HistoryReadValueId(node)
    values: list[ua.DataValue] = []
    while True:
        is_enough = len(values) >= MOST_VALUES
        request = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, is_enough, [wanted])
        (result,) = await services.history_read(request)
        if is_enough:  # that call only let go of the continuation point
            return values, False
        result.StatusCode.check()
        page = getattr(result.HistoryData, "DataValues", None) or []
        values += [data for data in page if data.StatusCode is None or data.StatusCode.name != "BadBoundNotFound"]
        if result.ContinuationPoint and page:
            wanted.ContinuationPoint = result.ContinuationPoint
        elif len(page) >= VALUES_PER_CALL and (page[-1].SourceTimestamp or span[0]) > details.StartTime:
            # Some servers stop at the number asked for, and give no continuation point.
            details.StartTime, wanted.ContinuationPoint = page[-1].SourceTimestamp, None
        else:
            return values, True
