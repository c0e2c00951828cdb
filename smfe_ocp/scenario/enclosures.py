"""Interval arithmetic for formulas of time: bounds on a value and on its slope over a whole stretch of time.

See Moore, Kearfott and Cloud, Introduction to Interval Analysis (2009). Bounds are not rounded outward.
"""

from collections.abc import Callable
from functools import partial, reduce
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..collocation.piecewise import Piecewise
from .formula import NUMERIC, Algebra


class Interval(NamedTuple):
    low: Array
    high: Array


class Enclosure(NamedTuple):
    value: Interval
    slope: Interval


def _point(number: Any) -> Interval:
    return Interval(np.asarray(number, dtype=float), np.asarray(number, dtype=float))


def time_between(first: Array, last: Array) -> Enclosure:
    return Enclosure(Interval(first, last), Interval(np.ones_like(first), np.ones_like(first)))


def polynomial_between(polynomial: Piecewise, first: Array, last: Array) -> Enclosure:
    """By its Taylor series about the middle of each stretch, which must lie within one piece."""
    middle, radius = (first + last) / 2, (last - first)[..., None] / 2
    derivatives = []
    for _ in range(polynomial.coefficients.shape[1]):
        derivatives.append(polynomial(middle))
        polynomial = polynomial.derivative()

    def bounds(centre: Array, *higher: Array) -> Interval:
        reach = sum(np.abs(each) * radius**order / factorial(order) for order, each in enumerate(higher, 1))
        return Interval(centre - reach, centre + reach)

    return Enclosure(bounds(*derivatives), bounds(*derivatives[1:]))


def as_enclosure(value: Any) -> Enclosure:
    return value if isinstance(value, Enclosure) else Enclosure(_point(value), _point(0.0))


def _hull(*numbers: Array) -> Interval:
    return Interval(reduce(np.fmin, numbers), reduce(np.fmax, numbers))


def _sum(first: Interval, second: Interval) -> Interval:
    return Interval(first.low + second.low, first.high + second.high)


def _negated(interval: Interval) -> Interval:
    return Interval(-interval.high, -interval.low)


def _product(first: Interval, second: Interval) -> Interval:
    """Zero times infinity counts as zero."""
    products = _hull(*(one * other for one in first for other in second))
    return Interval(*(np.where(np.isnan(end), 0.0, end) for end in products))


def _choice(condition: Any, first: Interval, second: Interval) -> Interval:
    return Interval(np.where(condition, first.low, second.low), np.where(condition, first.high, second.high))


def _power(base: Interval, exponent: Any) -> Interval:
    """Where the exponent is no whole number, only the part of the base that is not negative counts."""
    floor = np.where(exponent == np.round(exponent), -np.inf, 0.0)
    low, high = np.maximum(base.low, floor), np.maximum(base.high, floor)
    # The extremes are at the ends, or on either side of zero.
    below, above = np.where((low < 0) & (high >= 0), -0.0, low), np.where((low <= 0) & (high > 0), 0.0, high)
    return _hull(*(np.power(each, exponent) for each in (low, high, below, above)))


def _cosine(angle: Interval) -> Interval:
    first, last = np.ceil(angle.low / np.pi), np.floor(angle.high / np.pi)
    has_top, has_bottom = (last >= first + first % 2), (last >= first + 1 - first % 2)
    ends = _hull(np.cos(angle.low), np.cos(angle.high))
    return Interval(np.where(has_bottom, -1.0, ends.low), np.where(has_top, 1.0, ends.high))


def _sine(angle: Interval) -> Interval:
    return _cosine(_sum(angle, _point(-np.pi / 2)))


def _chain(inner: Enclosure, value: Interval, derivative: Interval) -> Enclosure:
    return Enclosure(value, _product(derivative, inner.slope))


def _add(first: Enclosure, second: Enclosure) -> Enclosure:
    return Enclosure(_sum(first.value, second.value), _sum(first.slope, second.slope))


def _negative(operand: Enclosure) -> Enclosure:
    return Enclosure(_negated(operand.value), _negated(operand.slope))


def _multiply(first: Enclosure, second: Enclosure) -> Enclosure:
    slope = _sum(_product(first.slope, second.value), _product(first.value, second.slope))
    return Enclosure(_product(first.value, second.value), slope)


def _raised(base: Enclosure, exponent: Any) -> Enclosure:
    return _chain(base, _power(base.value, exponent), _product(_point(exponent), _power(base.value, exponent - 1)))


def _exp(operand: Enclosure) -> Enclosure:
    value = Interval(*map(np.exp, operand.value))
    return _chain(operand, value, value)


def _log(operand: Enclosure) -> Enclosure:
    positive = Interval(*(np.maximum(end, 0.0) for end in operand.value))
    return _chain(operand, Interval(*map(np.log, positive)), _power(positive, -1.0))


def _tanh(operand: Enclosure) -> Enclosure:
    value = Interval(*map(np.tanh, operand.value))
    return _chain(operand, value, _sum(_point(1.0), _negated(_power(value, 2.0))))


def _max(first: Enclosure, second: Enclosure) -> Enclosure:
    either = _choice(second.value.low >= first.value.high, second.slope, _hull(*first.slope, *second.slope))
    slope = _choice(first.value.low >= second.value.high, first.slope, either)
    return Enclosure(Interval(*map(np.maximum, first.value, second.value)), slope)


def _pow(base: Enclosure, exponent: Enclosure) -> Enclosure:
    if np.array_equal(*exponent.value) and not any(map(np.any, exponent.slope)):
        return _raised(base, exponent.value.low)
    return _exp(_multiply(exponent, _log(base)))


def _compare(sign: str, first: Enclosure, second: Enclosure) -> Any:
    """A stretch must not hold the time of a step, so its start decides."""
    return NUMERIC[sign](first.value.low, second.value.low)


_OF_ENCLOSURES: Algebra = {
    "+": _add,
    "-": lambda first, second: _add(first, _negative(second)),
    "*": _multiply,
    "/": lambda first, second: _multiply(first, _raised(second, -1.0)),
    "**": _pow,
    "negative": _negative,
    "exp": _exp,
    "log": _log,
    "sqrt": lambda operand: _raised(operand, 0.5),
    "sin": lambda angle: _chain(angle, _sine(angle.value), _cosine(angle.value)),
    "cos": lambda angle: _chain(angle, _cosine(angle.value), _negated(_sine(angle.value))),
    "tanh": _tanh,
    "max": _max,
    "min": lambda first, second: _negative(_max(_negative(first), _negative(second))),
    "abs": lambda operand: _max(operand, _negative(operand)),
    **{sign: partial(_compare, sign) for sign in ("<", "<=", ">", ">=")},
}


def _apply(operator: str, *operands: Any) -> Any:
    if not any(isinstance(operand, Enclosure) for operand in operands):
        return NUMERIC[operator](*operands)
    return _OF_ENCLOSURES[operator](*map(as_enclosure, operands))


def _if(condition: Any, first: Any, second: Any) -> Enclosure:
    pairs = zip(as_enclosure(first), as_enclosure(second), strict=True)
    return Enclosure(*(_choice(condition, *pair) for pair in pairs))


def enclosing_algebra(total: Callable[[Array], Array]) -> Algebra:
    """Plain numbers stay as they are. `total` is a mean over the groups."""

    def mean(operand: Any) -> Any:
        if not isinstance(operand, Enclosure):
            return total(operand)
        return Enclosure(*(Interval(*map(total, part)) for part in operand))

    operators = {operator: partial(_apply, operator) for operator in _OF_ENCLOSURES}
    return {**NUMERIC, **operators, "if": _if, "total": mean, "by_group": np.array}
