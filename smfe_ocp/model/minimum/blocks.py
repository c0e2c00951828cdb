"""The Hamiltonian's second-order expansion in the levers, block by block.

Levers that H couples form a family. Each group has a block of every family, in which its own responses are
variables and those of other groups keep their regime. Uniform levers form one block for all groups. A large family
is split, and minimised in turns.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...base.arrays import Array, Indices, Mask
from ..equations import Equations
from ..nonsmooth import Nonsmooth, clipped
from .quadratic import Quadratic

# The faces of a box grow threefold with each lever.
MOST_LEVERS = 4


class Family(NamedTuple):
    """`moves[block, step]` has a 1 at each entry of the policy that this step changes."""

    levers: tuple[str, ...]
    moves: Array
    responses: Indices  # shaped (blocks, own responses)
    is_quadratic: bool  # and all of a family
    moves_other_responses: bool

    @property
    def entries(self) -> Indices:
        return self.moves.argmax(axis=-1)


def _pattern(matrix: ca.SX) -> Array:
    return np.array(ca.DM(matrix.sparsity(), 1.0)).reshape(matrix.shape)


def _used(expressions: ca.SX, variables: ca.SX) -> Array:
    """For each expression and variable, 1 if it uses that, if only to choose a side of a kink."""
    pattern = ca.Function("used", [variables], [expressions], {"allow_free": True}).jac_sparsity(0, 0)
    return np.array(ca.DM(pattern, 1.0)).reshape(expressions.numel(), variables.numel())


def _connected(levers: tuple[str, ...], coupled: Mask) -> list[tuple[str, ...]]:
    reach = np.linalg.matrix_power(coupled | np.eye(len(levers), dtype=bool), len(levers))
    return list(dict.fromkeys(tuple(lever for lever, flag in zip(levers, row, strict=True) if flag) for row in reach))


class Expansion:
    """The `fixed` levers have no room between their bounds, and are left out."""

    def __init__(self, equations: Equations, uniform: tuple[str, ...], fixed: tuple[str, ...]) -> None:
        self._equations, blueprint = equations, equations.blueprint
        # The contacts of the infectious are not among the variables, since the others respond to them.
        answering = (f"alpha_{state}" for state in blueprint.choosing_contacts if state not in blueprint.infectious)
        contacts = {name: ca.SX.sym(name, equations.groups) for name in answering if name in equations.responses.blocks}
        game = equations.game(Nonsmooth(given=contacts))
        alpha = ca.vertcat(ca.SX(0, 1), *contacts.values())
        self._raw = ca.vertcat(ca.SX(0, 1), *(game.raw_responses[name] for name in contacts))
        self._tilt = ca.jacobian(self._raw, equations.u)
        self._hessian, self._gradient = ca.hessian(equations.hamiltonian(game), ca.vertcat(equations.u, alpha))
        others = (raw for name, raw in game.raw_responses.items() if name not in contacts)
        self._kinks = _used(ca.vertcat(game.kinks, *others), ca.vertcat(equations.u, alpha))
        changing = ca.vertcat(ca.SX(0, 1), *self._hessian.nonzeros(), *self._tilt.nonzeros())
        self._bends = _used(changing, ca.vertcat(equations.u, alpha))
        self.families = self._families(uniform if equations.groups > 1 else (), fixed)
        outputs = [output for family in self.families for output in self._outputs(family)]
        self._function = equations.pointwise(
            "expansion", ca.substitute(outputs, [alpha], [clipped(self._raw)]), equations.costate
        )

    def _families(self, uniform: tuple[str, ...], fixed: tuple[str, ...]) -> list[Family]:
        equations, groups, names = self._equations, self._equations.groups, tuple(self._equations.levers.blocks)
        is_free = ~equations.levers.mask(*fixed)
        tilt = _pattern(self._tilt) * is_free
        basis = np.vstack([np.diag(is_free), tilt])
        kinks = self._kinks @ basis
        coupled = basis.T @ _pattern(self._hessian) @ basis + tilt.T @ tilt + kinks.T @ kinks
        is_curved = (np.vstack([self._kinks, self._bends]).sum(axis=0) @ basis).reshape(len(names), groups).any(axis=1)
        entries, families = np.eye(equations.levers.size).reshape(len(names), groups, -1), []
        for component in _connected(names, coupled.reshape(len(names), groups, len(names), groups).any(axis=(1, 3))):
            for tied in (False, True):
                members = [
                    names.index(lever) for lever in component if (lever in uniform) == tied and lever not in fixed
                ]
                for first in range(0, len(members), MOST_LEVERS):
                    part = members[first : first + MOST_LEVERS]
                    moves = entries[part].swapaxes(0, 1)
                    moved = np.flatnonzero(tilt @ moves.sum(axis=(0, 1)))
                    own = np.unique(moved // groups) * groups + np.arange(groups)[:, None]
                    if tied:
                        moves, own = moves.sum(axis=0, keepdims=True), own[:1, :0]
                    is_exact = part == members and not is_curved[part].any()
                    families.append(
                        Family(tuple(names[i] for i in part), moves, own, is_exact, tied and len(moved) > 0)
                    )
        return families

    def _outputs(self, family: Family) -> list[ca.SX]:
        """The fields of a Quadratic, for one block after the other."""
        levers, responses = self._equations.levers.size, self._raw.numel()
        free = ca.diag(ca.logic_and(self._raw >= 0, self._raw <= 1 + 1e-12))
        fields: list[list[ca.SX]] = [[], [], [], []]
        for moves, own in zip(family.moves, family.responses, strict=True):
            step = ca.sparsify(ca.DM(moves.T))
            selected = ca.sparsify(ca.DM(np.eye(responses)[:, own]).reshape((responses, len(own))))
            others = ca.sparsify(ca.DM.eye(responses) - selected @ selected.T)
            tilt = self._tilt @ step
            basis = ca.blockcat(step, ca.DM(levers, len(own)), others @ free @ tilt, selected)
            parts = (
                basis.T @ self._gradient,
                basis.T @ self._hessian @ basis,
                selected.T @ self._raw,
                tilt.T @ selected,
            )
            for field, part in zip(fields, parts, strict=True):
                field.append(ca.vec(ca.densify(part)))
        return [ca.vertcat(*field) for field in fields]

    def __call__(
        self, times: Array, states: Array, policy: Array, costates: Array, parameters: Array
    ) -> list[Quadratic]:
        """For each family, with the points and then the blocks along the first axes."""
        outputs = iter(self._function(times, states, policy, costates, parameters))
        quadratics = []
        for family in self.families:
            (blocks, steps, _), responses = family.moves.shape, family.responses.shape[1]
            shapes = (steps + responses,), (steps + responses,) * 2, (responses,), (responses, steps)
            quadratics.append(Quadratic(*(next(outputs).reshape(len(times), blocks, *shape) for shape in shapes)))
        return quadratics


expansion = lru_cache(maxsize=8)(Expansion)
