"""The collocation layer on problems that have nothing to do with the epidemic model."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from smfe_ocp.collocation import interior_point, ipopt, mesh
from smfe_ocp.collocation.arcs import Arcs
from smfe_ocp.collocation.calls import Pointwise, sx_function
from smfe_ocp.collocation.estimate import local_errors
from smfe_ocp.collocation.evaluation import Evaluation
from smfe_ocp.collocation.interior_point.banded import NewtonSystem
from smfe_ocp.collocation.piecewise import Piecewise
from smfe_ocp.collocation.problem import Instance, Limit, Place, Problem, Sharing
from smfe_ocp.collocation.relaxed import relaxed
from smfe_ocp.collocation.scheme import GAUSS, MIDPOINT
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


def task(problem, nodes, initial, final, bounds, scale=1.0, cost=1.0, sharing=None, lowest=-np.inf, **options):
    initial, bounds = np.array(initial, float), np.array(bounds, float)
    free = np.outer([lowest, np.inf], np.ones(len(initial)))
    scales = np.full(len(initial), scale), np.ones(bounds.shape[1])
    return Transcription(
        problem,
        Instance(np.empty(0), initial, np.array(final, float), free, Box(bounds), *scales, cost),
        nodes,
        sharing,
        **options,
    )


def first_guess(task):
    ends, instance = task.nodes[[0, -1]], task.instance
    states, controls = instance.initial[None, None], instance.box.widest.mean(axis=0)[None, None]
    return task.unknowns(Trajectory(Piecewise(ends, states), Piecewise(ends, controls), instance.box, 0))


def as_trajectory(task, unknowns, multipliers):
    return task.trajectory(unknowns, Evaluation(task, unknowns).cost, multipliers)


def solve(task):
    result = ipopt.minimise(task, first_guess(task), np.zeros(task.structure.shape[0]), 1e-12)
    assert result.failure is None
    return as_trajectory(task, result.unknowns, result.multipliers)


def descend(task):
    schedule = interior_point.Schedule(1e-3, 1e-9, 1e-11, 1e-9, 0.0, 1e-4, 1e-8, 200)
    start = task, first_guess(task), np.zeros(task.structure.shape[0])
    result = interior_point.minimise(*start, schedule, interior_point.InteriorPointSettings(), lambda _: False)
    assert result.failure is None
    return as_trajectory(task, result.unknowns, result.multipliers)


def regulator():
    """Minimise ∫ (x² + u²)/2 with x' = u. Then x = cosh(T − t)/cosh T, and J = tanh(T)/2."""
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    return problem(x, u, u, (x**2 + u**2) / 2)


@pytest.mark.parametrize(("scheme", "order", "counts"), [(GAUSS, 8, [2, 3, 4, 6]), (MIDPOINT, 2, [8, 16, 32])])
def test_the_order_of_convergence_is_the_schemes(scheme, order, counts):
    errors = []
    for count in counts:
        found = solve(task(regulator(), np.linspace(0, 2, count + 1), [1], [np.nan], [[-99], [99]], scheme=scheme))
        errors.append(abs(found.final[0] - 1 / np.cosh(2)))
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("solve", [solve, descend])
def test_costates_and_controls_are_right_at_both_ends(solve):
    found = solve(task(regulator(), np.linspace(0, 2, 21), [1], [np.nan], [[-99], [99]]))
    t = np.linspace(0, 2, 33)
    np.testing.assert_allclose(found.costates(t)[:, 0], np.sinh(2 - t) / np.cosh(2), atol=1e-8)
    np.testing.assert_allclose(found.controls(t)[:, 0], -np.sinh(2 - t) / np.cosh(2), atol=1e-6)


def test_the_estimate_is_the_error_in_the_cost_of_the_returned_control():
    lq = regulator()
    found = solve(task(lq, np.linspace(0, 6, 3), [1], [np.nan], [[-99], [99]]))
    estimate = local_errors(lambda *point: Pointwise(lq.stage)(*point, np.empty(0)), found).cost.sum()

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
    nlp, rng = own.structure.nlp, np.random.default_rng(0)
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


@pytest.mark.parametrize("sharing", [None, Sharing(leaders=(0, 0), periods=(0, 0, 1, 1))])
@pytest.mark.parametrize("scheme", [MIDPOINT, GAUSS])
def test_the_band_matrix_gives_the_step_of_the_whole_system(sharing, scheme):
    x, u = ca.SX.sym("x", 3), ca.SX.sym("u", 2)
    curved = problem(x, u, ca.sin(x) * u[0] + u[1], ca.sumsqr(u) + x[0] * x[1], limit=x[0] * x[1])
    nodes, box = np.linspace(0, 1, 5), [[-1] * 2, [1] * 2]
    own = task(curved, nodes, [1] * 3, [np.nan] * 3, box, sharing=sharing, scheme=scheme)
    where, rng = own.structure, np.random.default_rng(0)
    unknowns, multipliers = first_guess(own), 0.1 * rng.random(where.shape[0])
    point, gradient = Evaluation(own, unknowns), rng.normal(size=len(unknowns))
    stiffness, more = rng.random((2, len(point.limits)))
    diagonal, rigidity = 50 * own.spans, np.full(where.equalities, 1e9)
    system = NewtonSystem(point, point.hessians(multipliers), np.append(rigidity, stiffness), 1e9, 1e5)
    step, _, _ = system.factorised(diagonal, more)(gradient, point.residual)

    upper = where.nlp.hessian(unknowns, own.parameters, 1, multipliers).full()
    equations, limits = np.split(where.nlp.jacobian(unknowns, own.parameters)[1].full(), [where.equalities])
    hessian = upper + np.triu(upper, 1).T + np.diag(diagonal) + limits.T @ ((stiffness + more)[:, None] * limits)
    free = own.lower < own.upper
    matrix = np.block(
        [[hessian[free][:, free], equations.T[free]], [equations[:, free], np.zeros((len(equations),) * 2)]]
    )
    expected = np.linalg.solve(matrix, -np.append(gradient[free], point.residual))[: free.sum()]
    np.testing.assert_allclose(step[free], expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("solve", [solve, descend])
def test_a_switching_time_moves_to_its_place_between_the_nodes(solve):
    """Minimise ∫ (t − 0.6) u with u in [0, 1]. Then u drops from 1 to 0 at t = 0.6, and J = −0.18."""
    x, u, nodes = ca.SX.sym("x"), ca.SX.sym("u"), np.array([0, 0.5, 1])
    arcs = Arcs(nodes, np.array([0.5]), np.empty(0))
    own = task(problem(x, u, u, (T - 0.6) * u), nodes, [0], [np.nan], [[0], [1]], arcs=arcs)
    controls = own.structure.controls
    own.lower[controls] = own.upper[controls] = np.array([1.0, 0.0])[:, None, None]
    found = solve(own)
    assert found.nodes[1] == pytest.approx(0.6, abs=1e-6)
    assert found.cost == pytest.approx(-0.18)


@pytest.mark.parametrize("solve", [solve, descend])
def test_the_relaxed_problem_attains_the_infimum_of_bolzas_example(solve):
    """With x' = u, the cost 1 + (x − t/2)² + (1 − u²)² comes close to 1 if u is 1 for 3/4 of the time, and else −1."""
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    bolza = relaxed(problem(x, u, u, 1 + (x - T / 2) ** 2 + (1 - u**2) ** 2), 1)
    found = solve(task(bolza, np.linspace(0, 1, 5), [0], [0.5], [[0.5, 0, -2], [2, 1, -0.5]]))
    assert found.cost == pytest.approx(1, abs=1e-7)
    np.testing.assert_allclose(found.controls(np.array([0.3, 0.6])), [[1, 0.25, -1]] * 2, atol=2e-2)


def test_many_points_at_once_give_what_they_give_one_by_one():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    formulas = ca.vertcat(ca.if_else(x[0] > 0.5, ca.exp(x[1]), p), ca.fmax(x[0], x[1]) ** p, ca.log1p(x[0]) / x[1], 3)
    function, points = sx_function("f", [x, p], [formulas]), np.random.default_rng(0).random((5000, 2))
    pointwise = Pointwise(function)
    (values,) = pointwise.in_rows(len(points), points, np.array([1.5]))
    np.testing.assert_allclose(values, function.map(len(points))(points.T, 1.5).full().T, rtol=1e-13)


def test_junctions_are_placed_to_a_thousandth_of_the_interval():
    found = mesh.find_junctions(
        np.arange(4.0), np.array([True, True, False]), lambda t, _: t[..., None] > [0.37, 1.9, 2.5]
    )
    np.testing.assert_allclose(found, [0.37, 1.9], atol=1e-3)
