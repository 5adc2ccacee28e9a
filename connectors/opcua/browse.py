"""Finds a server's numeric variables, and shows its certificate."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import ua
from cryptography import x509

from connectors.link import describe_error
from connectors.opcua.nodes import BatchedCalls, ValueReader, node_at, read_standard
from connectors.opcua.session import Credentials, Session, silence_asyncua
from connectors.reading import FoundTag, TagSearch
from connectors.values import as_number

MOST_VISITED = 200_000
NODES_PER_CALL = 100

T = TypeVar("T")


def server_certificate(url: str, credentials: Credentials) -> x509.Certificate:
    """Returns the certificate that the server shows. Raises ConnectionError."""
    return _in_one_session(url, credentials, Session.server_certificate)


def browse(url: str, credentials: Credentials, search: TagSearch) -> list[FoundTag]:
    """Searches from the given node, or from Objects. Raises ConnectionError."""

    async def open_and_search(session: Session) -> list[FoundTag]:
        await session.open()
        return await _search(session.services, search.under, search.is_wanted, search.most)

    return _in_one_session(url, credentials, open_and_search)


def _in_one_session(url: str, credentials: Credentials, action: Callable[[Session], Awaitable[T]]) -> T:
    async def run() -> T:
        silence_asyncua()
        session = Session(url, credentials)
        try:
            return await action(session)
        finally:
            await session.close()

    try:
        return asyncio.run(run())
    except (ua.UaError, OSError, ValueError) as error:
        raise ConnectionError(describe_error(error)) from None


async def _search(services: Any, under: str | None, wanted: Callable[[str], bool], most: int) -> list[FoundTag]:
    namespaces = await read_standard(services, ua.ObjectIds.Server_NamespaceArray) or []
    root = node_at(under, namespaces) if under else ua.NodeId(ua.ObjectIds.ObjectsFolder)
    calls = BatchedCalls(lambda items: services.browse(ua.BrowseParameters(NodesToBrowse=items)), NODES_PER_CALL)
    # Each node with its name, and whether it is a variable to be shown.
    waiting, seen = deque([(root, "", False)]), {root, ua.NodeId(ua.ObjectIds.Server)}
    found: list[FoundTag] = []
    while waiting and len(found) < most and len(seen) < MOST_VISITED:
        batch = [waiting.popleft() for _ in range(min(len(waiting), NODES_PER_CALL))]
        results = await calls.answers([_children_of(node) for node, _, _ in batch], ua.BrowseResult)
        shown, unit_nodes = {}, {}
        for (node, name, is_shown), result in zip(batch, results, strict=True):
            if node == root:
                result.StatusCode.check()
            if is_shown:
                shown[node] = name
            for reference in await _references(services, node, result):
                child = ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
                child_name = f"{name}/{reference.BrowseName.Name}".lstrip("/")
                if reference.BrowseName == ua.QualifiedName("EngineeringUnits") and is_shown:
                    unit_nodes[node] = child
                # The standard's own properties describe a tag, and are none.
                elif child not in seen and not _is_standard_property(reference):
                    seen.add(child)
                    is_variable = reference.NodeClass == ua.NodeClass.Variable
                    is_wanted = is_variable and wanted(f"{child_name} {_address(child, namespaces)}")
                    waiting.append((child, child_name, is_wanted))
        values = ValueReader(services)
        units = dict(zip(unit_nodes, map(_unit_name, await values.of(unit_nodes.values())), strict=True))
        for (node, name), data in zip(shown.items(), await values.of(shown), strict=True):
            value = data.Value and data.Value.Value
            if value is None or isinstance(value, float) or math.isfinite(as_number(value)):
                found.append(FoundTag(name, _address(node, namespaces), None, as_number(value), units.get(node)))
    return sorted(found[:most], key=lambda tag: tag.name)


def _children_of(node: ua.NodeId) -> ua.BrowseDescription:
    return ua.BrowseDescription(
        node,
        ua.BrowseDirection.Forward,
        ua.NodeId(ua.ObjectIds.HierarchicalReferences),
        IncludeSubtypes=True,
        NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
        ResultMask=ua.BrowseResultMask.All,
    )


async def _references(services: Any, node: ua.NodeId, result: ua.BrowseResult) -> list[ua.ReferenceDescription]:
    if result.StatusCode.name == "BadNoContinuationPoints":  # the others in its call used them up
        (result,) = await services.browse(ua.BrowseParameters(NodesToBrowse=[_children_of(node)]))
    references = list(result.References or ())
    while result.ContinuationPoint and len(references) < MOST_VISITED:
        (result,) = await services.browse_next(ua.BrowseNextParameters(False, [result.ContinuationPoint]))
        references += result.References or ()
    return references


def _is_standard_property(reference: ua.ReferenceDescription) -> bool:
    is_property = reference.ReferenceTypeId == ua.NodeId(ua.ObjectIds.HasProperty)
    return bool(is_property and reference.BrowseName.NamespaceIndex == 0)


def _unit_name(data: ua.DataValue) -> str | None:
    name = getattr(data.Value and data.Value.Value, "DisplayName", None)
    return name.Text if name else None


def _address(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    """Names the namespace by its URI, which outlasts its number, unless that could not be read back."""
    if 0 < node.NamespaceIndex < len(namespaces) and ";" not in (uri := namespaces[node.NamespaceIndex]):
        return f"nsu={uri};{node.to_string().partition(';')[2]}"
    return str(node.to_string())
