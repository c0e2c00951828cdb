"""What a reader needs to know beside the equations. `{name}` is a symbol."""

from collections.abc import Callable

from ...scenario import Scenario
from ...scenario.scenario import draws_of, statement_of


def remarks(scenario: Scenario, escape: Callable[[str], str] = str) -> list[str]:
    blueprint, limits = statement_of(scenario).blueprint, scenario.limits
    best = "makes the integral of {H} over each period stationary" if limits.revision_interval else "minimises {H}"
    lines = [
        f"Within its bounds, the optimal policy {best}.",
        "A condition in square brackets is 1 where it holds, and 0 elsewhere. On its edge it may be any value between.",
    ]
    if blueprint.groups > 1:
        lines.append(
            "Each line holds for every group {k}, with its own levers, keys and population share {n}. The budget, "
            "{chi}, {H}, the multipliers and the totals {M} are common to all. {C} is the contact matrix divided by "
            "its spectral radius, and without one each of its rows is the population shares."
        )
    if layers := ", ".join(
        f"{i} for {name}".replace("{", "(").replace("}", ")") for i, name in enumerate(blueprint.layers, 1)
    ):
        lines.append(
            "Each layer has its own {Z} and {C}, with its matrix divided by the spectral radius of the sum of all. "
            f"Their numbers are {escape(layers)}."
        )
    if limits.last_revision is not None and not limits.revision_interval:
        lines.append("After the last revision, it makes the integral of {H} stationary instead.")
    if scenario.tiers:
        lines.append("That holds for the levers that no tier sets. The tiers are a discrete choice.")
    if statement_of(scenario).uniform:
        lines.append("The slope of {H} by a uniform lever is the sum of the groups' slopes.")
    if limits.prevalence is not None or limits.doses is not None or limits.states or limits.deficit is not None:
        lines.append("Each {mu} is a limit's multiplier. It is not negative, and zero where the limit is not reached.")
    if limits.prevalence is not None or limits.states:
        lines.append("That of a cap is a measure: where it has a point mass, also at {T}, the costate jumps.")
    if draws_of(scenario):
        lines.append(
            "Each draw has these equations with its own numbers, states and costates, and the numbers shown are the "
            "draws' means. The policy is common to all, and its condition is on the weighted mean of {H}."
        )
    if blueprint.noisy:
        lines.append("{E} is the mean over a normal final budget, whose variance is {budget_noise} squared times {T}.")
    if blueprint.hesitant:
        lines.append("Where the hesitancy is zero, {nu} is 1.")
    return lines
