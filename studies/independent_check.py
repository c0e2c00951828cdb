"""A check of a one-population solution that shares no code with the library: the paper's equations by RK4."""

import math

import numpy as np

import smfe_ocp as smfe

_STEPS = 40  # an interval of the solution's mesh


def replay_error(solution: smfe.Solution) -> float:
    """The larger of the relative errors of J and of the agents' values u, when the policy is played out again."""
    s, mesh = solution.scenario, solution.mesh
    beta, gamma, eta, c, *_ = (value for _, value in s.disease)
    bar, m, K = (np.array([value for _, value in table][:4]) for table in (s.recommended, s.prices, s.weights))
    fractions = np.clip(np.linspace(0, 1, 2 * _STEPS + 1), 1e-7, 1 - 1e-7)
    table = solution.at(mesh[:-1, None] + np.diff(mesh)[:, None] * fractions)
    table["levers"] = (table[["lambda_S", "lambda_I", "lambda_R", "v"]] - bar) ** 2 @ K / 2
    rows = list(table.itertuples())
    steps = [
        (h / _STEPS, rows[(i := k * len(fractions) + 2 * j) : i + 3])
        for k, h in enumerate(np.diff(mesh))
        for j in range(_STEPS)
    ]

    def forward(y, r):
        S, I, R = y[0], math.exp(y[1]), y[2]  # noqa: E741
        alpha = min(1, max(0, r.lambda_S + beta * r.lambda_I * I * (r.u_S - r.u_I) / 2))
        growth = beta * alpha * r.lambda_I * S
        spent = m @ ((1 - r.lambda_S) * S, (1 - r.lambda_I) * I, (1 - r.lambda_R) * R, r.v * S)
        cost = r.levers + s.weights.prevalence * I**2
        return np.array([-growth * I - r.v * S + eta * R, growth - gamma, gamma * I + r.v * S - eta * R, -spent, cost])

    def backward(u, r):
        force = beta * r.lambda_I * r.p_I
        alpha = min(1, max(0, r.lambda_S + force * (u[0] - u[1]) / 2))
        own = alpha * force * (u[0] - u[1]) + r.v * (u[0] - u[2]) - (r.lambda_S - alpha) ** 2
        return np.array([own, gamma * (u[1] - u[2]) - c, eta * (u[2] - u[0])])

    def advance(rates, y, h, start, middle, end):
        k1 = rates(y, start)
        k2 = rates(y + h / 2 * k1, middle)
        k3 = rates(y + h / 2 * k2, middle)
        return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(y + h * k3, end))

    y = np.array([s.initial.susceptible, math.log(s.initial.infected), s.initial.recovered, s.budget, 0.0])
    for h, at in steps:
        y = advance(forward, y, h, *at)
    u, worst = np.zeros(3), 0.0
    for h, at in reversed(steps):
        u = advance(backward, u, -h, *reversed(at))
        worst = max(worst, np.abs(u - (at[0].u_S, at[0].u_I, at[0].u_R)).max())
    objective = y[4] + s.weights.deficit * min(0.0, y[3]) ** 2
    return max(abs(objective / solution.objective - 1), worst / table.u_I.max())
