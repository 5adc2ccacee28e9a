"""Message templates, rendered in Jinja's sandbox to one line of plain text.

Only values, conditions and a few filters are allowed, so a template always ends at once.
"""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from jinja2 import StrictUndefined, Template, TemplateError, meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

LONGEST_TEMPLATE = 4000
LONGEST_MESSAGE = 2000
FILTERS = ("abs", "format", "int", "lower", "round", "upper")

_ALLOWED = (
    *(nodes.Output, nodes.TemplateData, nodes.Const, nodes.Name, nodes.Call, nodes.Filter, nodes.Assign),
    *(nodes.If, nodes.CondExpr, nodes.Compare, nodes.Operand, nodes.And, nodes.Or, nodes.Not),
    *(nodes.Add, nodes.Sub, nodes.Mul, nodes.Div, nodes.Neg),
)


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset(("*", "+"))

    def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
        """Of numbers only: text that is repeated or doubled again and again could fill the memory."""
        return super().call_binop(context, operator, float(left), float(right))


def _format(form: str, number: float) -> str:
    if any(len(run) > 2 for run in "".join(c if c.isdigit() else " " for c in form).split()):
        raise ValueError("the format is too wide")
    return form % number


def _round(number: float, digits: int = 0) -> float:
    return round(float(number), max(min(digits, 15), -15))


def _shown(value: Any) -> Any:
    if callable(value):
        raise TypeError("a function was not called")
    return value


_ENVIRONMENT = _Sandbox(undefined=StrictUndefined, autoescape=False, finalize=_shown)
_ENVIRONMENT.filters = {name: _ENVIRONMENT.filters[name] for name in FILTERS} | {"format": _format, "round": _round}
_ENVIRONMENT.globals.clear()


def check_template(template: str, known_names: Collection[str]) -> None:
    """Raises ValueError with the cause."""
    if unknown := sorted(_names_in(template) - set(known_names)):
        raise ValueError(f'there is no value "{unknown[0]}" to put in a message.')


@cache
def _names_in(template: str) -> set[str]:
    if len(template) > LONGEST_TEMPLATE:
        raise ValueError(f"the template is longer than {LONGEST_TEMPLATE} characters. Shorten it.")
    try:
        tree = _ENVIRONMENT.parse(template)
        for node in tree.find_all(nodes.Node):
            if not isinstance(node, _ALLOWED) or (isinstance(node, nodes.Filter) and node.name not in FILTERS):
                raise ValueError(
                    f"a template may hold only values, if, set, arithmetic and the filters {', '.join(FILTERS)}."
                )
        return meta.find_undeclared_variables(tree)
    except (TemplateError, RecursionError) as error:
        raise ValueError(f"not a template: {getattr(error, 'message', 'it is nested too deeply')}") from None


@cache
def _compiled(template: str) -> Template:
    return _ENVIRONMENT.from_string(template)


def render(template: str, context: Mapping[str, Any]) -> str:
    r"""Values are put in as they are, and never read as template themselves.

    >>> render("{{ name }} is\n  full.", {"name": "{{ 1 + 1 }}"})
    '{{ 1 + 1 }} is full.'
    """
    return " ".join(_compiled(template).render(context).split())[:LONGEST_MESSAGE]
