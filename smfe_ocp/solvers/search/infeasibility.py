"""What to tell a user whose hard limits cannot be met."""

import numpy as np

from ...base.arrays import Array
from ...base.risk import tail_mean, tail_weights
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.ensemble import Ensemble
from ...scenario.scenario import drawn, draws_of
from ..outcome import rounded_up

# Advice leaves this much room, so that a solve has something to choose from.
ADVISED_ROOM = 1e-4
_NAMED_DRAWS, _BISECTIONS = 3, 30


def use(model: Model, trajectory: Trajectory, name: str) -> float:
    """Doses count at the Gauss points, between which a cubic overshoots a jump on any mesh. Steps do not."""
    if name != "doses" or model.revisions.hold_throughout:
        return 1 + model.excess(trajectory, name)
    return model.use_at_points(trajectory, name)


def _as_given(model: Model, name: str) -> str:
    text = model.statement.blueprint.formulas[f"limits.{name}"][0]
    return f'limits.{name} = "{text}"' if text else f"limits.{name} = {model.cap_ranges[name][0]:g}"


def _forcing(model: Model, excesses: Array) -> str:
    """The draws that break a limit, the worst first."""
    if not isinstance(model, Ensemble) or (draws := draws_of(model.scenario)) is None:
        return ""
    of_rows = excesses[list(drawn(model.scenario).of_rows)]
    rows = [row for row in np.argsort(-of_rows, kind="stable").tolist() if of_rows[row] > 0] or [int(of_rows.argmax())]
    names = ", ".join(map(draws.name, rows[:_NAMED_DRAWS]))
    more = f" and {len(rows) - _NAMED_DRAWS} more" * (len(rows) > _NAMED_DRAWS)
    return f". That is forced by draw{'s' * (len(rows) > 1)} {names}{more}"


def _risk_in_reach(model: Model, uses: dict[str, Array]) -> str:
    """The least at which these peaks keep the caps."""

    def is_enough(risk: float) -> bool:
        weights = tail_weights(model.probabilities, risk)
        return all(tail_mean(each, weights) <= 1 - ADVISED_ROOM for each in uses.values())

    if not isinstance(model, Ensemble) or "doses" in uses or not is_enough(1.0):
        return ""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        low, high = (low, middle) if is_enough(middle := (low + high) / 2) else (middle, high)
    return f"accept limits.risk = {rounded_up(high, digits=2)}, "


def at_the_start(model: Model, name: str) -> str:
    loads, uses = (np.array([of(draw, name) for draw in model.draws]) for of in (Model.initial_load, Model.initial_use))
    where = "infected" if name == "prevalence" else "in that state"
    share = model.at_risk(name, loads) if isinstance(model, Ensemble) else loads[0]
    risk = _risk_in_reach(model, {name: uses})
    return (
        f"{_as_given(model, name)} cannot be met: {share:.6g} of the population is {where} at the start, so no cap "
        f"below that can hold{_forcing(model, uses - 1)}"
        + f". To allow for the start, {risk}or raise the cap"
        * bool(risk)
    )


def cap_advice(model: Model, least: Trajectory, error: float) -> str:
    uses = {name: use(model, least, name) for name in model.caps}
    broken = [name for name in model.caps if uses[name] > 1] or list(uses)
    by_draw = {name: np.array([use(*each, name) + error for each in model.each(least)]) for name in model.caps}

    def lowest_peak(name: str) -> str:
        (lowest, highest), most = model.cap_ranges[name], uses[name] * (1 + ADVISED_ROOM) + error
        if model.statement.blueprint.formulas[f"limits.{name}"][0] is None or (
            lowest == highest and len(model.draws) == 1
        ):
            return rounded_up(most * lowest)
        return (
            f"{rounded_up((most - 1) * highest)} above the limit"
            if name == "doses"
            else f"{rounded_up(most)} times the cap"
        )

    limits, advised = " and ".join(_as_given(model, name) for name in broken), " and ".join(map(lowest_peak, broken))
    remedy = "Raise the cap to that" if len(broken) == 1 else "Raise the caps to those"
    remedy += " and drop limits.deficit, which was left out of this" * (model.limits.deficit is not None)
    forcing = _forcing(model, np.max([by_draw[name] for name in broken], axis=0) - 1)
    risk = _risk_in_reach(model, {name: each for name, each in by_draw.items() if name != "doses" or name in broken})
    return (
        f"{limits} cannot be met within the bounds: the lowest peak found is {advised}{forcing}. {remedy}, "
        f"{risk}or widen the bounds"
    )


def deficit_advice(model: Model, least: Trajectory, error: float) -> str:
    needed = -model.final_budget(least) + (error + ADVISED_ROOM) * model.money
    together = " together with " + " and ".join(_as_given(model, name) for name in model.caps)
    forcing = _forcing(model, np.array([draw.shortfall(path) for draw, path in model.each(least)]))
    return (
        f"limits.deficit = {model.limits.deficit:g} cannot be met{together if model.caps else ' within the bounds'}: "
        f"the least deficit found is {rounded_up(needed)}{forcing}. Allow that much, raise the budget, "
        "or widen the bounds"
    )
