"""What a user may have meant by a key that does not exist."""

import difflib
import re
from collections.abc import Sequence

# The paper's symbols, in lower case and without punctuation.
_SYMBOLS = {
    "horizon": "t",
    "budget": "b b0",
    "discount_rate": "r rho",
    "budget_noise": "sigma σ",
    "population": "n",
    "people.deviation_cost": "kappa κ",
    "disease.vaccine_hesitancy": "h hesitancy",
    "disease.transmission_rate": "beta β",
    "disease.recovery_rate": "gamma γ",
    "disease.waning_rate": "eta η",
    "disease.infection_cost": "c ci",
    "initial.susceptible": "s0 pis pi0s",
    "initial.infected": "i0 pi pi0 π0 pii pi0i",
    "initial.recovered": "pir pi0r",
    "recommended.susceptible": "lambda lambdabar lambdas lambdabars barlambdas",
    "recommended.infected": "lambdai lambdabari barlambdai",
    "recommended.recovered": "lambdar lambdabarr barlambdar",
    "recommended.vaccination": "vbar barv",
    "weights.prevalence": "kp",
    "weights.susceptible": "ks",
    "weights.infected": "ki",
    "weights.recovered": "kr",
    "weights.vaccination": "kv",
    "weights.deficit": "kb",
    "prices.susceptible": "ms",
    "prices.infected": "mi",
    "prices.recovered": "mr",
    "prices.vaccination": "mv",
    "bounds.vaccination": "v vmax",
}

# Quantities that people think in, and that follow from the keys.
_DERIVED = {
    r"r(0|₀|t|e|eff|naught|zero)|.*reproducti.*": (
        "R0 follows from the rates. For the paper's model, set disease.transmission_rate to R0 times "
        "disease.recovery_rate; `smfe-ocp describe` prints R0"
    ),
    r"(infectious|illness|recovery)(period|time|days|duration)": "set disease.recovery_rate to 1 / that time",
    r"(immunity|waning)(period|time|days|duration)": "set disease.waning_rate to 1 / that time",
    r"(latent|latency|incubation|exposed).*": "add a state for that, as `smfe-ocp scenarios seir` does",
    r"(death|mortality|fatality|hospital).*": "add a state for that, as `smfe-ocp scenarios hospital` does",
}
_SIMILAR = 0.7


def suggestion(key: str, known: Sequence[str], misplaced: bool) -> str:
    """`misplaced` says that the key exists, but not in a group."""
    if misplaced:
        return "a group cannot override it. In a file, put it above the first [[groups]]"
    table, _, last = key.rpartition(".")
    symbol = re.sub(r"[\W_]", "", last)
    pattern = re.sub(r"^(states|tiers|mixing\.layers)\.[^.]+", r"\1.NAME", table)
    siblings = [name for name in known if name.rpartition(".")[0] == pattern]
    for spelled, advice in _DERIVED.items():
        if re.fullmatch(spelled, symbol):
            return advice

    def similar(names: Sequence[str]) -> list[str]:
        """By the last part alone, since a shared table makes any two keys look alike."""
        best = difflib.get_close_matches(last, [name.rpartition(".")[2] for name in names], n=1, cutoff=_SIMILAR)
        return [name for name in names if name.rpartition(".")[2] in best]

    same_ending = [name for name in known if name.rpartition(".")[2] == last]
    nearest = (
        [name for name in known if symbol in _SYMBOLS.get(name, "").split()]
        or difflib.get_close_matches(key, same_ending, n=1, cutoff=0.85)
        or same_ending
        or similar(siblings)
        or similar(known)
    )
    is_by_lever = f"{pattern}.susceptible" in siblings and table != "initial"
    undeclared = " A lever of your own must be listed in `levers`" * (is_by_lever and not similar(siblings))
    if nearest:
        return f"did you mean {' or '.join(name.replace(pattern, table, 1) for name in nearest)}?{undeclared}"
    if table and siblings:
        keys = ", ".join(name.rpartition(".")[2] for name in siblings)
        return f"the keys of {table} are {keys}.{undeclared}".rstrip(".")
    tables = difflib.get_close_matches(key.split(".")[0], [name.split(".")[0] for name in known], n=1, cutoff=_SIMILAR)
    return f"did you mean the table {tables[0]}?" if tables else "`smfe-ocp scenarios paper` prints the basic keys"
