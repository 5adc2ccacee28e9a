"""A payload as the bytes that are sent."""

import json
from collections.abc import Mapping
from typing import Any

from connectors.notify.notice import SendResult

NOT_JSON = SendResult(False, refused=True, problem="The notice cannot be written as JSON.")


def json_body(payload: Mapping[str, Any] | list[Any]) -> bytes | None:
    """UTF-8, or None if it is not JSON. An unknown number becomes null, as strict parsers refuse NaN.

    >>> json_body({"slug_m3": float("nan")})
    b'{"slug_m3":null}'
    """
    try:
        document = json.loads(json.dumps(payload, default=dict), parse_constant=lambda _: None)
    except (TypeError, ValueError, RecursionError):
        return None
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
