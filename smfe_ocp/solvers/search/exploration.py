"""Learning which local optima there are: multistart, and variable-neighbourhood search from the best."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile

from ...base.errors import InputError
from ...collocation.piecewise import Piecewise
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.ensemble import Ensemble
from ...model.lifts import active_kinks
from ...scenario.pooling import pooled
from ..local import Solver
from ..outcome import Stalled
from ..rough import rough_equilibrium
from .basins import twin
from .descent import descend
from .representatives import representatives
from .starts import Start, neighbourhoods, starting_policies, warm_start

log = logging.getLogger(__name__)


@dataclass
class Landscape:
    """The distinct optima at the low order, best first. `on_start` sees it before each descent."""

    on_start: Callable[["Landscape"], None] = lambda _: None
    optima: list[Trajectory] = field(default_factory=list)
    failures: list[Stalled] = field(default_factory=list)
    starts: int = 0
    iterations: int = 0
    work: int = 0


def try_start(solver: Solver, landscape: Landscape, name: str, policy: Piecewise, barrier: float) -> bool:
    """Whether it leads to a new best optimum."""
    model, effort, optima = solver.model, solver.effort, landscape.optima
    landscape.starts += 1
    landscape.on_start(landscape)
    iterations, work = effort.iterations, effort.work
    try:
        found = descend(solver, rough_equilibrium(model, policy), barrier, optima)
    except Stalled as failure:
        landscape.failures.append(failure)
        log.info("start %d (%s): %s", landscape.starts, name, failure)
        return False
    finally:
        landscape.iterations += effort.iterations - iterations
        landscape.work += effort.work - work
    known = found if found in optima else twin(model, found, optima, solver.settings)
    news = "known" if known else "new, relaxed" if found.mixture else "new"
    steps = effort.iterations - iterations
    log.info("start %d (%s): J = %.6g, %s, %d iterations", landscape.starts, name, found.cost, news, steps)
    if known and known.cost <= found.cost:
        return False
    landscape.optima = sorted([found, *(each for each in optima if each is not known)], key=lambda each: each.cost)
    return not known and found is landscape.optima[0]


def _has_budget(solver: Solver, landscape: Landscape) -> bool:
    settings = solver.settings
    is_spent = landscape.iterations > settings.exploring_iterations or landscape.work > settings.exploring_work
    return not (is_spent and landscape.optima)


def _multistart(solver: Solver, landscape: Landscape, policies: Iterable[Start]) -> bool:
    """Whether any of them leads to a new best optimum."""
    improvements = [try_start(solver, landscape, *named, solver.settings.cold_barrier) for named in policies]
    return any(improvements)


def _search_neighbourhoods(solver: Solver, landscape: Landscape) -> None:
    """Move to the first neighbour that leads to a better optimum, and begin anew (Mladenović and Hansen, 1997)."""
    model, settings, has_moved = solver.model, solver.settings, True
    while has_moved:
        neighbours = neighbourhoods(model, landscape.optima[: settings.most_crossed_optima])
        moves = takewhile(lambda _: _has_budget(solver, landscape), neighbours)
        has_moved = any(try_start(solver, landscape, *move, settings.neighbour_barrier) for move in moves)


def _may_have_others(model: Model, landscape: Landscape) -> bool:
    """Other optima have all but only been seen where a bound, a limit or a clip acts."""
    if len(landscape.optima) != 1 or landscape.failures:
        return True
    (optimum,), is_free = landscape.optima, model.bounds[0] < model.bounds[1]
    is_on_a_bound = model.at_bounds_within(optimum, 1e-3)[..., is_free, :].any()
    is_at_a_cap = any(model.peak_use(optimum, name) > 0.99 for name in model.caps)
    return bool(is_on_a_bound or is_at_a_cap or active_kinks(model, optimum, with_near=False))


def _expects_more_optima(landscape: Landscape) -> bool:
    """Once there are several, by the Bayesian stopping rule of Boender and Rinnooy Kan (1987)."""
    found, descents = len(landscape.optima), landscape.starts - len(landscape.failures)
    return found != 1 and descents <= 2 * found**2 + 3 * found + 2


def _optima_of(
    simpler: Callable[[], Model], solver: Solver, landscape: Landscape, starts: int | None, given: Sequence[Start] = ()
) -> list[Trajectory]:
    """Most of a descent goes into moving the epidemic to its time, which a smaller model does far more cheaply."""
    own, last = Landscape(lambda _: landscape.on_start(landscape)), solver.effort.last
    try:
        with suppress(InputError, Stalled):
            explore(replace(solver, model=simpler()), own, starts, given)
    finally:
        solver.effort.last = last
    return own.optima


def _explore_few_draws(
    solver: Solver, model: Ensemble, landscape: Landscape, starts: int | None, given: Sequence[Start]
) -> None:
    """All draws then descend only from the optima that may be the best."""
    settings = solver.settings
    log.info("exploring with a few of the draws")
    optima = _optima_of(lambda: representatives(model, settings.strata), solver, landscape, starts, given)
    log.info("exploring with all draws")
    for optimum in optima[: settings.most_pooled_optima]:
        if not (landscape.optima and solver.is_lower(optima[0].cost, optimum.cost, settings.sampling_margin)):
            try_start(solver, landscape, "a few draws'", warm_start(model, optimum), settings.neighbour_barrier)


def explore(solver: Solver, landscape: Landscape, starts: int | None, given: Sequence[Start] = ()) -> None:
    """From the `given` policies, and then from so many `starts`: by default, more where several optima turn up."""
    model, settings = solver.model, solver.settings
    if isinstance(model, Ensemble) and len(model.draws) > settings.most_explored_draws(len(model.caps)):
        _explore_few_draws(solver, model, landscape, starts, given)
        if landscape.optima:
            return
    for name, policy in given:
        try_start(solver, landscape, name, policy, settings.neighbour_barrier)
    if starts == 0 and landscape.optima:
        return
    starts = None if starts is None else max(starts, 1)
    policies = islice(starting_policies(model), starts or settings.most_starts)
    if model.groups > 1:
        log.info("exploring with the groups pooled")
        optima = _optima_of(lambda: model.mean.like(pooled(model.mean.scenario)), solver, landscape, starts)
        log.info("exploring with the groups apart")
        for optimum in optima[: settings.most_pooled_optima]:
            try_start(solver, landscape, "pooled", warm_start(model, optimum), settings.neighbour_barrier)
    if model.groups == 1 or not landscape.optima:
        _multistart(solver, landscape, islice(policies, starts or settings.least_starts))
    if starts is not None and starts < settings.starts_with_neighbours:
        return
    if settings.has_fallback and not landscape.optima:
        return
    if landscape.optima and _may_have_others(model, landscape):
        _search_neighbourhoods(solver, landscape)
    further = takewhile(lambda _: _expects_more_optima(landscape) and _has_budget(solver, landscape), policies)
    if _multistart(solver, landscape, further):
        _search_neighbourhoods(solver, landscape)
