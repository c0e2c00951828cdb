"""Seeded random scenarios around real diseases."""

import numpy as np

import smfe_ocp as smfe

LEVERS = ("susceptible", "infected", "recovered", "vaccination")
KINDS = ("one population", "one population", "groups", "stated model")
# From this seed on, scenarios have levers of their own, contact layers or people's preferences.
FIRST_WITH_LEVERS, KINDS_WITH_LEVERS = 20_000, ("own levers", "layers", "preferences")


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

    def lever(self, name: str, upper: float, lower: float = 0.0) -> None:
        """Its full use costs and spends about as much as a strict guideline."""
        self.keys["levers"] = [*self.keys.get("levers", ()), name]
        self.keys[f"bounds.{name}"] = [lower, upper]
        self.keys[f"weights.{name}"] = self.spread(0.002, 0.3) / upper**2 * self.chance(0.9)
        self.keys[f"prices.{name}"] = self.spread(0.002, 0.05) / upper

    def own_levers(self) -> None:
        names = ["testing", "treatment", "masks", "tax", "contacts"]
        chosen = self.rng.choice(names, size=self.rng.integers(1, 4), replace=False)
        if "testing" in chosen:
            self.lever("testing", self.spread(0.02, 0.3))
            self.keys |= {"states.Q": {"infectiousness": self.spread(0.02, 0.3), "cost": self.spread(0.5, 5)}}
            self.keys |= {"transitions.I.Q": "testing", "transitions.Q.R": "gamma"}
        if "treatment" in chosen:
            self.lever("treatment", 1.0)
            self.keys["transitions.I.R"] = f"gamma * (1 + {self.spread(0.2, 2)} * treatment / (0.5 + treatment))"
        if "masks" in chosen:
            self.lever("masks", 1.0)
            self.keys["transitions.S.I"] = f"(1 - {self.spread(0.1, 0.5)} * masks)^2 * infection"
        if "tax" in chosen:
            self.lever("tax", self.spread(0.2, 1.0))
            self.keys |= {f"states.{state}.contact_cost": "tax" for state in "SIR"}
        if "contacts" in chosen:
            self.lever("contacts", 1.0, self.spread(0.15, 0.5))
            self.keys |= {f"states.{state}.guideline": "contacts" for state in "SIR"}

    def layers(self) -> None:
        self.groups()
        contacts = self.keys.pop("mixing.contacts")
        parts = self.rng.dirichlet(np.ones(3), contacts.shape)
        parts = (parts + parts.swapaxes(0, 1)) / 2  # so that each layer is reciprocal
        for name, part in zip(("home", "school", "work"), np.moveaxis(parts, -1, 0), strict=True):
            self.keys[f"mixing.layers.{name}.contacts"] = contacts * part
        self.lever("closure", 1.0)
        self.keys["mixing.layers.school.open"] = "1 - closure"
        if self.chance(0.5):
            self.lever("remote", self.spread(0.3, 0.8))
            self.keys |= {"mixing.layers.work.open": "1 - remote", "mixing.layers.home.open": "1 + 0.2 * remote"}

    def preferences(self) -> None:
        options = [
            {"people.deviation_cost": self.spread(0.2, 5)},
            {"people.discount_rate": self.spread(0.002, 0.1)},
            {"states.I.contact_cost": f"{self.spread(0.1, 3)} * beta * p_S"},
            {"states.S.contact_cost": self.spread(0.02, 0.4)},
            {"states.I.final_cost": self.spread(1, 30)},
            {"states.I.cost": f"disease.infection_cost * (1 + {self.spread(1, 20)} * prevalence)"},
        ]
        for choice in self.rng.choice(len(options), size=self.rng.integers(2, 5), replace=False):
            self.keys |= options[choice]


def kind(seed: int) -> str:
    kinds = KINDS if seed < FIRST_WITH_LEVERS else KINDS_WITH_LEVERS
    return kinds[seed % len(kinds)]


def draw(seed: int) -> smfe.Scenario:
    """The kinds take turns, and a third of all have hard limits."""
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
    if kind(seed) in KINDS_WITH_LEVERS:
        getattr(scenario, kind(seed).replace(" ", "_"))()
    return smfe.Scenario().replace(scenario.keys)
