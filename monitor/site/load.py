"""Reads a site file, and says everything that is wrong with it at once."""

import json
import re
import types
import typing
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from connectors.files.text import FileError
from connectors.files.toml import read_toml
from monitor.site.profile import Profile, read_profile
from monitor.site.schema.combinations import Key, Problem, check_combinations, tables_in
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site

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
    "list_type": "must be a list. Write it in [brackets], or each table under a [[heading]].",
}


class SiteError(Exception):
    """One line for each problem: file, key, cause and remedy."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = list(problems)
        super().__init__("\n".join(self.problems))


@dataclass
class _Context:
    """What a value's validator may know of the rest of the file."""

    folder: Path
    source_types: dict[str, Any]
    section_names: dict[str, Any]
    network_names: dict[str, Any]
    profiles: dict[str, Profile] = field(default_factory=dict)

    def profile(self, name: str) -> Profile:
        if name not in self.profiles:
            self.profiles[name] = read_profile(self.folder / name)
        return self.profiles[name]


def load_site(path: Path) -> Site:
    try:
        document = read_toml(path)
    except FileError as error:
        raise SiteError([str(error)]) from None

    source_types = {name: str(source.get("type")) for name, source in tables_in(document, "sources").items()}
    sections, networks = tables_in(document, "sections"), tables_in(document, "networks")
    context = _Context(path.absolute().parent, source_types, sections, networks)
    problems = list(check_combinations(document))
    try:
        site = Site.model_validate(document, context=context)
        if not problems:
            return site
    except ValidationError as error:
        problems = [explain(details, Site) for details in error.errors()] + problems
    raise SiteError(f"{path}: {dotted(key)}: {message}" for key, message in problems)


def dotted(key: Key) -> str:
    """A key as TOML writes it; a position in a list counts from 1.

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
    key, kind, last = details["loc"], details["type"], str(details["loc"][-1])
    if kind == "value_error":
        return key, str(details["ctx"]["error"])
    if kind == "missing":
        return key, f"is missing. Add {_EXAMPLES.get(last, 'it')}."
    if kind == "extra_forbidden":
        return key, f"unknown key. {suggestion(last, _keys_beside(key, schema))}"
    if kind == "literal_error":
        return key, f'"{details["input"]}" is not known. Use {details["ctx"]["expected"]}.'
    return key, _TYPES.get(kind) or details["msg"].replace("Input should", "must") + ". Correct it."


def _keys_beside(key: Key, schema: type[BaseModel]) -> list[str]:
    """The keys that the schema allows in the table that holds `key`."""
    kind: Any = schema
    for part in key[:-1]:
        is_table = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[part].annotation if is_table else typing.get_args(kind)[-1]
        if typing.get_origin(kind) in (types.UnionType, typing.Union):
            kind = typing.get_args(kind)[0]
    return list(kind.model_fields)
