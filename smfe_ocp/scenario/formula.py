"""Formulas: from text to a small tree that can be evaluated on numbers or on symbols. Nothing is run as Python."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..base import ceilings
from .formula_dates import HOW_TO_WRITE, may_be_a_date, time_of_day, written_dates

# What each operator of a tree does. NUMERIC has all but `total`.
Algebra = Mapping[str, Callable[..., Any]]

_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")
FUNCTIONS = (*_FUNCTIONS, "min", "max", "total")
KINKS = ("min", "max", "abs")
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_TYPOGRAPHY = str.maketrans("−–×·", "--**")

NUMERIC: Algebra = {
    "number": np.float64,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "if": np.where,
    **{name: getattr(np, name) for name in _FUNCTIONS},
}


class FormulaError(ValueError):
    def __init__(self, cause: str, text: str, column: int) -> None:
        shown = text if len(text) <= 80 else text[: max(0, column - 30)][-1:] + "…" + text[max(0, column - 30) :][:60]
        super().__init__(f'at character {column} of "{shown}": {cause}')
        self._arguments = cause, text, column

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaError, self._arguments


class Node(NamedTuple):
    operator: str  # `name`, or a key of an Algebra
    operands: tuple[Node, ...]
    column: int  # in the user's text, from 1
    leaf: Any = None  # a number's value or a name's spelling

    def walk(self) -> Iterator[Node]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def replaced(self, is_target: Callable[[Node], bool], new: Node) -> Node:
        if is_target(self):
            return new
        return self._replace(operands=tuple(operand.replaced(is_target, new) for operand in self.operands))

    def names(self) -> list[Node]:
        return [node for node in self.walk() if node.operator == "name"]

    def step_times(self) -> list[Node]:
        """What `t` is compared with."""
        compared = (node for node in self.walk() if node.operator in _COMPARISONS.values())
        return [operand for node in compared for operand in node.operands if operand.leaf != "t"]

    def evaluate(self, algebra: Algebra, value_of: Callable[[str], Any]) -> Any:
        if self.operator == "name":
            return value_of(self.leaf)
        if self.operator == "number":
            return algebra["number"](self.leaf)
        return algebra[self.operator](*(operand.evaluate(algebra, value_of) for operand in self.operands))

    def degree(self, degree_of: Callable[[str], float]) -> float:
        """As a polynomial in the names, each of which counts `degree_of` times. Infinite if it is none."""
        if self.operator == "name":
            return degree_of(self.leaf)
        degrees = [operand.degree(degree_of) for operand in self.operands]
        if not any(degrees):
            return 0
        if self.operator in ("+", "-", "negative", "total", "if"):
            return max(degrees)
        if self.operator == "*" or (self.operator == "/" and not degrees[1]):
            return sum(degrees)
        if self.operator == "**" and self.operands[1].leaf in (1, 2):
            return degrees[0] * self.operands[1].leaf
        return math.inf


class Source:
    """A formula as `python` text. Zeros stand in for its `dates`, which go by their offsets in that text."""

    def __init__(self, text: str) -> None:
        self.text, plain = text, text.translate(_TYPOGRAPHY)
        self._columns = [
            column for column, character in enumerate(plain, 1) for _ in character.replace("^", "**").encode()
        ]
        self.dates: dict[int, str] = {}
        if (moment := time_of_day(plain)) is not None:
            raise FormulaError(
                "a date takes no time of day; for noon, write 2020-12-27 + 0.5 if t is in days", text, moment + 1
            )
        for start, end, iso in list(written_dates(plain)):
            if iso is None:
                raise FormulaError(
                    f"{text[start:end]} is no day with its year first, but {HOW_TO_WRITE}", text, start + 1
                )
            self.dates[self._columns.index(start + 1)] = iso
            plain = plain[:start] + "0" * (end - start) + plain[end:]
        self.python = plain.replace("^", "**")  # Python's ^ would bind too loosely

    def column(self, offset: int) -> int:
        return self._columns[max(0, min(offset, len(self._columns) - 1))]


class _Reader(Source):
    """Takes the nodes of Python's syntax that a formula may have, and refuses all others."""

    def error(self, cause: str, node: ast.expr) -> FormulaError:
        return FormulaError(cause, self.text, self.column(node.col_offset))

    def read(self, node: ast.expr, depth: int = 0) -> Node:
        if depth > ceilings.FORMULA_DEPTH:
            raise self.error(f"is nested deeper than the limit of {ceilings.FORMULA_DEPTH} operations", node)
        column, depth = self.column(node.col_offset), depth + 1
        match node:
            case ast.Constant() if node.col_offset in self.dates:
                return Node("name", (), column, self.dates[node.col_offset])
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._number(value, node)
            case ast.Name(id=name):
                return Node("name", (), column, name)
            case ast.Attribute(value=ast.Name(id=table), attr=key):
                return Node("name", (), column, f"{table}.{key}")
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return self._applied("negative", node, self.read(node.operand, depth))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                operands = self.read(node.left, depth), self.read(node.right, depth)
                return self._applied(_ARITHMETIC[type(node.op)], node, *operands)
            case ast.IfExp():
                branches = self.read(node.body, depth), self.read(node.orelse, depth)
                return Node("if", (self._condition(node.test, depth), *branches), column)
            case ast.Call():
                return self._call(node, depth)
            case ast.Attribute():
                raise self.error("an attribute is not allowed; a dot belongs only in a key's name", node)
            case ast.Compare() | ast.BoolOp():
                raise self.error("a comparison is allowed only in a step, as in `A if t < C else B`", node)
            case ast.Tuple():
                raise self.error("a comma is not allowed here; write numbers with a decimal point", node)
        raise self.error("this is not allowed; a formula has numbers, names, + - * / ^ and a few functions", node)

    def _number(self, value: float, node: ast.expr) -> Node:
        if not abs(value) <= ceilings.MAGNITUDE:
            raise self.error(f"is not a finite number within the limit of {ceilings.MAGNITUDE:g}", node)
        return Node("number", (), self.column(node.col_offset), float(value))

    def _applied(self, operator: str, node: ast.expr, *operands: Node) -> Node:
        """Plain numbers are combined at once, in floating point, so that `9**9**9**9` overflows and costs nothing."""
        if operator in NUMERIC and all(operand.operator == "number" for operand in operands):
            with np.errstate(all="ignore"):
                return self._number(NUMERIC[operator](*(operand.leaf for operand in operands)), node)
        return Node(operator, operands, self.column(node.col_offset))

    def _call(self, node: ast.Call, depth: int) -> Node:
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name not in FUNCTIONS:
            called = f"a call of {name}" if name else "this call"
            raise self.error(f"{called} is not allowed; the functions are {', '.join(_FUNCTIONS)}, min and max", node)
        several = name in ("min", "max")
        if node.keywords or not (len(node.args) > 1 if several else len(node.args) == 1):
            raise self.error(f"{name} takes {'two or more values' if several else 'one value'}", node)
        operands = [self.read(argument, depth + len(node.args) - 1) for argument in node.args]
        if several:
            return reduce(lambda first, second: self._applied(name, node, first, second), operands)
        return self._applied(name, node, *operands)

    def _condition(self, node: ast.expr, depth: int) -> Node:
        column = self.column(node.col_offset)
        if isinstance(node, ast.BoolOp):
            joint = "and" if isinstance(node.op, ast.And) else "or"
            parts = [self._condition(value, depth + len(node.values)) for value in node.values]
        elif isinstance(node, ast.Compare) and all(type(sign) in _COMPARISONS for sign in node.ops):
            for side in (node.left, *node.comparators):
                if may_be_a_date(written := ast.get_source_segment(self.python, side) or ""):
                    raise self.error(f"{written} {HOW_TO_WRITE}", side)
            joint, parts = "and", []
            sides = [self.read(side, depth + len(node.ops)) for side in (node.left, *node.comparators)]
            for sign, pair in zip(node.ops, pairwise(sides), strict=True):
                if [side.leaf for side in pair].count("t") != 1:
                    raise self.error("only t may be compared, and only with a constant time", node)
                parts.append(Node(_COMPARISONS[type(sign)], pair, column))
        else:
            raise self.error("only t may be compared, by one of < <= > >=", node)
        return reduce(lambda first, second: Node(joint, (first, second), column), parts)


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """The tree of a formula on one line. Raises ValueError, with the place and the cause."""
    if len(text) > ceilings.FORMULA_LENGTH:
        raise ValueError(f"the formula has {len(text)} characters, above the limit of {ceilings.FORMULA_LENGTH}")
    if not text:
        raise ValueError("must be a number or a formula, and is empty")
    if stray := re.search(r"[#\\\x00-\x1f\ud800-\udfff]", text):
        raise FormulaError(f"the character {stray[0]!r} is not allowed", ascii(text)[1:-1], stray.start() + 1)
    brackets = np.cumsum([(character == "(") - (character == ")") for character in text])
    too_deep = FormulaError(
        f"is nested deeper than the limit of {ceilings.FORMULA_DEPTH} operations", text, int(brackets.argmax()) + 1
    )
    if brackets.max() > ceilings.FORMULA_DEPTH:
        raise too_deep
    reader = _Reader(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(reader.python, mode="eval")
    except SyntaxError as error:
        before = reader.python[: (error.offset or len(reader.python)) - 1]
        cause = error.msg.split(". Perhaps")[0]
        if re.search(r"\d\s*[A-Za-z(]", before[-1:] + reader.python[len(before) :][:2]) and "literal" in cause:
            cause = "a product needs its *"
        raise FormulaError(f"is not a formula: {cause}", text, reader.column(len(before.encode()))) from None
    except (RecursionError, MemoryError):
        raise too_deep from None
    return reader.read(tree.body)
