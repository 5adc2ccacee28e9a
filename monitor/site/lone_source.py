"""One source of a site file that may have nothing else in it yet."""

import tomllib
from pathlib import Path
from types import SimpleNamespace

from pydantic import ValidationError

from connectors.files.text import read_text
from monitor.site.load import SiteError, dotted, explain
from monitor.site.schema.combinations import check_source, tables_in
from monitor.site.schema.fields import suggestion
from monitor.site.schema.source import SourceSettings


def load_source(path: Path, name: str | None) -> tuple[str, SourceSettings]:
    """The name may be left out where there is only one. Raises SiteError."""
    try:
        tables = tables_in(tomllib.loads(read_text(path)), "sources")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SiteError([f"{path}: not valid TOML: {error}. Correct it."]) from None
    if not tables:
        raise SiteError([f"{path}: there is no source. Add a table [sources.NAME] with its type and url."])
    if name is None and len(tables) > 1:
        raise SiteError([f"{path}: there are several sources. Name one of: {', '.join(map(str, tables))}."])
    name = str(next(iter(tables))) if name is None else name
    if name not in tables:
        raise SiteError([f'{path}: there is no source "{name}". {suggestion(name, map(str, tables))}'])
    problems = list(check_source((), tables[name]))
    try:
        settings = SourceSettings.model_validate(tables[name], context=SimpleNamespace(folder=path.absolute().parent))
        if not problems:
            return name, settings
    except ValidationError as error:
        problems += [explain(details, SourceSettings) for details in error.errors()]
    raise SiteError(f"{path}: {dotted(('sources', name, *key))}: {message}" for key, message in problems)
