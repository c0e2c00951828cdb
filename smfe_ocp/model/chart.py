"""The model in the coordinates that the solvers use, as symbols and as compiled functions.

Two states differ from the paper's:

- The slot of p_I holds log(p_I + δ), so that one case in a million is resolved as well as an epidemic and no
  iterate can have negative infections. The offset δ(t) = δ₀ exp(−γt) is zero except in a group that starts with
  far fewer cases than its contacts bring in. A group that no infection can reach has p_I = 0.
- The slot of B holds B − b₀, which keeps its digits when the budget dwarfs the spending.
"""

from functools import cached_property, lru_cache

import casadi as ca

from ..collocation.calls import Pointwise, sx_function
from . import equations
from .layout import POLICY, parameter_layout, policy_layout, state_layout

# Below exp(−200) the infected share affects nothing but its own growth rate. Stopping there avoids 0/0.
_LOG_FLOOR = -200.0


class Chart:
    def __init__(self, groups: int) -> None:
        self.groups = groups
        self.states, self.levers = state_layout(groups), policy_layout(groups)
        self.parameters = parameter_layout(groups)
        self.t = ca.SX.sym("t")
        self.x, self.costate = ca.SX.sym("x", self.states.size), ca.SX.sym("costate", self.states.size)
        self.u, self.p = ca.SX.sym("u", self.levers.size), ca.SX.sym("p", self.parameters.size)
        self.policy, self.k = self.levers.split(self.u), self.parameters.split(self.p)

        own, k = self.states.split(self.x), self.k
        self._log = ca.fmax(own["p_I"], _LOG_FLOOR)
        self._offset = k["offset"] * ca.exp(-k["gamma"] * self.t)
        infected = k["reachable"] * (ca.exp(self._log) - self._offset)
        self.natural = own | {"p_I": infected, "B": k["budget"] + own["B"]}
        self.exposure = equations.exposure(self.natural, self.policy, k)
        self.wish = equations.wish(self.natural, self.policy, self.exposure, k)
        self.response = equations.response(self.wish)
        self.prevalence = equations.prevalence(self.natural, k)
        self.costs = equations.running_costs(self.natural, self.policy, k)
        self.running_cost = sum(self.costs.values())

    def rates(self, alpha: ca.SX, Z: ca.SX | None = None) -> ca.SX:
        rates = equations.rates(self.natural, self.policy, alpha, self.exposure if Z is None else Z, self.k)
        rates["p_I"] = (rates["p_I"] - self.k["gamma"] * self._offset) * ca.exp(-self._log)
        return self.states.join(rates)

    def hamiltonian(self, alpha: ca.SX, Z: ca.SX | None = None) -> ca.SX:
        return self.running_cost + ca.dot(self.costate, self.rates(alpha, Z))

    def _pointwise(self, name: str, outputs: list[ca.SX], *extra: ca.SX) -> Pointwise:
        return Pointwise(sx_function(name, [self.t, self.x, self.u, *extra, self.p], outputs))

    @cached_property
    def stage(self) -> Pointwise:
        """(t, x, policy) -> rates, running cost."""
        return self._pointwise("stage", [self.rates(self.response), self.running_cost])

    @cached_property
    def observe(self) -> Pointwise:
        """(t, x, policy) -> the paper's states, the wish, the prevalence, the costs, the spending by lever."""
        spent = equations.spending(self.natural, self.policy, self.k)
        by_lever = ca.vertcat(*(ca.dot(self.k["share"], spent[lever]) for lever in POLICY))
        costs = ca.vertcat(*self.costs.values())
        return self._pointwise("observe", [self.states.join(self.natural), self.wish, self.prevalence, costs, by_lever])

    @cached_property
    def expansion(self) -> Pointwise:
        """(t, x, policy, costates) -> the fields of `hamiltonian.Expansion`."""
        alpha, Z = ca.SX.sym("alpha", self.groups), ca.SX.sym("Z", self.groups)
        H = self.hamiltonian(alpha, Z)
        by_lever, by_alpha, by_Z = (ca.gradient(H, wrt) for wrt in (self.u, alpha, Z))

        def diagonal(first: ca.SX, wrt: ca.SX) -> ca.SX:
            return ca.diag(ca.jacobian(first, wrt))

        outputs = [
            *(by_lever, diagonal(by_lever, self.u), by_alpha, by_Z),
            *(diagonal(by_alpha, wrt) for wrt in (alpha, Z, self.policy["lambda_S"])),
            diagonal(equations.wish(self.natural, self.policy, Z, self.k), Z),
        ]
        outputs = ca.substitute(outputs, [alpha, Z], [self.response, self.exposure])
        spread = ca.jacobian(self.exposure, self.policy["lambda_I"])
        return self._pointwise("expansion", [*outputs, self.wish, spread], self.costate)

    @cached_property
    def adjoint(self) -> Pointwise:
        """(t, x, policy, costates, dα/dwish) -> ∂H/∂x, the paper's H, the sum of its terms' sizes."""
        alpha, slope = ca.SX.sym("alpha", self.groups), ca.SX.sym("slope", self.groups)
        H = self.hamiltonian(alpha)
        gradient = ca.gradient(H, self.x) + ca.jtimes(self.wish, self.x, slope * ca.gradient(H, alpha), True)
        # The offset makes these coordinates depend on time, which shifts the Hamiltonian.
        shift = ca.dot(self.costate[self.states["p_I"]], self.k["gamma"] * self._offset * ca.exp(-self._log))
        size = self.running_cost + ca.sum1(ca.fabs(self.costate * self.rates(alpha)))
        outputs = ca.substitute([gradient, H + shift, size], [alpha], [self.response])
        return self._pointwise("adjoint", outputs, self.costate, slope)

    @cached_property
    def prevalence_gradient(self) -> Pointwise:
        return Pointwise(sx_function("gradient", [self.t, self.x, self.p], [ca.gradient(self.prevalence, self.x)]))

    @cached_property
    def infected_adjoint(self) -> Pointwise:
        """(t, x, policy, the paper's costates) -> ∂H/∂p_I, and its derivative by φ_I."""
        infected = ca.SX.sym("p_I", self.groups)
        x = self.natural | {"p_I": infected}
        Z = equations.exposure(x, self.policy, self.k)
        alpha = equations.response(equations.wish(x, self.policy, Z, self.k))
        rates = self.states.join(equations.rates(x, self.policy, alpha, Z, self.k))
        H = sum(equations.running_costs(x, self.policy, self.k).values()) + ca.dot(self.costate, rates)
        gradient = ca.gradient(H, infected)
        outputs = [gradient, ca.jacobian(gradient, self.costate[self.states["p_I"]]).T]
        return self._pointwise("infected", ca.substitute(outputs, [infected], [self.natural["p_I"]]), self.costate)


chart = lru_cache(maxsize=8)(Chart)
