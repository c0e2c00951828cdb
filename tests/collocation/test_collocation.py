"""The collocation layer on problems that have nothing to do with the epidemic model."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from smfe_ocp.base.runtime import Clock
from smfe_ocp.collocation import ipopt, mesh
from smfe_ocp.collocation.calls import Pointwise, sx_function
from smfe_ocp.collocation.estimate import local_errors
from smfe_ocp.collocation.newton.condensing import Condensed
from smfe_ocp.collocation.newton.descent import Descent
from smfe_ocp.collocation.newton.evaluation import Evaluation
from smfe_ocp.collocation.newton.riccati import Factors
from smfe_ocp.collocation.newton.states import StateEquations, settled
from smfe_ocp.collocation.piecewise import Piecewise
from smfe_ocp.collocation.problem import Instance, Limit, Place, Problem, Sharing
from smfe_ocp.collocation.scheme import ORDER
from smfe_ocp.collocation.trajectory import Box, Trajectory
from smfe_ocp.collocation.transcription import Transcription

T, NONE = ca.SX.sym("t"), ca.SX(0, 1)


def problem(x, u, rates, cost, limit=None):
    return Problem(
        sx_function("stage", [T, x, u, NONE], [rates, cost]),
        sx_function("terminal", [T, x, NONE, NONE], [0, NONE]),
        ()
        if limit is None
        else (Limit("cap", sx_function("limit", [T, x, u, NONE], [limit]), Place.POINTS_AND_NODES),),
    )


def task(problem, nodes, initial, final, bounds, scale=1.0, cost=1.0, sharing=None, lowest=-np.inf):
    initial, bounds = np.array(initial, float), np.array(bounds, float)
    free = np.outer([lowest, np.inf], np.ones(len(initial)))
    scales = np.full(len(initial), scale), np.ones(bounds.shape[1])
    return Transcription(
        problem,
        Instance(np.empty(0), initial, np.array(final, float), free, Box(bounds), *scales, cost),
        nodes,
        sharing,
    )


def first_guess(task):
    ends, instance = task.nodes[[0, -1]], task.instance
    states, controls = instance.initial[None, None], instance.box.widest.mean(axis=0)[None, None]
    return task.unknowns(Trajectory(Piecewise(ends, states), Piecewise(ends, controls), instance.box, 0))


def as_trajectory(task, unknowns, multipliers):
    return task.trajectory(unknowns, Evaluation(task, unknowns).cost, multipliers)


def solve(task):
    result = ipopt.minimise(task, first_guess(task), np.zeros(task.structure.shape[0]), "cold", 1e-12)
    assert result.failure is None
    return as_trajectory(task, result.unknowns, result.multipliers)


def descend(task):
    start, clock = Evaluation(task, first_guess(task)), Clock(None)
    descent = Descent(task, clock, lambda _: False, floor=1e-9)
    last, failure = descent.run(settled(start, clock), np.zeros(len(start.limits)), 1e-3, 1e-11)
    assert failure is None
    return as_trajectory(task, last.evaluation.unknowns, last.multipliers)


def regulator():
    """Minimise ∫ (x² + u²)/2 with x' = u. Then x = cosh(T − t)/cosh T, and J = tanh(T)/2."""
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    return problem(x, u, u, (x**2 + u**2) / 2)


def test_the_order_of_convergence_is_the_schemes():
    counts, errors = np.array([2, 3, 4, 6]), []
    for count in counts:
        found = solve(task(regulator(), np.linspace(0, 2, count + 1), [1], [np.nan], [[-99], [99]]))
        errors.append(abs(found.final[0] - 1 / np.cosh(2)))
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(ORDER, abs=0.2)


@pytest.mark.parametrize("solve", [solve, descend])
def test_costates_and_controls_are_right_at_both_ends(solve):
    found = solve(task(regulator(), np.linspace(0, 2, 21), [1], [np.nan], [[-99], [99]]))
    t = np.linspace(0, 2, 33)
    np.testing.assert_allclose(found.costates(t)[:, 0], np.sinh(2 - t) / np.cosh(2), atol=1e-8)
    np.testing.assert_allclose(found.controls(t)[:, 0], -np.sinh(2 - t) / np.cosh(2), atol=1e-6)


def test_the_estimate_is_the_error_in_the_cost_of_the_returned_control():
    lq = regulator()
    found = solve(task(lq, np.linspace(0, 6, 3), [1], [np.nan], [[-99], [99]]))
    estimate = local_errors(Pointwise(lq.stage), np.empty(0), found).cost.sum()

    def rates(t, y):
        u = found.controls(np.array([t]))[0, 0]
        return u, (y[0] ** 2 + u**2) / 2

    played_out = solve_ivp(rates, (0, 6), [1, 0], rtol=1e-11, atol=1e-13).y[1, -1]
    assert estimate == pytest.approx(played_out - found.cost, rel=1e-3)


@pytest.mark.parametrize("solve", [solve, descend])
def test_betts_two_strain_tuberculosis(solve):
    x, u = ca.SX.sym("x", 6), ca.SX.sym("u", 2)
    (S, Tr, L1, L2, I1, I2), (u1, u2), mu = ca.vertsplit(x), ca.vertsplit(u), 0.0143
    a, b = 13 * I1 / 30000, 0.029 * I2 / 30000
    rates = ca.vertcat(
        429 - (a + b + mu) * S,
        2 * u1 * L1 + (1 - 0.5 * (1 - u2)) * I1 - (a + b + mu) * Tr,
        a * (S + Tr) - (mu + 0.5 + 2 * u1 + b) * L1 + 0.4 * (1 - u2) * I1,
        0.1 * (1 - u2) * I1 - (mu + 1) * L2 + b * (S + L1 + Tr),
        0.5 * L1 - (mu + 1) * I1,
        L2 - mu * I2,
    )
    disease = problem(x, u, rates, L2 + I2 + 25 * u1**2 + 250 * u2**2)
    start, bounds = [19000, 250, 9000, 500, 1000, 250], [[0.05, 0.05], [0.95, 0.95]]
    found = solve(task(disease, np.linspace(0, 5, 101), start, [np.nan] * 6, bounds, scale=1e4, cost=5e3, lowest=0))
    assert found.cost == pytest.approx(5152.0731, abs=1e-3)


def test_bryson_and_denhams_state_limit():
    """With x ≤ l the optimum is 4/(9l), so the limit's price is 4/(9l²)."""
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    limited = problem(x, u, ca.vertcat(x[1], u), u**2 / 2, limit=x[0] - 1 / 9)
    found = solve(task(limited, np.linspace(0, 1, 13), [0, 1], [0, -1], [[-99], [99]]))
    assert found.cost == pytest.approx(4, rel=1e-6)
    assert found.measures["cap"].masses.sum() == pytest.approx(36, rel=1e-3)


def test_assembled_derivatives_equal_finite_differences_with_shared_controls():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 3)
    curved = problem(x, u, ca.sin(x) * u[0] * u[1] + T * u[2], ca.exp(u[0] * u[1] * x[0]), limit=x[0] * x[1])
    sharing = Sharing(leaders=(0, 0), periods=(0, 0, 1))
    own = task(curved, np.array([0, 0.3, 0.5, 1]), [1, 1], [np.nan] * 2, [[-1] * 3, [1] * 3], sharing=sharing)
    nlp, rng = own.structure.nlp(), np.random.default_rng(0)
    point, step, weights = rng.random(nlp.shape[1]), 1e-6 * rng.normal(size=nlp.shape[1]), rng.normal(size=nlp.shape[0])

    def lagrangian_gradient(w):
        return nlp.gradient(w, own.parameters)[1].full()[:, 0] + nlp.jacobian(w, own.parameters)[1].full().T @ weights

    def lagrangian(w):
        cost, rows = nlp.values(w, own.parameters)
        return float(cost) + weights @ rows.full()[:, 0]

    upper = nlp.hessian(point, own.parameters, 1, weights).full()
    assert lagrangian(point + step) - lagrangian(point - step) == pytest.approx(2 * step @ lagrangian_gradient(point))
    change = lagrangian_gradient(point + step) - lagrangian_gradient(point - step)
    np.testing.assert_allclose(change, 2 * (upper + np.triu(upper, 1).T) @ step, atol=1e-12)


@pytest.mark.parametrize("sharing", [None, Sharing(leaders=(0, 1), periods=(0, 0, 1, 1))])
def test_stiffening_a_few_limits_gives_the_step_of_a_model_that_had_them_stiff(sharing):
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 2)
    curved = problem(x, u, ca.sin(x) * u, ca.sumsqr(u) + x[0] * x[1], limit=x[0] * x[1])
    own = task(curved, np.linspace(0, 1, 5), [1, 1], [np.nan] * 2, [[-1] * 2, [1] * 2], sharing=sharing)
    rng, (rows, size) = np.random.default_rng(0), own.structure.shape
    point, multipliers, gradient = Evaluation(own, rng.random(size)), rng.random(rows), rng.normal(size=size)
    usual, extra = np.ones(len(point.limits)), np.zeros(len(point.limits))
    extra[[0, 5, -1]] = 100

    def condensed(stiffness):
        return Condensed(StateEquations(point), point.curvature(multipliers, stiffness), np.zeros(size, dtype=bool))

    models = condensed(usual), condensed(usual).stiffened(point.springs(extra)), condensed(usual + extra)
    plain, updated, afresh = (Factors(model, np.ones(size)).step(gradient, point.residual) for model in models)
    np.testing.assert_allclose(updated, afresh, atol=1e-10)
    assert np.abs(plain - afresh).max() > 0.1


def test_junctions_are_placed_to_a_thousandth_of_the_interval():
    found = mesh.find_junctions(
        np.arange(4.0), np.array([True, True, False]), lambda t, _: t[..., None] > [0.37, 1.9, 2.5]
    )
    np.testing.assert_allclose(found, [0.37, 1.9], atol=1e-3)
