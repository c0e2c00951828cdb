"""The conditions as text, in the syntax of formulas."""

from typing import Any

from sympy.printing.str import StrPrinter

from ...scenario import Scenario
from ..text.layout import fields
from .derivation import Derivation
from .notation import Condition, as_written, plus_first
from .remarks import remarks

_TEMPLATES = {
    "Least": "min({}, {})",
    "Greatest": "max({}, {})",
    "Magnitude": "abs({})",
    "Clip": "clip({}, 0, 1)",
    "Inside": "[0 < {} < 1]",
    "GroupSum": "sum_k({})",
    "Mixed": "sum_l({}_kl*({})_l)",
    "MixedBack": "sum_l({}_lk*{}_l)",
    "Expectation": "E({})",
}


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Dummy(self, symbol: Any) -> str:
        return f"({symbol.text})" if symbol.text.startswith(("dH/d", "dF/d")) else str(symbol.text)

    def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
        return plus_first(total)

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.12g}"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        return str(super()._print_Pow(power, rational)).replace("**", "^")

    def _condition(self, condition: Any) -> str:
        sides = condition.args
        return " ".join(f"({self._condition(s)})" if isinstance(s, Condition) else self._print(s) for s in sides)

    def _print_Function(self, call: Any) -> str:
        kind = type(call).__name__
        if kind == "Condition":
            return f"[{self._condition(call)}]"
        arguments = [self._print(argument) for argument in call.args]
        if kind == "Choice":
            return f"({arguments[1]} if {self._condition(call.args[0])} else {arguments[2]})"
        return _TEMPLATES.get(kind, kind + "({})").format(*arguments)


def conditions_as_text(scenario: Scenario) -> dict[str, dict[str, str]]:
    """Under each heading, the right-hand side of each left-hand side."""
    with as_written():
        return _as_text(Derivation(scenario), _Printer())


def _as_text(derivation: Derivation, printer: _Printer) -> dict[str, dict[str, str]]:
    parts = {"Hamiltonian": derivation.conditions["Hamiltonian"]}
    # The KFP and HJB equations are in the description of the model.
    parts["where"] = [
        line for key in ("Running cost", "Budget", "Responses", "Final cost") for line in derivation.model[key]
    ]
    return {
        heading: {left.text: printer.doprint(right) for left, right in equations}
        for heading, equations in (parts | derivation.conditions).items()
    }


def describe_conditions(scenario: Scenario) -> str:
    parts = conditions_as_text(scenario).items()
    lines = [(heading, "\n".join(map(" = ".join, equations.items()))) for heading, equations in parts]
    notation = "\n".join(remarks(scenario)).replace("{", "").replace("}", "")
    return fields([*lines, ("Notation", notation)], hanging=4)
