"""Seeded random scenarios around real diseases."""

import numpy as np

import smfe_ocp as smfe

LEVERS = ("susceptible", "infected", "recovered", "vaccination")
KINDS = ("one population", "one population", "groups", "stated model")


class _Draw:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([2027, seed])
        self.keys: dict = {}

    def spread(self, low: float, high: float) -> float:
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.4g}")

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def disease(self) -> None:
        recovery = self.spread(0.07, 0.35)
        self.keys |= {
            "horizon": float(self.rng.choice([70, 140, 182, 364, 728], p=[0.15, 0.25, 0.25, 0.25, 0.1])),
            "disease.recovery_rate": recovery,
            "disease.transmission_rate": recovery * self.spread(1.2, 18),
            "disease.waning_rate": self.spread(1e-3, 1e-2) if self.chance(0.3) else 0.0,
            "disease.infection_cost": self.spread(0.1, 20),
            "initial.infected": self.spread(1e-6, 0.03),
        }

    def government(self) -> None:
        paper = smfe.Scenario()
        self.keys |= {"budget": self.spread(0.1, 5), "weights.prevalence": self.spread(1e-3, 30)}
        self.keys |= {"weights.deficit": self.spread(0.1, 10), "recommended.vaccination": self.spread(0.002, 0.02)}
        for lever in LEVERS:
            self.keys[f"weights.{lever}"] = getattr(paper.weights, lever) * self.spread(0.03, 10)
            self.keys[f"prices.{lever}"] = getattr(paper.prices, lever) * self.spread(0.1, 3)
        if self.chance(0.1):
            self.keys[f"weights.{self.rng.choice([*LEVERS, 'prevalence'])}"] = 0.0
        if self.chance(0.7):
            self.keys["bounds.vaccination"] = [0.0, self.spread(0.0015, 0.03)]
            self.keys |= {f"bounds.{lever}": [self.spread(0.15, 0.5), 1.0] for lever in LEVERS[:2]}

    def limits(self) -> None:
        choices = {
            "limits.deficit": self.spread(0.01, 0.5) if self.chance(0.5) else 0.0,
            "limits.prevalence": max(self.spread(0.01, 0.3), 1.5 * self.keys["initial.infected"]),
            "limits.revision_interval": float(self.rng.choice([7, 14, 28])),
        }
        chosen = self.rng.choice(list(choices), size=self.rng.choice([1, 1, 1, 2]), replace=False)
        self.keys |= {str(key): choices[key] for key in chosen}

    def groups(self) -> None:
        count = int(self.rng.integers(2, 6))
        shares = self.rng.dirichlet(np.full(count, 4.0))
        meetings = self.rng.uniform(0.5, 3, (count, count))
        # Reciprocal, and mostly within each group.
        self.keys["mixing.contacts"] = (meetings + meetings.T) / 2 * shares + 2 * np.eye(count)
        self.keys["groups"] = [
            {
                "name": f"g{k}",
                "population": share,
                "severity": self.spread(0.1, 5),
                "disease.infection_cost": self.spread(0.2, 16),
            }
            for k, share in enumerate(shares)
        ]

    def further_states(self) -> None:
        self.keys |= {"states.E.guideline": "susceptible", "transitions.S.I": None, "transitions.S.E": "infection"}
        self.keys |= {"transitions.E.I": self.spread(0.1, 0.5), "states.E.infectiousness": 0.3 * self.chance(0.3)}
        if self.chance(0.4):
            self.keys |= {
                "states.H.cost": self.spread(1, 10),
                "transitions.I.H": self.spread(0.001, 0.01),
                "transitions.H.R": 0.1,
            }
            self.keys |= {"limits.states.H": self.spread(0.001, 0.01)} if self.chance(0.5) else {}
        if self.chance(0.3):
            self.keys |= {"states.V.guideline": "recovered", "transitions.S.R": None, "transitions.S.V": "vaccination"}
            self.keys["transitions.V.E"] = f"{self.spread(0.05, 0.4)} * infection"

    def formulas(self) -> None:
        keys = self.keys
        options = [
            {
                "disease.transmission_rate": f"{keys['disease.transmission_rate']:.4g} "
                "* (1 + 0.25 * cos(2 * pi * t / 365))"
            },
            {"bounds.vaccination": [0, f"{self.spread(0.003, 0.02)} if t >= {0.3 * keys['horizon']:g} else 0"]},
            {"costs.prevalence": f"{self.spread(0.01, 1)} * prevalence"},
            {"costs.vaccination": f"{self.spread(0.02, 0.5)} * v", "bounds.vaccination": [0, self.spread(0.003, 0.03)]},
            {"disease.vaccine_hesitancy": self.spread(0.5, 20)},
            {"budget_noise": self.spread(0.003, 0.05)},
            {"discount_rate": self.spread(1e-4, 3e-3)},
            {"limits.doses": self.spread(0.001, 0.01)},
        ]
        for choice in self.rng.choice(len(options), size=self.rng.integers(1, 3), replace=False):
            keys |= options[choice]


def kind(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def draw(seed: int) -> smfe.Scenario:
    """A quarter have groups, a quarter formulas or further states, and a third hard limits."""
    scenario = _Draw(seed)
    scenario.disease()
    scenario.government()
    if scenario.chance(1 / 3):
        scenario.limits()
    if kind(seed) == "groups":
        scenario.groups()
    if kind(seed) == "stated model":
        which = scenario.rng.integers(3)
        if which != 0:
            scenario.further_states()
        if which != 1:
            scenario.formulas()
    return smfe.Scenario().replace(scenario.keys)
