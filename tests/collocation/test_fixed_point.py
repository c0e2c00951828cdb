"""The fixed-point iteration on problems that have closed forms, and nothing to do with the epidemic model."""

from itertools import islice, pairwise

import casadi as ca
import numpy as np
import pytest

from smfe_ocp.collocation.calls import sx_function
from smfe_ocp.collocation.fixed_point.equations import Equations, Point
from smfe_ocp.collocation.fixed_point.grid import Grid
from smfe_ocp.collocation.fixed_point.iteration import Accuracy, Iteration
from smfe_ocp.collocation.fixed_point.minimiser import Proximal
from smfe_ocp.collocation.fixed_point.multipliers import Multipliers
from smfe_ocp.collocation.fixed_point.rows import Rows
from smfe_ocp.collocation.fixed_point.settings import FixedPointSettings
from smfe_ocp.collocation.problem import Instance, Limit, Place, Problem, Sharing
from smfe_ocp.collocation.scheme import GAUSS, MIDPOINT
from smfe_ocp.collocation.trajectory import Box

T, NONE, SETTINGS = ca.SX.sym("t"), ca.SX(0, 1), FixedPointSettings()
X, U, PAIR = ca.SX.sym("x"), ca.SX.sym("u"), ca.SX.sym("x", 2)
ACCURATE = Accuracy(1e-12, 1e-7, 1e-9)


def first_equilibrium(x, rates, cost, initial, final=None, *, limit=None, intervals=8, scheme=GAUSS, **others):
    """For u = 0 on [0, 1]."""
    inputs, size = [T, x, U, NONE], x.numel()
    limits = () if limit is None else (Limit("limit", sx_function("limit", inputs, [limit[0]]), limit[1]),)
    terminal = sx_function("terminal", [T, x, NONE, NONE], [0, NONE])
    problem = Problem(sx_function("stage", inputs, [rates, cost]), terminal, limits)
    ends = np.array([initial, final or [np.nan] * size], float)
    box, free = Box(np.array(others.get("bounds", [[-9.0], [9.0]]))), np.outer([-np.inf, np.inf], np.ones(size))
    instance = Instance(np.empty(0), *ends, free, box, np.ones(size), np.ones(1), 1.0)
    grid = Grid(problem, instance, np.linspace(0, 1, intervals + 1), others.get("sharing", Sharing()), scheme)
    states = np.tile(np.nansum(ends, axis=0), (intervals * (scheme.degree + 1) + 1, 1))
    equations, guess = (
        Equations(grid, SETTINGS),
        Point(states, 0 * grid.lower, Multipliers.first(Rows(grid), 1, SETTINGS)),
    )
    return equations, equations.equilibrium(guess, 1e-13)


def iteration_of(equations):
    none = 0 * equations.grid.lower
    return Iteration(equations, Proximal(none, none), equations.grid.spans + none, (1e-9, 1.0), SETTINGS)


def solve(*problem, **options):
    equations, first = first_equilibrium(*problem, **options)
    rounds = list(islice(iteration_of(equations).rounds(first, ACCURATE), 200))
    found = rounds[-1].equilibrium
    assert rounds[-1].has_converged
    cost = found.point.multipliers.objective(found.cost, found.levels)
    return equations.grid.trajectory(*found.point[:2], rounds[-1].costates, cost), rounds


def test_a_linear_quadratic_problem_has_riccatis_solution():
    found, _ = solve(X, U, (X**2 + U**2) / 2, [1])
    times = np.linspace(0, 1, 11)
    assert found.cost == pytest.approx(np.tanh(1) / 2, rel=1e-11)
    np.testing.assert_allclose(found.costates(times)[:, 0], np.sinh(1 - times) / np.cosh(1), atol=1e-7)


@pytest.mark.parametrize(("scheme", "meshes", "order"), [(MIDPOINT, (8, 16), 2), (GAUSS, (2, 4), 8)])
def test_the_order_is_that_of_the_scheme(scheme, meshes, order):
    costs = (solve(X, U, (9 * X**2 + U**2) / 2, [1], intervals=n, scheme=scheme)[0].cost for n in meshes)
    coarse, fine = (abs(cost - 1.5 * np.tanh(3)) for cost in costs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


def test_every_round_lowers_the_cost_where_the_plain_iteration_diverges():
    found, rounds = solve(X, U, (25 * X**2 + U**2) / 2, [1], intervals=16)
    assert found.cost == pytest.approx(2.5 * np.tanh(5), rel=1e-9)
    assert all(b.equilibrium.cost <= a.equilibrium.cost + 1e-12 for a, b in pairwise(rounds))


def test_the_slope_of_h_is_the_gradient_of_the_cost_with_conditions_at_both_ends():
    rates = ca.vertcat(U - PAIR[0] * PAIR[1], PAIR[1] - ca.sin(PAIR[0]) * (1 + U**2))
    equations, first = first_equilibrium(PAIR, rates, ca.sumsqr(PAIR) + U**2, [1, np.nan], [np.nan, 0.5], intervals=3)
    gradient = next(iteration_of(equations).rounds(first, ACCURATE)).hamiltonian.at_policy.gradient
    step = 1e-5 * np.random.default_rng(0).normal(size=gradient.shape)
    up, down = (equations.equilibrium(first.point._replace(policy=change), 1e-13).cost for change in (step, -step))
    assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step), rel=1e-7)


@pytest.mark.parametrize(
    "by", [{"bounds": [[-9.0], [0.5]]}, {"limit": (U - 0.5, Place.POINTS)}], ids=["bound", "limit"]
)
def test_a_control_is_clipped(by):
    # The costate is t − 1, so u = min(1 − t, ½).
    found, _ = solve(X, U, U**2 / 2 - X, [0], **by)
    times = np.linspace(0.01, 0.99, 20)
    np.testing.assert_allclose(found.controls(times)[:, 0], np.minimum(1 - times, 0.5), atol=1e-6)
    assert found.cost == pytest.approx(-7 / 48, rel=1e-8)


def test_a_limit_on_the_state_gets_its_multiplier():
    # Here u = ½ − t until x rests on ⅛, and the multiplier has the density 1 from then on.
    found, rounds = solve(X, U, U**2 / 2 - X, [0], limit=(X - 1 / 8, Place.POINTS_AND_NODES))
    times = np.linspace(0.01, 0.99, 20)
    np.testing.assert_allclose(found.controls(times)[:, 0], np.maximum(0.5 - times, 0), atol=1e-4)
    assert found.cost == pytest.approx(-1 / 12, rel=1e-7)
    assert rounds[-1].equilibrium.estimates.sum() == pytest.approx(0.5, rel=1e-5)
    assert len(rounds) < 20


def test_a_control_that_is_constant_over_periods_minimises_the_integral_of_h():
    found, _ = solve(X, U, U**2 / 2 - X, [0], sharing=Sharing(periods=(0, 0, 1, 1, 1, 1, 1, 1)))
    np.testing.assert_allclose(found.controls(np.array([0.1, 0.9]))[:, 0], [7 / 8, 3 / 8], atol=1e-7)
