"""A user's text in LaTeX."""

import unicodedata

_SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "\x7f": "?",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_KNOWN_TO_PDFLATEX = "ßæÆøØœŒłŁı–—‘’“”"
GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu"),
    *("xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
)


def as_latex(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in text)


def _stand_in(character: str) -> str:
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    greek = unicodedata.name(character, "").removeprefix("GREEK SMALL LETTER ").lower().replace("lamda", "lambda")
    if greek in GREEK:
        return f"\\ensuremath{{\\{greek}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def declarations(document: str) -> list[str]:
    """pdfLaTeX stops at a character that it has not been told of. Other engines take it as it is."""
    others = sorted(set(document) - set(_KNOWN_TO_PDFLATEX) - set(map(chr, range(128))))
    lines = [f"\\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{_stand_in(character)}}}" for character in others]
    return [r"\ifdefined\DeclareUnicodeCharacter", *lines, r"\fi"] * bool(lines)
