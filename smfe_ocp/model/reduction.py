"""The states that a solver needs, and how the others follow from them.

Left out are the values that are zero throughout, the shares on which nothing depends, and in a group without such a
share one that is what the others leave.
"""

from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ..base.arrays import Indices, Mask
from ..collocation.calls import Pointwise, sx_function
from ..scenario.formula import parse
from ..scenario.singularities import singular_shares
from .equations import Equations


def _zero_values(equations: Equations, zero_parameters: Mask, ends_at_zero: Mask) -> Mask:
    """The largest set of values that stay at their final zero for as long as the others of the set do."""
    zero, rates = ends_at_zero, equations.rates(equations.exact)
    rates = ca.substitute(rates, equations.p, equations.p * ca.DM(1.0 * ~zero_parameters))
    while True:
        left = ca.vertsplit(ca.substitute(rates, equations.x, equations.x * ca.DM(1.0 * ~zero)))
        staying = zero & np.array([rate.is_zero() for rate in left])
        if (staying == zero).all():
            return zero
        zero = staying


def _unused_shares(equations: Equations) -> Mask:
    game, ending, caps = equations.exact, equations.exact_ending, equations.blueprint.caps
    users = ca.vertcat(equations.rates(game), game.running_cost, ending.other_cost, *map(game.load, caps))
    return equations.states.mask(*equations.shares) & ~np.array(ca.which_depends(users, equations.x, 1, False))


def _remainder(equations: Equations) -> str | None:
    """A share that may as well be a difference: nothing needs it to be accurate when it is small."""
    blueprint = equations.blueprint
    delicate = {*equations.infected_states, *blueprint.left_by("infection"), *blueprint.left_by("vaccination")}
    delicate = {f"p_{state}" for state in delicate | {cap.removeprefix("states.") for cap in blueprint.caps}}
    for _, texts in blueprint.definitions:
        delicate |= singular_shares(parse(texts[0]), blueprint.vocabulary) if texts[0] else set()
    return next((share for share in equations.shares if share not in delicate), None)


class Reduction:
    """`states` are the solvers', in terms of the symbols `x` of those that are `kept`."""

    def __init__(self, equations: Equations, omitted: tuple[int, ...] = (), remainders: tuple[int, ...] = ()) -> None:
        self.equations = equations
        self.omitted: Indices = np.array(omitted, dtype=np.intp)
        self.kept: Indices = np.setdiff1d(np.arange(equations.states.size), self.omitted)
        self.x = equations.x[self.kept.tolist()]
        self.states = ca.SX(equations.x)
        for entry in omitted:
            self.states[entry] = 0
        for entry in remainders:
            others = (name for name in equations.shares if entry not in equations.states.indices(name))
            self.states[entry] = 1 - sum(equations.natural[name][entry % equations.groups] for name in others)

    def of(self, expressions: list[ca.SX]) -> list[ca.SX]:
        return ca.substitute(expressions, [self.equations.x], [self.states]) if len(self.omitted) else expressions

    @cached_property
    def embedding(self) -> Pointwise:
        """(t, kept states, costates of all) -> all states, and the costates of the kept ones that give the same H."""
        equations = self.equations
        outputs = [self.states, ca.jtimes(self.states, self.x, equations.costate, True)]
        return Pointwise(sx_function("embedding", [equations.t, self.x, equations.costate, equations.p], outputs))


_shared = lru_cache(maxsize=16)(Reduction)


def no_reduction(equations: Equations) -> Reduction:
    return _shared(equations, (), ())


@lru_cache(maxsize=32)
def reduction(equations: Equations, zero_parameters: tuple[bool, ...], ends_at_zero: tuple[bool, ...]) -> Reduction:
    unused, remainders = _unused_shares(equations), np.empty(0, dtype=np.intp)
    if share := _remainder(equations):
        has_unused = np.any([unused[equations.states[name]] for name in equations.shares], axis=0)
        remainders = equations.states.indices(share)[~has_unused]
    zero = _zero_values(equations, np.array(zero_parameters), np.array(ends_at_zero))
    omitted = np.union1d(np.flatnonzero(unused | zero), remainders)
    return _shared(equations, tuple(omitted.tolist()), tuple(remainders.tolist()))
