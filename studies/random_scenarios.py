"""Seeded random scenarios over the ranges that users try."""

import numpy as np

import smfe_ocp as smfe

LEVERS = ("susceptible", "infected", "recovered", "vaccination")


def draw(seed: int) -> smfe.Scenario:
    """Every third scenario has hard limits, and about half have tight bounds."""
    rng = np.random.default_rng([2026, seed])
    paper = smfe.Scenario()

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    recovery, infected = rng.uniform(0.05, 0.3), spread(1e-6, 0.1)
    keys = {
        "horizon": rng.uniform(30, 365),
        "budget": spread(0.02, 5),
        "disease.recovery_rate": recovery,
        "disease.transmission_rate": recovery * spread(1.2, 12),
        "disease.waning_rate": rng.uniform(0, 0.03) if rng.random() < 0.5 else 0.0,
        "disease.infection_cost": spread(0.1, 30),
        "initial.infected": infected,
        "weights.prevalence": spread(1e-4, 10),
        "weights.deficit": spread(0.1, 10),
    }
    for table in ("weights", "prices"):
        keys |= {f"{table}.{lever}": getattr(getattr(paper, table), lever) * spread(0.1, 10) for lever in LEVERS}
    if rng.random() < 0.5:
        keys["bounds.vaccination"] = [0.0, spread(0.002, 0.1)]
        for lever in LEVERS[:3]:
            if rng.random() < 0.5:
                keys[f"bounds.{lever}"] = [rng.uniform(0.1, 0.7), rng.uniform(0.85, 1.0)]
    if seed % 3 == 2:
        limits = {
            "limits.deficit": spread(0.01, 0.5) if rng.random() < 0.5 else 0.0,
            "limits.prevalence": max(spread(0.01, 0.3), 1.1 * infected),
            "limits.revision_interval": rng.choice([7.0, 14.0, 30.0]),
        }
        chosen = rng.choice(list(limits), size=rng.choice([1, 1, 1, 2]), replace=False)
        keys |= {key: limits[key] for key in chosen}
    return paper.replace(keys)
