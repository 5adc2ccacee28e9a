"""Message templates, rendered in Jinja's sandbox to one line of plain text."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from jinja2 import StrictUndefined, Template
from jinja2.sandbox import ImmutableSandboxedEnvironment

_ENVIRONMENT = ImmutableSandboxedEnvironment(undefined=StrictUndefined, autoescape=False)


@cache
def _compiled(template: str) -> Template:
    return _ENVIRONMENT.from_string(template)


def render(template: str, context: Mapping[str, Any]) -> str:
    r"""Values are put in as they are, and never read as template themselves.

    >>> render("{{ name }} is\n  full.", {"name": "{{ 1 + 1 }}"})
    '{{ 1 + 1 }} is full.'
    """
    return " ".join(_compiled(template).render(context).split())
