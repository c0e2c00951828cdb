"""How often the 95% profile intervals of `fit` cover the truth, over seeded synthetic outbreaks."""

import numpy as np
import pandas as pd
from common import Study, markdown
from joblib import Parallel, delayed
from scipy.stats import binomtest

import smfe_ocp as smfe

DATA_SETS, DAYS, PEOPLE = 200, 50, 100_000
BETA, FEAR = "disease.transmission_rate", "disease.infection_cost"
TRUTH = {BETA: 0.5, FEAR: 2.0, "dispersion": 30.0}

town = smfe.Scenario(horizon=DAYS, population=PEOPLE, initial={"infected": 0.002})
true_shares = smfe.evaluate(town.replace({BETA: TRUTH[BETA], FEAR: TRUTH[FEAR]}), "none").at(range(DAYS + 1)).p_S
means = -np.diff(true_shares) * PEOPLE
guess = town.replace({BETA: 0.3, FEAR: 1.0})


def covered(seed: int) -> dict:
    """A fit that fails covers nothing."""
    k = TRUTH["dispersion"]
    counts = pd.Series(np.random.default_rng([2028, seed]).negative_binomial(k, k / (k + means)), range(1, DAYS + 1))
    try:
        estimates = smfe.fit(guess, counts, "new:I", [BETA, FEAR], "none").estimates
    except smfe.SolveError:
        return dict.fromkeys([*TRUTH, "converged"], False)
    hits = {key: (row["low"] or 0) <= TRUTH[key] <= (row["high"] or np.inf) for key, row in estimates.items()}
    return hits | {"converged": True}


table = pd.DataFrame(Parallel(-1)(delayed(covered)(seed) for seed in range(DATA_SETS)))
rows = []
for key, truth in TRUTH.items():
    low, high = binomtest(int(table[key].sum()), DATA_SETS).proportion_ci()
    rows.append((f"`{key}`", f"{truth:g}", f"{table[key].mean():.1%}", f"{low:.1%} to {high:.1%}"))
Study("coverage").report(
    f"{DATA_SETS} sets of {DAYS} daily counts of new cases in a town of {PEOPLE:,} without measures, drawn with "
    f"negative-binomial noise. Each is fitted from the guesses β = 0.3 and c_I = 1; {table.converged.sum()} fits "
    "converged. The target is 90 to 99%.",
    markdown(pd.DataFrame(rows, columns=["Key", "Truth", "Covered", "Its 95% interval"])),
)
