"""The paper's model, as the default value of a scenario's tables."""

from typing import Any

from .levers import PAPER_LEVERS, Lever

# The key under `initial` of each state that always exists.
BASIC_STATES = {"S": "susceptible", "I": "infected", "R": "recovered"}

STATES: dict[str, dict[str, Any]] = {
    "S": {"guideline": "susceptible"},
    "I": {"guideline": "infected", "infectiousness": 1.0, "cost": "disease.infection_cost"},
    "R": {"guideline": "recovered"},
}

TRANSITIONS = {"S": {"I": "infection", "R": "vaccination"}, "I": {"R": "gamma"}, "R": {"S": "eta"}}


def default_parts(levers: tuple[Lever, ...]) -> dict[str, dict[str, str]]:
    return {
        "costs": {
            "prevalence": "weights.prevalence * total(severity * prevalence)^2",
            **{lever.name: lever.default_cost for lever in levers},
        },
        "spending": {lever.name: lever.default_spending for lever in levers},
        "final_costs": {"deficit": "weights.deficit * min(0, B)^2"},
    }


PARTS = default_parts(PAPER_LEVERS)
