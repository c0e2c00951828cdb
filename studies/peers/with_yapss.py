"""What a user would write with YAPSS: the government's problem with bounds, on a fixed pseudospectral mesh.

The mesh is the coarsest that gives J to 1e-6 on the paper's case. The deficit is a parameter, so that its penalty
is smooth.
"""

import numpy as np
from harness import run
from yapss import Problem


def solve(T, b0, beta, gamma, eta, c, p0, bar, K, Kp, Kb, m, lower, upper, deficit, cap, fine):
    def continuous(arg):
        phase = arg.phase[0]
        S, I, R, uS, uI, uR, _ = phase.state  # noqa: E741
        lS, lI, lR, v = phase.control
        force = beta * lI * I
        alpha = lS + force * (uS - uI) / 2
        phase.dynamics[:] = (
            -alpha * force * S - v * S + eta * R,
            alpha * force * S - gamma * I,
            gamma * I + v * S - eta * R,
            alpha * force * (uS - uI) + v * (uS - uR) - (lS - alpha) ** 2,
            gamma * (uI - uR) - c,
            eta * (uR - uS),
            -m[0] * (1 - lS) * S - m[1] * (1 - lI) * I - m[2] * (1 - lR) * R - m[3] * v * S,
        )
        phase.integrand[0] = Kp * I**2 + sum(
            k * (u - b) ** 2 / 2 for k, u, b in zip(K, phase.control, bar, strict=True)
        )

    def objective(arg):
        arg.objective = arg.phase[0].integral[0] + Kb * arg.parameter[0] ** 2

    def discrete(arg):
        arg.discrete[0] = arg.phase[0].final_state[6] + arg.parameter[0]

    problem = Problem(name="epidemic", nx=[7], nu=[4], nq=[1], ns=1, nd=1)
    problem.functions.continuous, problem.functions.objective, problem.functions.discrete = (
        continuous,
        objective,
        discrete,
    )
    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower = bounds.final_time.upper = T
    bounds.initial_state.lower[:3] = bounds.initial_state.upper[:3] = p0
    bounds.initial_state.lower[6] = bounds.initial_state.upper[6] = b0
    bounds.final_state.lower[3:6] = bounds.final_state.upper[3:6] = 0.0
    bounds.state.lower[:3], bounds.state.upper[:3] = -1e-6, [1.01, cap or 1.01, 1.01]
    bounds.control.lower[:], bounds.control.upper[:] = lower, upper
    problem.bounds.discrete.lower[0] = 0.0
    problem.bounds.parameter.upper[0] = np.inf if deficit is None else deficit

    t = np.linspace(0, T, 50)
    states, (S, I, R), B = [], p0, b0  # noqa: E741
    for time in t:
        states.append([S, I, R, 0.0, c / gamma * (1 - np.exp(-gamma * (T - time))), 0.0, B])
        for _ in range(4):
            h = t[1] / 4
            new, done, shots = h * beta * bar[0] * bar[1] * S * I, h * gamma * I, h * bar[3] * S - h * eta * R
            S, I, R = S - new - shots, I + new - done, R + done + shots  # noqa: E741
    guess = problem.guess.phase[0]
    guess.time, guess.state, guess.control = t, np.array(states).T, np.tile(np.clip(bar, lower, upper), (len(t), 1)).T
    problem.guess.parameter = [0.0]

    segments, points = (40, 6) if fine else (1, 14)
    problem.mesh.phase[0].collocation_points = segments * (points,)
    problem.mesh.phase[0].fraction = segments * (1 / segments,)
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    problem.ipopt_options.tol, problem.ipopt_options.max_iter = 1e-9, 500
    solution = problem.solve()
    return float(solution.objective) if solution.nlp_info.ipopt_status in (0, 1) else None


run(solve)
