"""What a user would write with SciPy: the paper's necessary conditions as a boundary-value problem.

The controls are the first-order conditions clipped to their bounds, and the guess is the uncontrolled solution of
the state equations under the recommended policy. The tolerance is the loosest that gives J to 1e-6.
"""

import numpy as np
from harness import run
from scipy.integrate import solve_bvp


def solve(T, b0, beta, gamma, eta, c, p0, bar, K, Kp, Kb, m, lower, upper, deficit, cap, fine):
    if deficit is not None or cap is not None:
        return None

    def controls(y, chi):
        S, I, R, uS, uI, uR, _, fS, fI, fR, sS, _, _ = y  # noqa: E741
        du, df = uS - uI, fI - fS
        q = beta * I * (S * df + du * sS)
        n = K[1] + (beta * I) ** 2 * du * (S * df + du * sS / 2)
        r0, r1 = K[0] * bar[0] - m[0] * S * chi, K[1] * bar[1] - m[1] * I * chi
        det = K[0] * n - q * q
        v = bar[3] + (S * (fS - fR) - (uS - uR) * sS + m[3] * S * chi) / K[3]
        free = (n * r0 - q * r1) / det, (K[0] * r1 - q * r0) / det, bar[2] - m[2] * R * chi / K[2], v
        return [np.clip(x, low, high) for x, low, high in zip(free, lower, upper, strict=True)]

    def rates(t, y, unknown):
        chi = unknown[0]
        S, I, R, uS, uI, uR, _, fS, fI, fR, sS, sI, sR = y  # noqa: E741
        lS, lI, lR, v = controls(y, chi)
        du, df, force = uS - uI, fS - fI, beta * lI * I
        alpha = lS + force * du / 2
        flow = force**2 * S * df / 2 - alpha * force * sS
        return np.array(
            [
                -alpha * force * S - v * S + eta * R,
                alpha * force * S - gamma * I,
                gamma * I + v * S - eta * R,
                alpha * force * du + v * (uS - uR) - (lS - alpha) ** 2,
                gamma * (uI - uR) - c,
                eta * (uR - uS),
                -m[0] * (1 - lS) * S - m[1] * (1 - lI) * I - m[2] * (1 - lR) * R - m[3] * v * S,
                alpha * force * df + v * (fS - fR) + (m[0] * (1 - lS) + m[3] * v) * chi,
                -2 * Kp * I
                + beta * lI * ((lS + force * du) * S * df - alpha * du * sS)
                + gamma * (fI - fR)
                + m[1] * (1 - lI) * chi,
                -eta * (fS - fR) + m[2] * (1 - lR) * chi,
                flow + eta * sR - v * sS,
                -flow - gamma * sI,
                v * sS + gamma * sI - eta * sR,
            ]
        )

    def ends(a, b, unknown):
        return np.r_[a[:3] - p0, b[3:6], a[6] - b0, b[7:10], a[10:], unknown[0] - 2 * Kb * min(0.0, b[6])]

    t = np.linspace(0, T, 200 if fine else 25)
    guess = np.zeros((13, len(t)))
    y = np.r_[p0, 0, 0, 0, b0, np.zeros(6)]
    for i in range(len(t)):
        guess[:, i] = y
        for _ in range(2):
            y[[0, 1, 2, 6]] += t[1] / 2 * rates(0, y, [0.0])[[0, 1, 2, 6]]
    guess[4] = c / gamma * (1 - np.exp(-gamma * (T - t)))
    with np.errstate(all="ignore"):
        result = solve_bvp(rates, ends, t, guess, p=[0.0], tol=1e-6 if fine else 5e-6, max_nodes=5000)
    if not result.success:
        return None
    x, w = np.polynomial.legendre.leggauss(4)
    h = np.diff(result.x)[:, None]
    y = result.sol((result.x[:-1, None] + h * (x + 1) / 2).ravel())
    levers = controls(y, result.p[0])
    running = Kp * y[1] ** 2 + sum(k * (u - b) ** 2 / 2 for k, u, b in zip(K, levers, bar, strict=True))
    return float(running @ (h * w / 2).ravel() + Kb * min(0.0, result.y[6, -1]) ** 2)


run(solve)
