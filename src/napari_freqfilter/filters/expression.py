"""This module interprets the text of a formula as arithmetic on arrays.

The text is parsed into a syntax tree, and each node of the tree becomes a small function. The text
never reaches ``eval``. The tree may hold only numbers, the given variables, and the constants,
operators and functions that are listed below.
"""

import ast
import reprlib
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce

import numpy as np

from .grid import Array

#: The most characters that a formula may have.
MAX_LENGTH = 1000
#: How many operations deep a formula may nest. It is built and evaluated by recursion.
MAX_DEPTH = 100

Variables = Mapping[str, Array]
Expression = Callable[[Variables], Array | np.float64]

CONSTANTS = {"pi": np.pi, "e": np.e}
#: The functions that a formula may call, each with its number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Array], int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in (
            *("abs", "sign", "floor", "ceil", "sqrt", "exp", "log", "log2", "log10"),
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "tanh", "sinc"),
        )
    },
    **{name: (getattr(np, name), 2) for name in ("minimum", "maximum", "hypot", "arctan2")},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.BitAnd: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitOr: np.logical_or,
    ast.Not: np.logical_not,
    ast.Invert: np.logical_not,
}


@lru_cache(maxsize=64)
def parse(text: str, variables: tuple[str, ...]) -> tuple[Expression, frozenset[str]]:
    """Return a function that evaluates a formula, and the names of the variables that it uses."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"The formula has {len(text):,} characters; the most is {MAX_LENGTH:,}.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"The formula {reprlib.repr(text)} is not arithmetic such as 'exp(-(D / 0.1)**2)'."
        ) from None
    expression = _build(tree, variables, 0)
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return expression, frozenset(names.intersection(variables))


def _call(function: Callable[..., Array], *arguments: Expression) -> Expression:
    """Return the expression that evaluates `arguments`, and calls `function` on the results."""
    # Every result is float64, so that truth values can be subtracted and no integer can grow
    # without bound.
    return lambda values: np.asarray(function(*(a(values) for a in arguments)), np.float64)


def _is_condition(node: ast.expr) -> bool:
    """Return whether a node is a comparison or a logical operation."""
    logic = ast.BitAnd | ast.BitOr | ast.And | ast.Or | ast.Invert | ast.Not
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), logic)


def _build(node: ast.expr, variables: tuple[str, ...], depth: int) -> Expression:
    """Turn a node at some `depth` of the syntax tree into an expression, or refuse its syntax."""
    if depth > MAX_DEPTH:
        raise ValueError(f"The formula nests more than {MAX_DEPTH} operations deep.")

    def build(child: ast.expr) -> Expression:
        return _build(child, variables, depth + 1)

    match node:
        case ast.Constant(int() | float() as number) if abs(number) < 1e308:
            return lambda _: np.float64(number)
        case ast.Name(name) if name in variables:
            return lambda values: values[name]
        case ast.Name(name) if name in CONSTANTS:
            return lambda _: np.float64(CONSTANTS[name])
        case ast.Name(name):
            known = ", ".join((*variables, *CONSTANTS))
            raise ValueError(f"The formula uses {reprlib.repr(name)}, but knows only {known}.")
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("The formula has ^; write a power with **, as in D**2.")
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(op=ast.Invert()) if any(
            isinstance(child, ast.expr) and not _is_condition(child)
            for child in ast.iter_child_nodes(node)
        ):
            # & and | bind tighter than <, so D > 0.1 & D < 0.3 would mean D > (0.1 & D) < 0.3.
            raise ValueError(
                "In a formula, &, | and ~ take comparisons in parentheses, "
                "as in (D > 0.1) & (D < 0.3)."
            )
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _call(_OPERATORS[type(op)], build(left), build(right))
        case ast.UnaryOp(op, operand):
            return _call(_OPERATORS[type(op)], build(operand))
        case ast.BoolOp(op, operands):
            return _call(lambda *tests: reduce(_OPERATORS[type(op)], tests), *map(build, operands))
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):

            def chain(*sides: Array) -> Array:
                tests = (_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
                return reduce(np.logical_and, tests)

            return _call(chain, build(left), *map(build, others))
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
            function, count = FUNCTIONS[name]
            if len(arguments) != count:
                raise ValueError(
                    f"The formula gives {name} {len(arguments)} arguments, but it takes {count}."
                )
            return _call(function, *map(build, arguments))
        case ast.Call():
            raise ValueError(f"A formula can call only {', '.join(FUNCTIONS)}, by position.")
    raise ValueError(
        "A formula can hold only real numbers, arithmetic, comparisons and named functions, "
        f"not {type(node).__name__.lower()} syntax."
    )
