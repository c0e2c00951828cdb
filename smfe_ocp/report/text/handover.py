"""What a plan assumes if it goes on from a fit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...results.fits import Column, count_ranges
from ...scenario import Scenario
from ...scenario.names import Kind
from ...scenario.scenario import statement_of

# The fit is compared with this share of a column's counts, and with no more than a week's worth of rows.
_LAST_SHARE, _MOST_LAST = 0.2, 7
# It is far off by this factor, unless Poisson's noise alone could do that, at so many deviations.
_FAR, _DEVIATIONS = 1.25, 3.0


def _from_the_paper(scenario: Scenario) -> Iterator[str]:
    statement, paper = statement_of(scenario), Scenario().to_dict()
    blueprint, keys = statement.blueprint, scenario.to_dict()
    acting = blueprint.keys_behind(blueprint.trees("costs", "final_costs", "spending")) | {"weights.deficit"}
    has_vaccine = bool(blueprint.flows_by("vaccination")) and keys["bounds"]["vaccination"][1] != 0

    def is_unchanged(table: str, name: str) -> bool:
        own = (group.get(table, {}).get(name, paper[table][name]) for group in (keys, *keys.get("groups", ())))
        return all(value == paper[table][name] for value in own)

    for table, meaning in (("weights", "weights"), ("prices", "prices"), ("recommended", "recommended levels")):
        same = [
            f"{name} = {value:g}"
            for name, value in paper[table].items()
            if f"{table}.{name}" in acting and is_unchanged(table, name)
        ]
        if same:
            yield f"these {meaning} are still the paper's: {', '.join(same)}"
    budget = f"the budget is {scenario.budget:g}" + ", still the paper's" * (scenario.budget == paper["budget"])
    yield f"{budget}, with nothing spent so far, and the horizon is again {scenario.horizon:g}"
    if has_vaccine and is_unchanged("bounds", "vaccination") and scenario.limits.doses is None:
        yield (
            "the vaccine is still the paper's: it is there from the first day, without a limit on doses. Without one, "
            "set bounds.vaccination = [0, 0]"
        )


def _earlier_deaths(onward: Scenario) -> Iterator[str]:
    """A state that nobody leaves keeps all who have entered it."""
    statement = statement_of(onward)
    blueprint = statement.blueprint
    for part in blueprint.parts("final_costs"):
        trees = list(blueprint.trees(f"final_costs.{part}"))
        trees += [tree for key in blueprint.keys_behind(trees) for tree in blueprint.trees(key)]
        named = {blueprint.vocabulary.find(node.leaf) for tree in trees for node in tree.names()}
        for state in blueprint.states if Kind.SHARE in blueprint.kinds_in(*trees) else ():
            share = float(statement.initial[state] @ statement.share)
            if f"p_{state}" in named and share > 0 and not any(flow.source == state for flow in blueprint.flows):
                who = (
                    "died" if state.lower() in ("d", "dead", "deaths", "deceased") or "death" in part else "entered it"
                )
                yield (
                    f"final_costs.{part} counts everyone in {state}, and so includes those who {who} before the plan "
                    f"starts: {share:.3g} of the people"
                )


def _distance(column: Column) -> Iterator[str]:
    count = min(_MOST_LAST, math.ceil(_LAST_SHARE * len(column["t"])))
    means = np.array(column["fitted"])
    fitted, observed = means[-count:].sum(), np.clip(means, *count_ranges(column))[-count:].sum()
    is_far = max(fitted, observed) > _FAR * min(fitted, observed) and (fitted - observed) ** 2 > _DEVIATIONS**2 * fitted
    last = "count" if count == 1 else f"{count} counts"
    comparison = f"the last {last} of {column['name']}: {fitted:.0f} against {observed:.0f}"
    if is_far:
        yield f"the fit is far from {comparison}, so the plan starts from shares that the data contradict"
    else:
        yield f"the fit is near {comparison}"


def handover(onward: Scenario, columns: Sequence[Column]) -> tuple[str, ...]:
    distances = (line for column in columns for line in _distance(column))
    return (*distances, *_from_the_paper(onward), *_earlier_deaths(onward))
