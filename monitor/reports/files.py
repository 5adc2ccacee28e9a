"""Renders a report as a file, names the file, and writes it atomically."""

import hashlib
import os
import pkgutil
import re
import secrets
from pathlib import Path
from typing import NamedTuple

from monitor.reports.document import Document, made_printable

_OFFICE = "application/vnd.openxmlformats-officedocument"
# The suffix, the media type, and the function in `formats` that writes it.
FORMATS = {
    "html": (".html", "text/html; charset=utf-8", "html:render"),
    "docx": (".docx", f"{_OFFICE}.wordprocessingml.document", "docx:render"),
    "xlsx": (".xlsx", f"{_OFFICE}.spreadsheetml.sheet", "spreadsheets:as_xlsx"),
    "csv": (".zip", "application/zip", "spreadsheets:as_csv"),
}
LONGEST_NAME = 50


class ReportFile(NamedTuple):
    content: bytes
    name: str
    media_type: str


def render(document: Document, file_format: str, stem: str) -> ReportFile:
    suffix, media_type, writer = FORMATS[file_format]
    write = pkgutil.resolve_name(f"monitor.reports.formats.{writer}")
    return ReportFile(write(made_printable(document)), stem + suffix, media_type)


def name_part(name: str) -> str:
    """Returns the name in a form that any file system takes. Names that differ stay different."""
    spaced = name.replace(" ", "_")
    safe = re.sub(r"[^\w-]+", "_", spaced).strip("_-")[:LONGEST_NAME]
    if safe and safe == spaced and not (" " in name and "_" in name):
        return safe
    return f"{safe}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def write_whole(path: Path, content: bytes) -> None:
    """Whoever opens `path` finds the old file or the new one, even after a power cut."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
