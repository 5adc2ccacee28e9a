"""The public surface as the code has it now, a name to a line. `python -m tests.surface` lists the new ones."""

import typing
from pathlib import Path

import typer.main
from pydantic import BaseModel

from monitor.alarms import names as rule_names
from monitor.cli.main import app
from monitor.lines.results import NUMBERS, WORDS
from monitor.lines.status import STATUS_NAMES
from monitor.networks.files import keys as network_keys
from monitor.site.schema.site import Site
from monitor.web.server import build_app
from rules import rule

LIST = Path(__file__).with_name("surface.txt")


def commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*path, name))


def command_names():
    for path, command in commands():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        # What is required is part of the name, so that a new requirement shows as a break.
        required = [p.opts[0] for p in command.params if p.required and p not in arguments]
        yield " ".join(["command", *path, *(p.name.upper() for p in arguments if p.required), *required])
        for option in command.params:
            if option not in arguments and not option.hidden:
                yield from (" ".join(["option", *path, flag]) for flag in option.opts + option.secondary_opts)


def route_names():
    for path, methods in build_app(None).openapi()["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            yield from (f"route {method.upper()} {path} {p['name']}" for p in operation.get("parameters", ()))


def site_keys(kind=Site, path=""):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            key = f"{path}.{field.alias or name}".lstrip(".")
            yield f"key {key}"
            yield from site_keys(field.annotation, key)
    elif typing.get_origin(kind) is dict:
        yield from site_keys(typing.get_args(kind)[1], f"{path}.NAME")
    elif typing.get_origin(kind) is not typing.Literal:
        for argument in typing.get_args(kind):
            yield from site_keys(argument, path)


def names():
    return {
        *command_names(),
        *route_names(),
        *site_keys(),
        *(f"result {name}" for name in (*NUMBERS, *WORDS)),
        *(f"status {name}" for name in STATUS_NAMES),
        *(f"network-key {table}.{key}" for table, keys in network_keys.KEYS.items() for key in keys),
        *(f"rule-key {key}" for key in rule.KEYS),
        *(f"rule-name {name}" for name in (*rule_names.VALUES, *rule_names.WORDS)),
        *(f"network-rule-name {name}" for name in (*rule_names.NETWORK_VALUES, *rule_names.NETWORK_WORDS)),
    }


def listed():
    return set(LIST.read_text("utf-8").splitlines())


if __name__ == "__main__":
    LIST.write_text("".join(f"{name}\n" for name in sorted(listed() | names())), "utf-8")
