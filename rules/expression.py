"""Expressions over arrays of numbers, in which NaN is unknown.

They are written like Python's but never run as Python: the syntax tree is checked, and each node
becomes one array operation. True is 1 and false is 0; `false and unknown` is false, `true or unknown`
is true, and anything else that touches an unknown is unknown.
"""

import ast
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import reduce
from typing import Any

import numpy as np

from rules import windows

MOST_CHARACTERS = 2000
MOST_DEPTH = 30

CONSTANTS = {
    **{name: float(rank) for rank, name in enumerate(("low", "medium", "high", "critical"))},
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
}

# Gives the numbers for a name; a window's name is its own text.
Values = Callable[[str], Any]
_Operation = Callable[[Values], Any]


class ExpressionError(ValueError):
    pass


def _truth(value: Any) -> Any:
    return np.sign(np.abs(value))


def _both(left: Any, right: Any) -> Any:
    return np.where((left == 0) | (right == 0), 0.0, _truth(left) * _truth(right))


def _either(left: Any, right: Any) -> Any:
    return 1 - _both(1 - _truth(left), 1 - _truth(right))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _comparing(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _divide(left: Any, right: Any) -> Any:
    return np.divide(left, np.where(right == 0, np.nan, right))


_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: _divide,
    ast.USub: np.negative,
    ast.Not: lambda value: 1 - _truth(value),
    ast.And: _both,
    ast.Or: _either,
    ast.Lt: _comparing(np.less),
    ast.LtE: _comparing(np.less_equal),
    ast.Gt: _comparing(np.greater),
    ast.GtE: _comparing(np.greater_equal),
    ast.Eq: _comparing(np.equal),
    ast.NotEq: _comparing(np.not_equal),
}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "known": (1, lambda value: 1.0 - np.isnan(value)),
}


@dataclass(frozen=True)
class WindowCall:
    function: str
    span: float
    operand: _Operation
    name: str | None  # of the operand, if it is a single value


@dataclass(frozen=True)
class Expression:
    text: str
    names: frozenset[str]  # of the values and windows that it uses
    windows: Mapping[str, WindowCall]
    _operation: _Operation

    def negated(self) -> "Expression":
        return replace(self, text=f"not ({self.text})", _operation=lambda values: 1 - _truth(self._operation(values)))

    def evaluate(self, values: Values) -> Any:
        with np.errstate(all="ignore"):
            return self._operation(values)


def parse(text: str, known_names: Collection[str]) -> Expression:
    """Raises ExpressionError with the cause.

    >>> float(parse("x > 1 or y > 1", ["x", "y"]).evaluate({"x": 2.0, "y": np.nan}.get))
    1.0
    """
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"the expression is longer than {MOST_CHARACTERS} characters. Split the rule.")
    text = " ".join(text.split())
    try:
        tree = _syntax_tree(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is nested too deeply")
        raise ExpressionError(f"not an expression: {cause}. A unit is a factor, as in 5 * minutes.") from None
    level: list[ast.AST] = [tree]
    for _ in range(MOST_DEPTH + 1):
        level = [
            child
            for node in level
            for child in ast.iter_child_nodes(node)
            if isinstance(child, ast.expr | ast.keyword | ast.comprehension | ast.arguments)
        ]
    if level:
        raise ExpressionError(f"the expression is more than {MOST_DEPTH} levels deep. Simplify it.")
    builder = _Builder(known_names)
    operation = builder.build(tree)
    return Expression(text, frozenset(builder.used), builder.windows, operation)


def nearest(word: str, known: Collection[str]) -> str:
    """A hint to follow a sentence, or nothing.

    >>> nearest("Dealy", ["when", "delay"])
    ' Did you mean "delay"?'
    """
    return "".join(f' Did you mean "{near}"?' for near in get_close_matches(word.lower(), known, n=1))


class _Builder:
    def __init__(self, known_names: Collection[str]) -> None:
        self._known = known_names
        self.used: set[str] = set()
        self.windows: dict[str, WindowCall] = {}

    def build(self, node: ast.expr) -> _Operation:
        def apply(function: Callable[..., Any], *operands: ast.expr) -> _Operation:
            parts = [self.build(operand) for operand in operands]
            return lambda values: function(*(part(values) for part in parts))

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return lambda values: np.float64(number)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], node.operand)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], node.left, node.right)
            case ast.BoolOp(op=operator):
                return apply(lambda *parts: reduce(_OPERATORS[type(operator)], parts), *node.values)
            case ast.Compare(ops=operators) if all(type(operator) in _OPERATORS for operator in operators):
                tests = [_OPERATORS[type(operator)] for operator in operators]
                return apply(
                    lambda *sides: reduce(_both, (test(sides[i], sides[i + 1]) for i, test in enumerate(tests))),
                    node.left,
                    *node.comparators,
                )
            case ast.IfExp():
                return apply(_choose, node.test, node.body, node.orelse)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
                count, function = _FUNCTIONS[name]
                if len(node.args) != count:
                    raise ExpressionError(f"{name} takes {count} argument{'s' * (count > 1)}.")
                return apply(function, *node.args)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in windows.FUNCTIONS:
                return self._window(name, node)
        raise ExpressionError(
            f"`{ast.unparse(node)[:60]}` is not allowed. Use numbers, names, + - * /, comparisons, "
            f"and, or, not, if-else, and the functions {', '.join([*_FUNCTIONS, *windows.FUNCTIONS])}."
        )

    def _window(self, function: str, call: ast.Call) -> _Operation:
        refusal = ExpressionError(
            f"{function} takes a value and a fixed span of up to 31 days, like (z, 10 * minutes)."
        )
        if len(call.args) != 2:
            raise refusal
        operand = self.build(call.args[0])
        try:
            span = float(_Builder(()).build(call.args[1])(lambda name: np.nan))
        except ExpressionError:
            raise refusal from None
        if not 0 < span <= windows.LONGEST_SPAN:
            raise refusal
        text = ast.unparse(call)
        self.windows[text] = WindowCall(function, span, operand, getattr(call.args[0], "id", None))
        self.used.add(text)
        return lambda values: values(text)

    def _name(self, name: str) -> _Operation:
        if name in CONSTANTS:
            return lambda values: np.float64(CONSTANTS[name])
        if name not in self._known:
            raise ExpressionError(f'there is no value "{name}".' + nearest(name, [*self._known, *CONSTANTS]))
        self.used.add(name)
        return lambda values: values(name)


def _syntax_tree(text: str) -> ast.expr:
    with warnings.catch_warnings(action="ignore"):  # Python's remarks on its own future syntax
        try:
            return ast.parse(text, mode="eval").body
        except SystemError:  # Python 3.11 may fail while another thread parses (gh-106905)
            return ast.parse(text, mode="eval").body
