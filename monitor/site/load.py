"""Reads a site file, and says everything that is wrong with it at once."""

import json
import re
import types
import typing
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from connectors.files.text import FileError
from connectors.files.toml import read_toml
from monitor.site.profile import Profile, read_profile
from monitor.site.schema.combinations import check_combinations, check_source, tables_in
from monitor.site.schema.fields import Key, Problem, RawTable, SettingsTable, suggestion
from monitor.site.schema.site import Site
from monitor.site.schema.source import SOURCE_SCHEMAS, Sources, SourceSettings

Table = TypeVar("Table", bound=SettingsTable)

_EXAMPLES = {
    "length": 'length = "10 km"',
    "soil_temperature": 'soil_temperature = "10 degC"',
    "gas": "gas = { relative_density = 0.6 }",
    "file": 'the network\'s own file, like file = "town.toml"',
    "unit": 'the unit that the instrument sends, like unit = "barg"',
}
_TYPES = {
    "string_type": "must be text. Write it in quotes.",
    "string_too_short": "is empty. Fill it in or remove it.",
    "float_type": "must be a plain number. Write it without quotes or a unit.",
    "bool_type": "must be true or false, without quotes.",
    "dict_type": "must be a table. Write it as { key = value } or under a [heading].",
    "model_type": "must be a table. Write it as { key = value } or under a [heading].",
    "model_attributes_type": "must be a table. Write it as { key = value } or under a [heading].",
    "list_type": "must be a list. Write it in [brackets], or each table under a [[heading]].",
}


class SiteError(Exception):
    """One line for each problem: file, key, cause and remedy."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = list(problems)
        super().__init__("\n".join(self.problems))


@contextmanager
def as_site_error(*key: str, also: type[Exception] = ValueError) -> Iterator[None]:
    """Turns a ValueError, and any error of the kind `also`, into a SiteError that names the table at this key."""
    try:
        yield
    except (ValueError, also) as error:
        raise SiteError(f"{dotted(key)}: {line}" for line in str(error).splitlines()) from None


class _OnlySources(SettingsTable):
    sources: Sources


@dataclass
class _Context:
    """What a value's validator may know of the rest of the file."""

    folder: Path
    source_names: dict[str, Any]
    section_names: dict[str, Any]
    network_names: dict[str, Any]
    profiles: dict[str, Profile] = field(default_factory=dict)

    def profile(self, name: str) -> Profile:
        if name not in self.profiles:
            self.profiles[name] = read_profile(self.folder / name)
        return self.profiles[name]


def load_site(path: Path) -> Site:
    """Reads and checks a site file. Raises SiteError with every problem in it."""
    document = _read(path)
    return _validated(Site, path, document, check_combinations(document))


def load_source(path: Path, name: str | None) -> tuple[str, SourceSettings]:
    """Reads one source of a file that may have nothing else in it yet. An only source need not be named."""
    tables = {str(name): table for name, table in tables_in(_read(path), "sources").items()}
    if not tables:
        raise SiteError([f"{path}: there is no source. Add a table [sources.NAME] with its type and url."])
    if name is None and len(tables) > 1:
        raise SiteError([f"{path}: there are several sources. Name one of: {', '.join(tables)}."])
    name = next(iter(tables)) if name is None else name
    if name not in tables:
        raise SiteError([f'{path}: there is no source "{name}". {suggestion(name, tables)}'])
    problems = check_source(("sources", name), tables[name])
    return name, _validated(_OnlySources, path, {"sources": {name: tables[name]}}, problems).sources[name]


def _read(path: Path) -> RawTable:
    try:
        return read_toml(path)
    except FileError as error:
        raise SiteError([str(error)]) from None


def _validated(schema: type[Table], path: Path, document: RawTable, known_problems: Iterable[Problem]) -> Table:
    sources, sections, networks = (tables_in(document, key) for key in ("sources", "sections", "networks"))
    context = _Context(path.absolute().parent, sources, sections, networks)
    problems = list(known_problems)
    try:
        table = schema.model_validate(document, context=context)
        if not problems:
            return table
    except ValidationError as error:
        problems = [explain(details, schema) for details in error.errors()] + problems
    raise SiteError(f"{path}: {dotted(key)}: {message}" for key, message in problems)


def dotted(key: Key) -> str:
    """Writes a key as TOML does. A position in a list counts from 1.

    >>> dotted(("sections", "line 1", "branches", 0, "at"))
    'sections."line 1".branches[1].at'
    """
    parts = (
        f"[{part + 1}]"
        if isinstance(part, int)
        else "." + (part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False))
        for part in key
    )
    return "".join(parts).lstrip(".")


def explain(details: ErrorDetails, schema: type[BaseModel]) -> Problem:
    """Puts one of pydantic's errors into the words of the file, with a remedy."""
    key, kind, last = details["loc"], details["type"], str(details["loc"][-1])
    inner_key, source_types = key, " or ".join(map(repr, SOURCE_SCHEMAS))
    if key[0] == "sources" and len(key) > 3:  # pydantic puts the source's type after its name
        key, inner_key, schema = (*key[:2], *key[3:]), key[3:], SOURCE_SCHEMAS[str(key[2])]
        owners = [f'"{name}"' for name, other in SOURCE_SCHEMAS.items() if last in other.model_fields]
        if kind == "extra_forbidden" and owners:
            return key, f"serves only the type {' or '.join(owners)}. Remove it."
    if kind == "union_tag_not_found":
        return (*key, "type"), f"is missing. Use {source_types}."
    if kind == "union_tag_invalid":
        return (*key, "type"), f'"{details["ctx"]["tag"]}" is not known. Use {source_types}.'
    if kind == "value_error":
        return key, str(details["ctx"]["error"])
    if kind == "missing":
        return key, f"is missing. Add {_EXAMPLES.get(last, 'it')}."
    if kind == "extra_forbidden":
        return key, f"unknown key. {suggestion(last, _keys_beside(inner_key, schema))}"
    if kind == "literal_error":
        return key, f'"{details["input"]}" is not known. Use {details["ctx"]["expected"]}.'
    return key, _TYPES.get(kind) or details["msg"].replace("Input should", "must") + ". Correct it."


def _keys_beside(key: Key, schema: type[BaseModel]) -> list[str]:
    """Returns the keys that the schema allows in the table that holds `key`."""
    kind: Any = schema
    for part in key[:-1]:
        is_table = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[part].annotation if is_table else typing.get_args(kind)[-1]
        if typing.get_origin(kind) in (types.UnionType, typing.Union):
            kind = typing.get_args(kind)[0]
    return list(kind.model_fields)
