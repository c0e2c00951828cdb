"""The symbols and functions that the conditions are written in."""

import operator
from typing import Any

import sympy as sp
from sympy.core.parameters import distribute

from ...scenario.formula import Algebra


def as_written() -> Any:
    """Within this context, 2 (a − b) / 2 does not become (2a − 2b) / 2."""
    return distribute(False)


class Name(sp.Dummy):  # type: ignore[misc]
    """A symbol that equals no other, with how it is written."""

    text: str
    latex: str


def name(text: str, latex: str, rank: int = 9) -> Name:
    """In a product, the factors of a lower `rank` are written first."""
    symbol = Name(f"{rank} {text}")
    symbol.text, symbol.latex = text, latex
    return symbol


# SymPy's own functions of these kinds try to decide their comparisons, which is slow and rewrites a user's formula.


class Condition(sp.Function):  # type: ignore[misc]
    """(left, sign, right): 1 where that holds, and 0 elsewhere. The sign is a Name."""

    def _eval_derivative(self, _: Any) -> Any:
        return sp.S.Zero


SIGNS = {
    text: name(text, latex)
    for text, latex in (("<", "<"), ("<=", r"\le"), (">", ">"), (">=", r"\ge"), ("and", r"\land"), ("or", r"\lor"))
}


def holds(left: Any, sign: str, right: Any) -> Any:
    return Condition(left, SIGNS[sign], right)


class Choice(sp.Function):  # type: ignore[misc]
    """(condition, the value where it holds, the value elsewhere)."""

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, *branches = self.args
        first, second = (branch.diff(symbol) for branch in branches)
        return first if first == second else Choice(condition, first, second)


class Least(sp.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Any:
        return holds(self.args[argindex - 1], "<", self.args[2 - argindex])


class Greatest(sp.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Any:
        return holds(self.args[argindex - 1], ">", self.args[2 - argindex])


class Magnitude(sp.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Any:
        return 2 * holds(self.args[0], ">", 0) - 1


class Clip(sp.Function):  # type: ignore[misc]
    """To [0, 1]."""


class Inside(sp.Function):  # type: ignore[misc]
    """1 where its argument is not clipped, and 0 elsewhere."""


class GroupSum(sp.Function):  # type: ignore[misc]
    """Over the groups k."""


class Mixed(sp.Function):  # type: ignore[misc]
    """(C, x): for the group k, the sum over the groups l of C_kl times x in l."""


class MixedBack(sp.Function):  # type: ignore[misc]
    """The same with C_lk."""


class Expectation(sp.Function):  # type: ignore[misc]
    """Over the noise of the budget."""


def number(value: float) -> Any:
    return sp.Integer(int(value)) if float(value).is_integer() and abs(value) < 1e6 else sp.Float(value)


def _power(base: Any, exponent: Any) -> Any:
    """SymPy would work out any whole power of a whole number exactly, however long that takes."""
    return base ** (sp.Float(exponent) if exponent.is_Number else exponent)


# All but `total`.
SYMBOLIC: Algebra = {
    "number": number,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": _power,
    "negative": operator.neg,
    "min": Least,
    "max": Greatest,
    "abs": Magnitude,
    "if": Choice,
    **{sign: lambda left, right, sign=sign: holds(left, sign, right) for sign in SIGNS},
    **{function: getattr(sp, function) for function in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
}


def _without_needless_conditions(product: Any) -> Any:
    """[x < 0] min(0, x) is min(0, x)."""
    ramps = [factor for factor in product.args if isinstance(factor, Least | Greatest) and 0 in factor.args]
    needless = [ramp.fdiff(2 - ramp.args.index(0)) for ramp in ramps]
    return sp.Mul(*(factor for factor in product.args if factor not in needless))


def plus_first(total: Any) -> list[Any]:
    """The terms of a sum in the order in which they are written."""
    return sorted(total.as_ordered_terms(), key=lambda term: bool(term.as_coeff_Mul()[0] < 0))


def tidy(expression: Any) -> Any:
    """With small whole numbers written as such."""
    whole = (each for each in expression.atoms(sp.Float) if abs(each) < 100 and float(each).is_integer())
    expression = expression.xreplace({each: sp.Integer(int(each)) for each in whole})
    return expression.replace(lambda part: part.is_Mul, _without_needless_conditions)
