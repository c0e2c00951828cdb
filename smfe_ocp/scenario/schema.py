"""The tables of a scenario, their defaults and the values that each key allows."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .. import ceilings

Lever = Literal["susceptible", "infected", "recovered", "vaccination"]
LEVERS: tuple[Lever, ...] = get_args(Lever)
LEVER_COLUMNS: dict[str, str] = dict(zip(LEVERS, ("lambda_S", "lambda_I", "lambda_R", "v"), strict=True))

# Shares typed to six decimals, such as thirds, still add up.
_SHARE_SLACK = 2e-6


def _not_boolean(value: Any) -> Any:
    if type(value).__name__ in ("bool", "bool_"):
        raise ValueError("must be a number, not true or false")
    return value


def _moderate(value: float) -> float:
    if abs(value) > ceilings.MAGNITUDE:
        raise ValueError(f"must be at most {ceilings.MAGNITUDE:g} in size")
    return value


def _pair(value: Any) -> Any:
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError("must be a pair [lower, upper]")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the bounds are crossed: the lower one is above the upper one")
    return pair


def _lever_names(value: Any) -> Any:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        raise ValueError("must be a list of lever names")
    return tuple(dict.fromkeys(str(name).strip().lower() for name in names))


def _label(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("must be some text")
    if any(ord(character) < 32 for character in str(value)):
        raise ValueError("must be one line without control characters")
    return str(value).strip()


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_moderate)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
ShareRange = Annotated[tuple[Share, Share], BeforeValidator(_pair), AfterValidator(_ordered)]
RateRange = Annotated[tuple[Amount, Amount], BeforeValidator(_pair), AfterValidator(_ordered)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Disease(Table):
    transmission_rate: Amount = 0.5
    recovery_rate: Amount = 0.08
    waning_rate: Amount = 0.0
    infection_cost: Amount = 1.0


class Initial(Table):
    infected: Share = 0.05
    recovered: Share = 0.0
    susceptible: Share = Field(
        default_factory=lambda given: max(0.0, 1.0 - given.get("infected", 0) - given.get("recovered", 0))
    )

    @model_validator(mode="after")
    def _add_up(self) -> "Initial":
        total = self.susceptible + self.infected + self.recovered
        if abs(total - 1) > _SHARE_SLACK:
            raise ValueError(
                f"the shares must add up to 1, but susceptible {self.susceptible:g} + infected "
                f"{self.infected:g} + recovered {self.recovered:g} is {total:.7g}"
            )
        return self


class Recommended(Table):
    susceptible: Share = 0.8
    infected: Share = 0.6
    recovered: Share = 0.95
    vaccination: Amount = 0.02


class LeverWeights(Table):
    susceptible: Amount = 0.1
    infected: Amount = 0.1
    recovered: Amount = 0.1
    vaccination: Amount = 0.3


class Weights(LeverWeights):
    prevalence: Amount = 0.001
    deficit: Amount = 1.0


class Prices(Table):
    susceptible: Amount = 0.1
    infected: Amount = 0.2
    recovered: Amount = 0.1
    vaccination: Amount = 0.5


class Bounds(Table):
    susceptible: ShareRange = (0.0, 1.0)
    infected: ShareRange = (0.0, 1.0)
    recovered: ShareRange = (0.0, 1.0)
    vaccination: RateRange = (0.0, 1.0)


class Limits(Table):
    deficit: Amount | None = None
    prevalence: Annotated[Share, Field(gt=0)] | None = None
    revision_interval: Positive | None = None
    uniform: Annotated[tuple[Lever, ...], BeforeValidator(_lever_names)] = ()


class Mixing(Table):
    contacts: tuple[tuple[Amount, ...], ...] | None = None


class Group(Table):
    """A group, with its own value of every key that it may override."""

    name: Annotated[str, BeforeValidator(_label)]
    population: Positive
    severity: Amount = 1.0
    disease: Disease
    initial: Initial
    recommended: Recommended
    weights: LeverWeights
    prices: Prices
    bounds: Bounds


class Fields(Table):
    horizon: Positive = 70.0
    budget: Amount = 1.0
    time_unit: Annotated[str, BeforeValidator(_label)] = "day"
    disease: Disease = Field(default_factory=Disease)
    initial: Initial = Field(default_factory=Initial)
    recommended: Recommended = Field(default_factory=Recommended)
    weights: Weights = Field(default_factory=Weights)
    prices: Prices = Field(default_factory=Prices)
    bounds: Bounds = Field(default_factory=Bounds)
    limits: Limits = Field(default_factory=Limits)
    mixing: Mixing = Field(default_factory=Mixing)
    groups: tuple[Group, ...] = ()


GROUP_TABLES: dict[str, type[Table]] = {
    "disease": Disease,
    "initial": Initial,
    "recommended": Recommended,
    "weights": LeverWeights,
    "prices": Prices,
    "bounds": Bounds,
}
TABLES: dict[str, type[Table]] = {**GROUP_TABLES, "weights": Weights, "limits": Limits, "mixing": Mixing}
