"""The relaxed form of a problem, whose control is a mixture of several (Warga, 1972).

Its controls are the first component's, and then for each further component its share and its controls. The
constant ones come last, and are the same for all.
"""

from dataclasses import replace
from functools import lru_cache

import casadi as ca

from .calls import sx_function
from .problem import Lifts, Limit, Problem


def limit_name(name: str, component: int) -> str:
    return f"{name}#{component}" if component else name


@lru_cache(maxsize=16)
def relaxed(problem: Problem, admixtures: int) -> Problem:
    """Each component keeps the limits on the controls by itself, and bears its whole penalty whatever its share."""
    if not admixtures:
        return problem
    t, x, u, p = problem.stage.sx_in()
    shares = [ca.SX.sym("share") for _ in range(admixtures)]
    first, constants = ca.vertsplit(u, [0, u.numel() - problem.constants, u.numel()])
    further = [ca.SX.sym("u", first.numel()) for _ in shares]
    controls = [ca.vertcat(each, constants) for each in (first, *further)]
    inputs = [t, x, ca.vertcat(first, *map(ca.vertcat, shares, further), constants), p]
    penalties = [problem.penalty(t, x, each, p) if problem.penalty else 0 for each in controls]
    stages = (problem.stage(t, x, each, p) for each in controls)
    mean, *others = (ca.vertcat(rates, cost - own) for (rates, cost), own in zip(stages, penalties, strict=True))
    for share, other in zip(shares, others, strict=True):
        mean += share * (other - mean)
    limits = [
        Limit(limit_name(name, component), sx_function("limit", inputs, [function(t, x, each, p)]), place)
        for component, each in enumerate(controls)
        for name, function, place in problem.limits
        if not component or min(function.jac_sparsity(0, 2).get_col(), default=first.numel()) < first.numel()
    ]
    lifts = [
        Lifts(
            limit_name(name, component),
            tuple(entry + component * (first.numel() + 1) for entry in entries),
            sx_function("arguments", inputs, [arguments(t, x, each, p)]),
        )
        for component, each in enumerate(controls)
        for name, entries, arguments in problem.lifts
    ]
    stage = sx_function("stage", inputs, [mean[:-1], mean[-1] + sum(penalties)])
    return replace(problem, stage=stage, limits=tuple(limits), penalty=None, lifts=tuple(lifts))
