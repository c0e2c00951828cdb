"""The paper's model, as the default value of a scenario's tables."""

from typing import Any

from .schema import GUIDELINES, LEVER_COLUMNS

# The key under `initial` of each state that always exists.
BASIC_STATES = {"S": "susceptible", "I": "infected", "R": "recovered"}

STATES: dict[str, dict[str, Any]] = {
    "S": {"guideline": "susceptible"},
    "I": {"guideline": "infected", "infectiousness": 1.0, "cost": "disease.infection_cost"},
    "R": {"guideline": "recovered"},
}

TRANSITIONS = {"S": {"I": "infection", "R": "vaccination"}, "I": {"R": "gamma"}, "R": {"S": "eta"}}

PARTS: dict[str, dict[str, str]] = {
    "costs": {
        "prevalence": "weights.prevalence * total(severity * prevalence)^2",
        **{
            lever: f"weights.{lever} * ({symbol} - recommended.{lever})^2 / 2"
            for lever, symbol in LEVER_COLUMNS.items()
        },
    },
    "spending": {
        **{lever: f"prices.{lever} * (1 - {LEVER_COLUMNS[lever]}) * following.{lever}" for lever in GUIDELINES},
        "vaccination": "prices.vaccination * doses",
    },
    "final_costs": {"deficit": "weights.deficit * min(0, B)^2"},
}
