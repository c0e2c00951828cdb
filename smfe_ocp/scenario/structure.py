"""Whether a stated model is well formed: the names in its formulas, and the form of its rates."""

from functools import lru_cache
from graphlib import CycleError

from ..base.errors import InputError
from .formula import FormulaError, Node, parse
from .names import Kind, allowed_in
from .schema import Fields
from .statement import Blueprint, Statement, shown_key

_PLACES_OF_LEVERS = (
    "Levers go in transitions, costs and spending, in a state's cost, contact_cost, infectiousness and guideline, and "
    "in a layer's open"
)


def _naming_fault(key: str, tree: Node, blueprint: Blueprint) -> tuple[str, Node] | None:
    words, allowed = blueprint.vocabulary, allowed_in(key)
    for node in tree.names():
        if (kind := words.kind(node.leaf)) is None:
            nearest = words.nearest(node.leaf, allowed)
            hint = f"did you mean {nearest}?" if nearest else "a number of your own goes under [constants]"
            hint += ", and a lever of your own in `levers`" * (Kind.LEVER in allowed and not nearest)
            unknown = "an unknown name" + ", and no attribute is allowed" * ("." in node.leaf and not nearest)
            return f"{node.leaf} is {unknown}; {hint}", node
        if kind not in allowed:
            place = (
                f"a state's {key.rpartition('.')[2]}"
                if key.startswith("states.")
                else f"a formula under {key.split('.')[0]}"
            )
            hint = f". {_PLACES_OF_LEVERS}" * (kind is Kind.LEVER)
            return f"{node.leaf} is not allowed here: {place} cannot use {kind.value}{hint}", node
    for node in tree.walk():
        if node.operator == "total" and Kind.SHARE not in allowed:
            return "a call of total is not allowed here", node
    return None


def _linearity_fault(tree: Node, blueprint: Blueprint) -> tuple[str, Node] | None:
    def degree_of(spelling: str) -> float:
        return blueprint.vocabulary.kind(spelling) is Kind.FLOW

    for node in reversed(list(tree.walk())):
        if node.degree(degree_of) > (0 if node.operator == "total" else 1):
            return "the rate is not linear in infection and vaccination; each may only be scaled and added", node
    return None


def _constancy_fault(key: str, tree: Node, blueprint: Blueprint) -> tuple[str, Node] | None:
    constant = {Kind.CONSTANT, Kind.KEY}
    for node in (node for time in tree.step_times() for node in time.walk()):
        if node.operator == "total" or (node.operator == "name" and not blueprint.kinds_in(node) <= constant):
            return "only t may be compared, and only with a constant time", node
    for node in tree.names() if Kind.TIME not in allowed_in(key) else ():
        if Kind.TIME in blueprint.kinds_in(node):
            subject = "a constant" if key.startswith("constants.") else "this key"
            return f"{node.leaf} changes with t, and {subject} cannot", node
    return None


def _circle(blueprint: Blueprint) -> str | None:
    try:
        blueprint.keys_in_order  # noqa: B018
    except CycleError as error:
        circle = error.args[1][::-1]
        return f"{circle[0]}: depends on itself, in the circle {' -> '.join(circle)}; give one of these as a number"
    return None


@lru_cache(maxsize=64)
def _structural_fault(blueprint: Blueprint, groups: tuple[str, ...]) -> str | None:
    if circle := _circle(blueprint):
        return circle
    for key, texts in blueprint.definitions:
        for text in filter(None, dict.fromkeys(texts)):
            tree = parse(text)
            fault = _naming_fault(key, tree, blueprint) or _constancy_fault(key, tree, blueprint)
            if fault := fault or _linearity_fault(tree, blueprint):
                owner = f"groups.{groups[texts.index(text)]}." if len(set(texts)) > 1 else ""
                return f"{owner}{shown_key(key)}: {FormulaError(fault[0], text, fault[1].column)}"
    for flow in blueprint.flows_by("infection"):
        if flow.source in blueprint.infectious:
            return (
                f"{flow.key}: {flow.source} is both infectious and open to infection, which would make its contact "
                "level depend on itself; split it into two states"
            )
    return None


def check_structure(fields: Fields, statement: Statement) -> None:
    if fault := _structural_fault(statement.blueprint, tuple(group.name for group in fields.groups)):
        raise InputError(fault)


def check_same_structure(first: Blueprint, other: Blueprint) -> None:
    """Of two draws."""
    keys = [f"states.{state}.infectiousness" for state in sorted(set(first.infectious) ^ set(other.infectious))]
    for key in keys + ["budget_noise"] * (first.noisy != other.noisy):
        raise InputError(f"{key}: must be zero in all draws or in none, since a draw cannot change the structure")
