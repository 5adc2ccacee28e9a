"""The built-in rules and the site's own, with each section's and each network's overrides."""

import graphlib
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from connectors.files.text import FileError, read_text
from monitor.alarms.built_in import NETWORK_RULES, SECTION_RULES, built_in_messages
from monitor.alarms.names import NETWORK_VALUES, NETWORK_WORDS, VALUES, WORDS
from monitor.site.load import SiteError, dotted
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.site.schema.tag import ROLES
from monitor.site.shards import watched_elsewhere
from monitor.site.tags import tag_owner
from rules.engine import Assignment
from rules.rule import TRANSLATIONS, RuleError, parse_rule

# In a rule file, the rules for networks are under this heading.
_NETWORKS = "networks"


class _Kind(NamedTuple):
    """What a set of rules watches."""

    noun: str
    heading: tuple[str, ...]
    subjects: Collection[str]
    values: Collection[str]
    words: Collection[str]
    elsewhere: Collection[str]  # the subjects of other shards


class _Place(NamedTuple):
    file: Path
    table: tuple[str, ...]

    def problem(self, key: str, cause: str) -> str:
        path = dotted((*self.table, key) if key else self.table)
        return f"{self.file}, line {_line_of(self.file, self.table, key)}: {path}: {cause}"


# Each key's value, and where it was written. A later file's key replaces an earlier one's.
_Keys = dict[str, tuple[Any, _Place]]


def load_rules(site: Site, more_files: Sequence[Path] = ()) -> list[Assignment]:
    """Raises SiteError with the file, line and cause of everything that is wrong."""
    files = [SECTION_RULES, *site.site.rules, *more_files]
    return _load(_Kind("section", (), site.sections, VALUES, WORDS, watched_elsewhere(site)), files)


def load_network_rules(site: Site, more_files: Sequence[Path] = ()) -> list[Assignment]:
    """As `load_rules`."""
    files = [NETWORK_RULES, *site.site.rules, *more_files]
    kind = _Kind("network", (_NETWORKS,), site.networks, NETWORK_VALUES, NETWORK_WORDS, watched_elsewhere(site))
    return _load(kind, files)


def _load(kind: _Kind, files: Sequence[Path]) -> list[Assignment]:
    problems: list[str] = []
    general: dict[str, _Keys] = defaultdict(dict)
    special: dict[str, dict[str, _Keys]] = defaultdict(lambda: defaultdict(dict))
    for place, table in _tables(files, kind, problems):
        (name, *subject), keys = place.table[len(kind.heading) :], {key: (value, place) for key, value in table.items()}
        general[name].setdefault("", (None, place))
        owner, key = (special[name], subject[1]) if subject else (general, name)
        owner[key] = _overridden(owner[key], keys)

    assignments, places = [], {subject: place for place, subject in enumerate(kind.subjects)}
    causes: dict[str, set[str]] = defaultdict(set)
    for name, keys in general.items():
        usual = [at for subject, at in places.items() if subject not in special[name]] if _is_enabled(keys) else []
        forms: dict[str, tuple[_Keys, list[int]]] = {_identity(keys): (keys, usual)}
        for overridden, own_keys in special[name].items():
            own = _overridden(keys, own_keys)
            forms.setdefault(_identity(own), (own, []))[1].append(places[overridden])
        for own, subjects in forms.values():
            table = {key: value for key, (value, _) in own.items() if key not in ("", "enabled")}
            enabled = _is_enabled(own)
            wrong = {} if isinstance(enabled, bool) else {"enabled": "must be true or false."}
            try:
                rule = parse_rule(name, table, kind.values, kind.words)
                causes[name] |= set(rule.follows)
                for unknown in set(rule.follows) - set(general):
                    wrong["follows"] = f'there is no alarm "{unknown}". {suggestion(unknown, general)}'
                assignments += [Assignment(rule, sorted(subjects))] * bool(enabled and subjects)
            except RuleError as error:
                wrong |= error.problems
            problems += [own.get(key, own[""])[1].problem(key, cause) for key, cause in wrong.items()]
    try:
        graphlib.TopologicalSorter(causes).prepare()
    except graphlib.CycleError as error:
        ring = error.args[1]
        links = [general[name].get("follows", general[name][""])[1] for name in ring]
        place = max(links, key=lambda place: place.file != files[0])
        problems.append(place.problem("follows", f"{', '.join(ring)} would hide each other. Remove one link."))
    if problems:
        raise SiteError(dict.fromkeys(problems))
    return assignments


def blind_rules(site: Site, book: Sequence[Assignment]) -> Iterator[str]:
    """Notes on the rules whose condition needs a tag that some of their sections lack."""
    names = list(site.sections)
    for rule, subjects in book:
        for role in sorted(rule.when.names & set(ROLES)):
            lacking = [
                names[i] for i in subjects if not getattr(site.sections[tag_owner(site, names[i])].tags, role, None)
            ]
            if lacking:
                yield f"{rule.name} needs the tag {role}, which is not there in: {', '.join(lacking[:10])}."


def _overridden(keys: _Keys, later: _Keys) -> _Keys:
    """A message that is replaced takes its translation with it, which would say something else."""
    return {key: value for key, value in keys.items() if TRANSLATIONS.get(key) not in later} | later


def _is_enabled(keys: _Keys) -> Any:
    return keys.get("enabled", (True,))[0]


def _identity(keys: _Keys) -> str:
    return json.dumps({key: value for key, (value, _) in keys.items()}, sort_keys=True, default=str)


def _tables(files: Sequence[Path], kind: _Kind, problems: list[str]) -> Iterator[tuple[_Place, dict[str, Any]]]:
    for file in files:
        try:
            document = tomllib.loads(read_text(file))
        except (FileError, tomllib.TOMLDecodeError, RecursionError) as error:
            problems.append(str(error) if isinstance(error, FileError) else f"{file}: not valid TOML: {error}.")
            continue
        # A section's rule of that name has a condition, where the heading has only tables.
        heading = document.get(_NETWORKS)
        for_networks = document.pop(_NETWORKS) if isinstance(heading, dict) and "when" not in heading else {}
        for name, table in (for_networks if kind.heading else document).items():
            place, plural = _Place(file, (*kind.heading, name)), f"{kind.noun}s"
            if not (isinstance(table, dict) and re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name)):
                problems.append(place.problem("", "a rule is a table like [low_pressure], named in a-z, 0-9 and _."))
                continue
            overrides = table.pop(plural, {})
            yield place, built_in_messages(file, name) | table
            if not (isinstance(overrides, dict) and all(isinstance(keys, dict) for keys in overrides.values())):
                own_heading = dotted((*place.table, plural, "NAME"))
                problems.append(place.problem(plural, f"write each {kind.noun}'s keys under [{own_heading}]."))
                continue
            for section, keys in overrides.items():
                own_place = _Place(file, (*place.table, plural, section))
                if section in kind.subjects:
                    yield own_place, keys
                elif section not in kind.elsewhere:
                    problems.append(
                        own_place.problem("", f"there is no such {kind.noun}. {suggestion(section, kind.subjects)}")
                    )


def _line_of(file: Path, table: tuple[str, ...], key: str) -> int:
    """The line that comes closest to naming the key. The TOML parser keeps no positions."""
    wanted, heading, best = (*table, key), tuple[str, ...](), (0, 1)
    for number, line in enumerate(read_text(file).splitlines(), 1):
        match = re.match(r"""\s*+(\[?)((?:\s*(?:[\w-]+|"[^"]*"|'[^']*')\s*\.?)++)[\]=]""", line)
        if match:
            parts = tuple(part.strip("\"'") for part in re.findall(r"""[\w-]+|"[^"]*"|'[^']*'""", match[2]))
            heading, path = (parts, parts) if match[1] else (heading, heading + parts)
            if path == wanted[: len(path)] and len(path) > best[0]:
                best = len(path), number
    return best[1]
