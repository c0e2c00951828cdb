"""A scenario's names as symbols, in text and in LaTeX."""

import re
from typing import Any

from ...scenario import Scenario
from ...scenario.formula import parse
from ...scenario.levers import PAPER_LEVERS
from ...scenario.names import ALIASES
from ...scenario.scenario import statement_of
from .escaping import GREEK, as_latex
from .notation import SYMBOLIC, Name, name, number

# What the conditions call by a name of their own. A constant of such a name is written as constants.NAME.
_TAKEN = re.compile(
    r"[CEFHJMTZkln]|[CMZ]\d+|chi|clip|cost|sum_[kl]|budget|budget_noise|discount_rate|(u|phi|psi|mu)_.+"
)
# The paper's symbols.
_OF_LEVERS = dict(zip((lever.name for lever in PAPER_LEVERS), ("S", "I", "R", "v"), strict=True))
_LATEX = {
    **{key: f"\\{alias}" for alias, key in ALIASES.items()},
    **{
        f"weights.{lever}": f"K^{{{index}}}"
        for lever, index in (_OF_LEVERS | {"prevalence": "p", "deficit": "b"}).items()
    },
    **{f"prices.{lever}": f"m^{{{index}}}" for lever, index in _OF_LEVERS.items()},
    **{f"recommended.{lever}": rf"\bar\lambda^{{{index}}}" for lever, index in _OF_LEVERS.items()},
    **{column: rf"\lambda^{{{_OF_LEVERS[lever]}}}" for lever, column, _ in PAPER_LEVERS},
    "recommended.vaccination": r"\bar v",
    "disease.infection_cost": "c_I",
    "disease.vaccine_hesitancy": "h",
    "people.deviation_cost": r"\kappa",
    "people.discount_rate": r"\rho",
    "severity": "s",
    "horizon": "T",
    "budget": "b_0",
    "discount_rate": "r",
    "pi": r"\pi",
    "chi": r"\chi",
    "v": "v",
}
_OF_OWN_LEVERS = {"weights": "K^{{{}}}", "prices": "m^{{{}}}", "recommended": r"\overline{{{}}}"}
_KINDS = {"p": "p", "u": "u", "phi": r"\varphi", "psi": r"\psi", "alpha": r"\alpha", "nu": r"\nu", "mu": r"\mu"}


def _word(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z]", text) else rf"\text{{{as_latex(text)}}}"


class Names:
    """`keys` has the symbols that stand for a key, of those that have been asked for."""

    def __init__(self, scenario: Scenario) -> None:
        self._words, self._layers = statement_of(scenario).blueprint.vocabulary, list(scenario.mixing.layers)
        self._symbols: dict[str, Name] = {}
        # Apart from the symbols above, whose names a lever may have.
        self._levers = {
            lever: name(f"levers.{lever}" if _TAKEN.fullmatch(lever) else lever, rf"\text{{{as_latex(lever)}}}", 1)
            for lever in scenario.levers
        }
        self.keys: dict[str, Name] = {}

    def __getitem__(self, text: str) -> Name:
        """One of the conditions' own names."""
        if text not in self._symbols:
            kind, _, index = text.partition("_")
            latex = f"{_KINDS[kind]}_{{{_word(index)}}}" if kind in _KINDS else re.sub(r"^M(\d+)", r"M_{\1}", text)
            rank = 4 if kind in ("phi", "psi", "chi", "mu") else 3 if kind in ("p", "u") else 2 if kind == "Z" else 1
            self._symbols[text] = name(text, _LATEX.get(text, latex), rank)
        return self._symbols[text]

    def lever(self, column: str) -> Name:
        return self._levers[column] if column in self._levers else self[column]

    def of_layer(self, letter: str, layer: str | None) -> Name:
        """Z or C. A layer goes by its number, since its name may be any text."""
        if layer is None:
            return self[letter]
        text = f"{letter}{self._layers.index(layer) + 1}"
        return self._symbols.setdefault(text, name(text, f"{letter}^{{({text[1:]})}}", 2))

    def key(self, key: str) -> Name:
        if key not in self.keys:
            table, _, own = key.partition(".")
            text = {key: alias for alias, key in ALIASES.items()}.get(key, key)
            latex = _LATEX.get(key, _word(key))
            if table == "dates":
                text, latex = f"({own})", _word(own)
            elif table in _OF_OWN_LEVERS and own in self._levers:
                latex = _OF_OWN_LEVERS[table].format(self._levers[own].latex)
            elif table == "constants":
                text = key if _TAKEN.fullmatch(own) else own
                latex = f"\\{text}" if text in GREEK else rf"\text{{{as_latex(text)}}}"
            self.keys[key] = name(text, latex, rank=0)
        return self.keys[key]

    def formula(self, value: float | str, known: dict[str, Any], total: Any) -> Any:
        """`known` has the names that are no symbols, and `total` is that function."""
        if not isinstance(value, str):
            return number(value)

        def value_of(spelling: str) -> Any:
            word = str(self._words.find(spelling))
            if key := self._words.key(spelling):
                return self.key(key)
            return known[word] if word in known else self.lever(word)

        return parse(value).evaluate({**SYMBOLIC, "total": total}, value_of)
