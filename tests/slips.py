"""The paper's necessary conditions as printed, solved with a slip in any one of them."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_bvp
from support import solved

STATES = ["p_S", "p_I", "p_R", "u_S", "u_I", "u_R", "B", "phi_S", "phi_I", "phi_R", "psi_S", "psi_I", "psi_R", "chi"]
BETA, GAMMA, COST, PREVALENCE = 0.5, 0.08, 1.0, 0.001
WEIGHTS, RECOMMENDED, PRICES = (0.1, 0.1, 0.1, 0.3), (0.8, 0.6, 0.95, 0.02), (0.1, 0.2, 0.1, 0.5)


class Printed:
    """One term of the equation of the column `slip` is multiplied by `factor`. `phi_I(T)` is an end condition."""

    def __init__(self, slip=None, factor=1.3):
        self.k = lambda name: factor if name == slip else 1.0

    def controls(self, y):
        S, I, R, uS, uI, uR, _, fS, fI, fR, sS, _, _, chi = y  # noqa: E741
        k, K, bar, m = self.k, WEIGHTS, RECOMMENDED, PRICES
        q = BETA * I * S * (fI - fS) + BETA * I * (uS - uI) * sS
        n = K[1] + BETA**2 * I**2 * (uS - uI) * (S * (fI - fS) + (uS - uI) * sS / 2)
        first, second = K[0] * bar[0] - k("lambda_S") * m[0] * S * chi, K[1] * bar[1] - k("lambda_I") * m[1] * I * chi
        lS, lI = (n * first - q * second) / (K[0] * n - q**2), (K[0] * second - q * first) / (K[0] * n - q**2)
        lR = bar[2] - k("lambda_R") * m[2] * R * chi / K[2]
        v = bar[3] + (k("v") * S * (fS - fR) - (uS - uR) * sS + m[3] * S * chi) / K[3]
        return lS, lI, lR, v, lS + k("alpha_S") * BETA * lI * I * (uS - uI) / 2

    def rates(self, y, controls):
        S, I, R, uS, uI, uR, _, fS, fI, fR, sS, sI, _, chi = y  # noqa: E741
        (lS, lI, lR, v, alpha), k, m = controls, self.k, PRICES
        force, bend = BETA * alpha * lI * I, BETA**2 * lI**2 * I * (uS - uI)
        steering = BETA**2 * lI**2 * I**2 * S * (fS - fI) / 2
        carried = (BETA * lS * lI + bend / 2) * I * sS
        return np.array(
            [
                -force * S - k("p_S") * v * S,
                force * S - k("p_I") * GAMMA * I,
                k("p_R") * GAMMA * I + v * S,
                force * (uS - uI) + k("u_S") * v * (uS - uR) - (lS - alpha) ** 2,
                k("u_I") * GAMMA * (uI - uR) - COST,
                (k("u_R") - 1) * 0.1 * (uR - uS),
                -m[0] * (1 - lS) * S - k("B") * m[1] * (1 - lI) * I - m[2] * (1 - lR) * R - m[3] * v * S,
                force * (fS - fI) + k("phi_S") * v * (fS - fR) + (m[0] * (1 - lS) + m[3] * v) * chi,
                -2 * PREVALENCE * I
                + (BETA * lS * lI + bend) * S * (fS - fI)
                + k("phi_I") * GAMMA * (fI - fR)
                - (BETA * lS * lI + bend / 2) * (uS - uI) * sS
                + m[1] * (1 - lI) * chi,
                k("phi_R") * m[2] * (1 - lR) * chi,
                steering - carried - k("psi_S") * v * sS,
                -steering + carried - k("psi_I") * GAMMA * sI,
                v * sS + k("psi_R") * GAMMA * sI,
                (k("chi") - 1) * 0.01 * chi,
            ]
        )

    def initial(self):
        off = {name: self.k(f"{name}(0)") - 1 for name in STATES}
        return np.array([0.95, 0.05 * (1 + off["p_I"]), 0, 1 + off["B"] / 10, 1e-5 * off["psi_S"], 0, 0])

    def final(self, budget):
        off = {name: self.k(f"{name}(T)") - 1 for name in STATES}
        return np.array([0, 3 * off["u_I"], 0, 0, 0.01 * off["phi_I"], 0, 2 * (1 + off["chi"]) * min(0, budget)])

    def table(self, t, y):
        names = ["lambda_S", "lambda_I", "lambda_R", "v", "alpha_S"]
        return pd.DataFrame(
            {"t": t} | dict(zip(names, self.controls(y), strict=True)) | dict(zip(STATES, y, strict=True))
        )

    def by_collocation(self, step=0.25):
        def ends(first, last):
            return np.append(first[FORWARD] - self.initial(), last[BACKWARD] - self.final(last[6]))

        mesh, times = np.linspace(0, 70, 141), np.arange(0, 70 + step / 2, step)
        guess = solved().at(mesh)[STATES].to_numpy().T
        found = solve_bvp(lambda _, y: self.rates(y, self.controls(y)), ends, mesh, guess, tol=1e-7, max_nodes=5000)
        assert found.success
        return self.table(times, found.sol(times))

    def by_euler(self, step):
        """Explicit steps, each equation in its own direction, with the other columns from the same row."""
        from scipy.optimize import root

        times = np.arange(0, 70 + step / 2, step)
        guess = solved().at(times)[STATES].to_numpy().T

        def defects(flat):
            y = flat.reshape(guess.shape)
            rates, change = self.rates(y, self.controls(y)), np.diff(y)
            ahead, back = (change - step * rates[:, :-1])[FORWARD], (change - step * rates[:, 1:])[BACKWARD]
            ends = y[FORWARD, 0] - self.initial(), y[BACKWARD, -1] - self.final(y[6, -1])
            return np.concatenate([ahead.ravel(), back.ravel(), *ends])

        found = root(defects, guess.ravel(), tol=1e-10)
        assert np.abs(found.fun).max() < 1e-9
        return self.table(times, found.x.reshape(guess.shape))


FORWARD, BACKWARD = [0, 1, 2, 6, 10, 11, 12], [3, 4, 5, 7, 8, 9, 13]
