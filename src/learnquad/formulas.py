"""Arithmetic that a user writes in a file. It is read as a tree, and never run as code."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from learnquad.errors import InputError, listing

MAX_LETTERS = 500
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
}
_OF_ONE: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in ["abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh"]
}
_OF_SEVERAL: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum}


@dataclass(frozen=True)
class Formula:
    """A text such as ``3 + 0.5 * sqrt(wave)``.

    >>> formula = Formula("2 * a^2 if a > 1 else max(a, b)")
    >>> formula.names, formula({"a": np.array([0.0, 3.0]), "b": 0.5}).tolist()
    (['a', 'b'], [0.5, 18.0])
    """

    text: str

    @cached_property
    def names(self) -> list[str]:
        """Of its variables.

        Raises:
            InputError: If it is no formula.
        """
        found: dict[str, float] = {}
        self._value(lambda name: found.setdefault(name, 1.0))
        return sorted(found)

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """For numbers or arrays. It is NaN or infinite where it is not defined."""
        return self._value(variables.__getitem__)

    def _value(self, variable: Callable[[str], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return _value(self._tree, variable)
        except (SyntaxError, ValueError, OverflowError, RecursionError):
            raise InputError(
                f"{self.text!r} is no formula. One has up to {MAX_LETTERS} letters: numbers with a "
                "decimal point, inputs' names, + - * / ^, A if X > Y else B, and the functions "
                f"{listing([*_OF_ONE, *_OF_SEVERAL], 20)}."
            ) from None

    @cached_property
    def _tree(self) -> ast.expr:
        if len(self.text) > MAX_LETTERS:
            raise ValueError
        return ast.parse(" ".join(self.text.replace("^", "**").split()), mode="eval").body


def _value(node: ast.expr, variable: Callable[[str], Any]) -> Any:
    def of(*nodes: ast.expr) -> list[Any]:
        return [_value(own, variable) for own in nodes]

    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name):
            return variable(name)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](*of(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](*of(left, right))
        case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATORS:
            return 1.0 * _OPERATORS[type(relation)](*of(left, right))
        case ast.IfExp(test, if_true, if_false):
            return np.where(*of(test, if_true, if_false))
        case ast.Call(ast.Name(name), [argument], []) if name in _OF_ONE:
            return _OF_ONE[name](*of(argument))
        case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _OF_SEVERAL:
            return reduce(_OF_SEVERAL[name], of(*arguments))
    raise ValueError
