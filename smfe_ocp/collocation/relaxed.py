"""The relaxed form of a problem, whose control is a mixture of several (Warga, 1972).

Its controls are the first component's, and then for each further component its share and its controls.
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
    controls = [u, *(ca.SX.sym("u", u.numel()) for _ in shares)]
    inputs = [t, x, ca.vertcat(u, *map(ca.vertcat, shares, controls[1:])), p]
    penalties = [problem.penalty(t, x, each, p) if problem.penalty else 0 for each in controls]
    stages = (problem.stage(t, x, each, p) for each in controls)
    mean, *others = (ca.vertcat(rates, cost - own) for (rates, cost), own in zip(stages, penalties, strict=True))
    for share, other in zip(shares, others, strict=True):
        mean += share * (other - mean)
    limits = [
        Limit(limit_name(name, component), sx_function("limit", inputs, [function(t, x, each, p)]), place)
        for component, each in enumerate(controls)
        for name, function, place in problem.limits
        if not component or function.jac_sparsity(0, 2).nnz()
    ]
    lifts = [
        Lifts(
            limit_name(name, component),
            tuple(entry + component * (u.numel() + 1) for entry in entries),
            sx_function("arguments", inputs, [arguments(t, x, each, p)]),
        )
        for component, each in enumerate(controls)
        for name, entries, arguments in problem.lifts
    ]
    stage = sx_function("stage", inputs, [mean[:-1], mean[-1] + sum(penalties)])
    return replace(problem, stage=stage, limits=tuple(limits), penalty=None, lifts=tuple(lifts))
