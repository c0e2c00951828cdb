"""The model and its conditions as a LaTeX document, which needs only the packages that every installation has."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ...scenario import Scenario
from ...scenario.scenario import drawn, members, statement_of
from ...scenario.statement import SIDES
from .chain_rule import Equation
from .derivation import Derivation
from .escaping import as_latex, declarations
from .notation import Condition, as_written, plus_first, tidy
from .remarks import remarks

_PREAMBLE = (
    r"\documentclass[fleqn]{article}",
    r"\usepackage[margin=2cm]{geometry}",
    r"\usepackage{amsmath,longtable}",
    r"\allowdisplaybreaks",
    r"\setlength{\parindent}{0pt}",
    r"\setlength{\parskip}{0.5ex}",
    "% A long right-hand side, which is broken into lines.",
    r"\newcommand{\wrap}[1]{\parbox[t]{0.75\linewidth}{\raggedright\lineskip=4pt\lineskiplimit=4pt$\displaystyle #1$}}",
)
_TEMPLATES = {
    "Least": r"\min({}, {})",
    "Greatest": r"\max({}, {})",
    "Magnitude": r"\lvert {} \rvert",
    "Clip": r"\operatorname{{clip}}({}, 0, 1)",
    "Inside": "[0 < {} < 1]",
    "GroupSum": r"\sum_k ({})",
    "Mixed": r"\sum_l {}_{{kl}} ({})_l",
    "MixedBack": r"\sum_l {}_{{lk}} ({})_l",
    "Expectation": r"\operatorname{{E}}({})",
}
_IN_REMARKS = {"chi": r"\chi", "mu": r"\mu", "nu": r"\nu", "E": r"\operatorname{E}", "budget_noise": r"\sigma_B"}
# So many characters of source may not fit on a line.
_LONG = 150


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return str(symbol.latex)

    _print_Dummy = _print_Symbol

    def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
        return plus_first(total)

    def _print_Float(self, number: Any) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{float(number):.12g}")

    def _print_Mul(self, product: Any) -> str:
        """A numerical denominator goes in front, so that the rest can be broken into lines."""
        number, rest = product.as_coeff_Mul()
        if not number.is_Rational or number.is_Integer:
            return str(super()._print_Mul(product))
        factors = f"({self._print(rest)})" if rest.is_Add else self._print(rest)
        return "- " * bool(number < 0) + rf"\tfrac{{{abs(number.p)}}}{{{number.q}}} {factors}"

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        kind, arguments = type(call).__name__, [self._print(argument) for argument in call.args]
        if isinstance(call, Condition):
            text = f"[{' '.join(arguments)}]"
        elif kind == "Choice":
            text = rf"({arguments[1]} \text{{ if }} {arguments[0][1:-1]} \text{{ else }} {arguments[2]})"
        else:
            text = _TEMPLATES.get(kind, f"\\{kind}({{}})").format(*arguments)
        return text if exp is None else f"({text})^{{{exp}}}"


def _math(expression: Any) -> str:
    """Brackets that grow would keep TeX from breaking what is between them."""
    return re.sub(r"\\(left|right)(?=[()\[\]])", "", _Printer({"mul_symbol": r"\,"}).doprint(expression))


def _aligned(equations: Iterable[Equation]) -> list[str]:
    sides = [(left.latex, _math(right)) for left, right in equations]
    lines = [f"{left} &= " + (rf"\wrap{{{right}}}" if len(right) > _LONG else right) for left, right in sides]
    return [r"\begin{align*}", " \\\\\n".join(lines), r"\end{align*}"]


def _table(columns: str, rows: Iterable[Sequence[str]]) -> list[str]:
    return [rf"\begin{{longtable}}[l]{{{columns}}}", *(" & ".join(row) + r" \\" for row in rows), r"\end{longtable}"]


class _Document:
    def __init__(self, scenario: Scenario) -> None:
        self._remarks, scenario = remarks(scenario, as_latex), drawn(scenario).mean
        self._scenario, self._statement = scenario, statement_of(scenario)
        self._derivation = Derivation(scenario)
        self._names = self._derivation.names

    def _by_group(self, values: Sequence[str]) -> str:
        if len(set(values)) == 1:
            return values[0]
        return "; ".join(
            f"{as_latex(g.name)}: {value}" for g, value in zip(members(self._scenario), values, strict=True)
        )

    def _values(self, key: str) -> list[str]:
        texts = self._statement.blueprint.formulas.get(key)
        if texts is None:
            return [_math(sp.Float(getattr(self._scenario, key)))]
        values = (text or float(self._statement.numbers[key][k]) for k, text in enumerate(texts))
        return [_math(tidy(self._names.formula(value, {}, None))) for value in values]

    def _constraints(self) -> Iterator[str]:
        limits, names = self._scenario.limits, self._names
        for lever, column, _ in self._statement.blueprint.shown_levers:
            lower, upper = (self._values(f"bounds.{lever}.{side}") for side in SIDES)
            yield self._by_group(
                [rf"${low} \le {names.lever(column).latex} \le {up}$" for low, up in zip(lower, upper, strict=True)]
            )
        for load, cap in self._derivation.caps:
            yield rf"${_math(load)} \le {_math(tidy(cap))}$ at all times"
        if limits.risk:
            yield rf"A cap on a share is on the mean peak of the worst {100 * limits.risk:g}\% of the draws"
        if limits.deficit is not None:
            yield rf"$B(T) \ge {_math(sp.Float(-limits.deficit))}$"
        if limits.revision_interval:
            first = f"${_math(sp.Float(limits.first_revision))}$ plus " if limits.first_revision else ""
            yield f"The policy changes only at {first}multiples of ${_math(sp.Float(limits.revision_interval))}$"
        if limits.last_revision is not None:
            yield f"The policy is constant from $t = {_math(sp.Float(limits.last_revision))}$ on"
        symbols = {lever: names.lever(column).latex for lever, column in self._statement.blueprint.columns.items()}
        for name, levels in self._scenario.tiers.items():
            setting = ", ".join(f"${symbols[lever]} = {_math(sp.Float(level))}$" for lever, level in levels.items())
            yield f"The tier {as_latex(name)}: {setting}"
        if self._statement.uniform:
            yield "The same for all groups: " + ", ".join(f"${symbols[each]}$" for each in self._statement.uniform)

    def _numbers(self) -> Iterator[tuple[str, str, str]]:
        def listed(numbers: Iterable[float]) -> str:
            return self._by_group([f"${_math(sp.Float(number))}$" for number in numbers])

        scenario, keys, shown = self._scenario, self._names.keys, set[str]()
        yield "$T$", "horizon", f"{listed([scenario.horizon])} ({as_latex(scenario.time_unit)})"
        yield "$B(0)$", "budget", listed([scenario.budget])
        if scenario.budget_noise:
            yield r"$\sigma_B$", as_latex("budget_noise"), listed([scenario.budget_noise])
        for state, shares in self._statement.initial.items():
            yield f"${self._names[f'p_{state}'].latex}(0)$", "initial share", listed(shares)
        while waiting := [key for key in keys if key not in shown]:  # a key's formula may bring in others
            for key in sorted(waiting):
                shown.add(key)
                yield f"${keys[key].latex}$", as_latex(key), self._by_group([f"${each}$" for each in self._values(key)])
        if len(scenario.groups) > 1:
            yield "$n$", "population share", listed(self._statement.share)
        matrices: dict[str | None, Any] = {name: layer.contacts for name, layer in scenario.mixing.layers.items()}
        for layer, matrix in (matrices or {None: scenario.mixing.contacts if scenario.groups else None}).items():
            for group, row in zip(members(scenario), matrix or (), strict=False):
                where = f" in {as_latex(layer)}" if layer else ""
                symbol = f"${self._names.of_layer('C', layer).latex}$" if layer else ""
                yield symbol, f"contacts of {as_latex(group.name)}{where}", ", ".join(f"{number:g}" for number in row)

    def body(self) -> Iterator[str]:
        final = r"\operatorname{E}(F)" if self._scenario.budget_noise else "F"
        yield r"\section*{The model}"
        yield rf"The government minimises $J = \int_0^T \ell \, dt + {final}$, where $F$ is taken at $T$."
        end = "its final value" if "Final values" in self._derivation.model else "$u(T) = 0$"
        yield f"The shares $p$ and the budget $B$ start from their values below, and each $u$ ends at {end}."
        for heading, equations in self._derivation.model.items():
            yield from (rf"\subsubsection*{{{heading}}}", *_aligned(equations))
        yield r"\subsubsection*{Bounds and limits}"
        yield from (f"{line}\\par" for line in self._constraints())
        yield r"\subsubsection*{Numbers}"
        yield from _table(r"lp{0.28\linewidth}p{0.42\linewidth}", self._numbers())
        yield r"\section*{The necessary conditions}"
        for heading, equations in self._derivation.conditions.items():
            if equations:
                yield from (rf"\subsubsection*{{{heading}}}", *_aligned(equations))
        yield r"\subsubsection*{Notation}"
        for remark in self._remarks:
            yield re.sub(r"\{(\w+)\}", lambda found: f"${_IN_REMARKS.get(found[1], found[1])}$", remark)


def latex_document(scenario: Scenario) -> str:
    with as_written():
        body = "\n".join(_Document(scenario).body())
    return "\n".join([*_PREAMBLE, *declarations(body), r"\begin{document}", body, r"\end{document}"])
