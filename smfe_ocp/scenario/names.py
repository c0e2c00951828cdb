"""The names that formulas use, and where each is allowed."""

import difflib
from collections.abc import Collection, Iterable
from enum import Enum
from functools import lru_cache

from ..tables.text import name_key
from .formula_dates import is_date_name
from .levers import Lever
from .schema import LEVER_TABLES, TABLES

KEY_TABLES = ("disease", "recommended", "weights", "prices", "people")
# A constant of this name comes first.
POPULATION = "population"
ALIASES = {"beta": "disease.transmission_rate", "gamma": "disease.recovery_rate", "eta": "disease.waning_rate"}
_NOT_KEYS = ("horizon", "pi")


class Kind(Enum):
    TIME = "the time"
    CONSTANT = "a constant"
    KEY = "another key"
    SHARE = "a share"
    FLOW = "infection or vaccination"
    LEVER = "a lever"
    CONTACT = "a response"
    ACCEPTANCE = "the acceptance of a vaccine"
    DOSES = "the doses"
    BUDGET = "the final budget"


OF_TIME = {Kind.TIME, Kind.CONSTANT, Kind.KEY}
_OF_SHARES = {*OF_TIME, Kind.SHARE}
_OF_POLICY = {*_OF_SHARES, Kind.LEVER, Kind.CONTACT, Kind.ACCEPTANCE, Kind.DOSES}
_CONSTANT = {Kind.CONSTANT, Kind.KEY}
# By a key's table, or by its table and its last part.
_ALLOWED = {
    "constants": _CONSTANT,
    "people.discount_rate": _CONSTANT,
    "transitions": {*_OF_SHARES, Kind.LEVER, Kind.FLOW},
    "states.infectiousness": {*OF_TIME, Kind.LEVER},
    "states.cost": {*_OF_SHARES, Kind.LEVER},
    "states.contact_cost": {*_OF_SHARES, Kind.LEVER},
    "mixing.open": {*OF_TIME, Kind.LEVER},
    "costs": _OF_POLICY,
    "spending": _OF_POLICY,
    "final_costs": {*_OF_SHARES, Kind.BUDGET},
}


def allowed_in(key: str) -> set[Kind]:
    table, last = key.partition(".")[0], key.rpartition(".")[2]
    return _ALLOWED.get(table) or _ALLOWED.get(f"{table}.{last}", OF_TIME)


def columns_of_states(states: Collection[str]) -> list[str]:
    """Those that a trajectory can have: responses, shares, values and costates."""
    return [f"{kind}_{state}" for kind in ("alpha", "nu", "p", "u", "phi", "psi") for state in states]


def keys_of(table: str, levers: Iterable[Lever]) -> list[str]:
    own = [lever.name for lever in levers if lever.is_own and table in LEVER_TABLES]
    return [*TABLES[table].model_fields, *own]


class Vocabulary:
    """Every name of a model with these states, constants and levers."""

    def __init__(self, states: tuple[str, ...], constants: tuple[str, ...], levers: tuple[Lever, ...]) -> None:
        keys = [f"{table}.{key}" for table in KEY_TABLES for key in keys_of(table, levers)]
        following = (f"following.{lever.name}" for lever in levers if lever.is_guideline)
        by_kind: dict[Kind, Iterable[str]] = {
            Kind.TIME: ["t"],
            Kind.CONSTANT: [*_NOT_KEYS, *constants],
            Kind.KEY: [*keys, *ALIASES, "severity", *[POPULATION] * (POPULATION not in map(name_key, constants))],
            Kind.SHARE: ["prevalence", *(f"p_{state}" for state in states), *following],
            Kind.FLOW: ["infection", "vaccination"],
            Kind.LEVER: [lever.column for lever in levers],
            Kind.CONTACT: [f"alpha_{state}" for state in states],
            Kind.ACCEPTANCE: [f"nu_{state}" for state in states],
            Kind.DOSES: ["doses"],
            Kind.BUDGET: ["B"],
        }
        self.kinds = {name: kind for kind, names in by_kind.items() for name in names}
        self._columns = {lever.name: lever.column for lever in levers}
        # Letter case does not count, except that T must not be taken for t, nor V for v.
        self._loosely = {name_key(name): name for name in self.kinds if name not in ("t", "v", "B")}
        self._loosely |= {f"constants.{name_key(name)}": name for name in constants}

    def find(self, spelling: str) -> str | None:
        return spelling if spelling in self.kinds or is_date_name(spelling) else self._loosely.get(name_key(spelling))

    def kind(self, spelling: str) -> Kind | None:
        return Kind.CONSTANT if is_date_name(spelling) else self.kinds.get(self.find(spelling) or "")

    def key(self, spelling: str) -> str | None:
        """The dotted key that a name stands for, if it stands for one."""
        name, kind = self.find(spelling) or "", self.kind(spelling)
        if kind is Kind.KEY:
            return ALIASES.get(name, name)
        if kind is not Kind.CONSTANT or name in _NOT_KEYS:
            return None
        return f"dates.{name}" if is_date_name(name) else f"constants.{name}"

    def nearest(self, spelling: str, allowed: set[Kind]) -> str | None:
        names = [name for name, kind in self.kinds.items() if kind in allowed]
        usual = {"T": "horizon", "time": "t", **self._columns}.get(spelling, f"p_{spelling}")
        same_ending = [name for name in names if name.rsplit(".", 1)[-1] == spelling]
        found = [usual] if usual in names else same_ending or difflib.get_close_matches(spelling, names, n=1)
        return " or ".join(found) or None


vocabulary = lru_cache(maxsize=64)(Vocabulary)
