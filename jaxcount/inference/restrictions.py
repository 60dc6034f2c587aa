"""Restrictions on parameters, as callers write them, turned into functions that vanish."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcount.errors import InputError
from jaxcount.io import options

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}


class Restriction(NamedTuple):
    """`excess` maps theta to one or more numbers that are 0 where the restriction holds."""

    words: str
    excess: Callable[[np.ndarray], Any]


def parse(given: Any, names: Sequence[str]) -> list[Restriction]:
    """From a mapping of values, an equation, a function of the parameters, or a list of these."""
    if isinstance(given, str):
        return [_equation(given, names)]
    if hasattr(given, "keys"):
        return [_value(name, value, names) for name, value in given.items()]
    if callable(given):
        words = f"{getattr(given, '__name__', 'f').replace('<lambda>', 'f')}(parameters) = 0"
        return [Restriction(words, lambda theta: given(dict(zip(names, theta, strict=True))))]
    if isinstance(given, list | tuple):
        return [restriction for each in given for restriction in parse(each, names)]
    raise InputError(
        'A restriction is a mapping such as {"phi": 0}, an equation such as "a11 = a22", or a '
        f"function of the parameters by name; got {given!r}."
    )


def _value(name: Any, given: Any, names: Sequence[str]) -> Restriction:
    place = names.index(options.choice("Each name in restrictions", name, names))
    value = options.number(f"{name} in restrictions", given)
    return Restriction(f"{name} = {value:g}", lambda theta: theta[place] - value)


def _equation(text: str, names: Sequence[str]) -> Restriction:
    # Names need not be identifiers: "lambda" is not, nor are many covariates' names.
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    coded = re.sub(rf"(?<![\w.])({known})(?![\w.])", lambda m: f"_{names.index(m[1])}", text)
    other = names[1] if len(names) > 1 else 1
    unreadable = InputError(
        f"Cannot read the restriction {text!r}. Write one equation with parameters, numbers, "
        f"+ - * / ** and {', '.join(_FUNCTIONS)}, such as '{names[0]} = 2 * {other}'."
    )
    try:
        left, right = (
            ast.parse(side.strip().replace("^", "**"), mode="eval").body
            for side in re.split("==?", coded)
        )
    except (SyntaxError, ValueError):
        raise unreadable from None

    def value(node: ast.expr, symbols: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.Name(name):
                if name not in symbols:
                    options.choice(f"Each name in {text!r}", name, names)
                return symbols[name]
            case ast.UnaryOp(sign, inner) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(inner, symbols))
            case ast.BinOp(first, sign, second) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(first, symbols), value(second, symbols))
            case ast.Call(ast.Name(name), [inner], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](value(inner, symbols))
        raise unreadable

    def excess(theta: np.ndarray) -> Any:
        symbols = {f"_{place}": number for place, number in enumerate(theta)}
        return value(left, symbols) - value(right, symbols)

    return Restriction(text.strip(), excess)
