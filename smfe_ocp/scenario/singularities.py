"""Where a formula divides by something that may be zero, or takes its root or its logarithm."""

from collections.abc import Iterator

from .formula import Node
from .names import Kind, Vocabulary

# Stands in for a share of 0, so that a formula takes its limit there.
EMPTY = 1e-40
_OF_THE_SUSCEPTIBLE = {"p_S", "following.susceptible"}


def _critical_operand(node: Node) -> Node | None:
    """The operand at whose zero this operation or its slope is not finite."""
    if node.operator == "**":
        exponent = node.operands[1].leaf
        is_polynomial = isinstance(exponent, float) and exponent >= 0 and exponent.is_integer()
        return None if is_polynomial else node.operands[0]
    return node.operands[-1] if node.operator in ("/", "log", "sqrt") else None


def critical_operands(tree: Node) -> Iterator[Node]:
    return filter(None, map(_critical_operand, tree.walk()))


def _vanishes(node: Node, words: Vocabulary, zeros: set[str]) -> bool:
    if not node.operands:
        return node.leaf == 0 if node.operator == "number" else words.find(node.leaf) in zeros
    operands = [_vanishes(operand, words, zeros) for operand in node.operands]
    if node.operator in ("*", "min"):
        return any(operands)
    if node.operator in ("+", "-", "max"):
        return all(operands)
    return operands[0] and node.operator in ("/", "**", "negative", "total", "sqrt", "abs", "sin", "tanh")


def singular_shares(tree: Node, words: Vocabulary) -> set[str]:
    """The names of the shares at whose zero the formula is singular, as far as its form shows."""
    found: set[str] = set()
    for operand in critical_operands(tree):
        shares = {words.find(node.leaf) or "" for node in operand.names() if words.kind(node.leaf) is Kind.SHARE}
        # Either everybody else is missing, as before an epidemic, or the susceptible are, as after one.
        for zeros in (shares - _OF_THE_SUSCEPTIBLE, shares & _OF_THE_SUSCEPTIBLE):
            found |= zeros if _vanishes(operand, words, zeros) else set()
    return found
