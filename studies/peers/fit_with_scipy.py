"""What a user would write with SciPy: a classical SIR fit with negative-binomial noise and profile intervals."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize
from scipy.stats import chi2, nbinom


def fit(counts, people, guess):
    """`counts` are the ill on days 1, 2, …, and `guess` is (β, γ, k). Returns each one's value and interval."""
    days = np.arange(1, len(counts) + 1)

    def loss(logs):
        beta, gamma, k = np.exp(logs)

        def rates(_, y):
            return -beta * y[0] * y[1], beta * y[0] * y[1] - gamma * y[1]

        ill = solve_ivp(rates, (0, days[-1]), [1 - 1 / people, 1 / people], t_eval=days, rtol=1e-7, atol=1e-10).y[1]
        return -nbinom.logpmf(counts, k, k / (k + people * np.maximum(ill, 1e-12))).sum()

    best = minimize(loss, np.log(guess), method="L-BFGS-B", options={"eps": 1e-6})
    widths = 4 * np.sqrt(np.diag(best.hess_inv.todense()))

    def excess(value, i):
        others = minimize(
            lambda x: loss(np.insert(x, i, value)), np.delete(best.x, i), method="L-BFGS-B", options={"eps": 1e-6}
        )
        return others.fun - best.fun - chi2.ppf(0.95, 1) / 2

    def end(i, side):
        width = widths[i]
        while excess(best.x[i] + side * width, i) < 0:
            width *= 2
        return brentq(excess, best.x[i], best.x[i] + side * width, args=(i,), xtol=1e-4)

    return np.exp([[best.x[i], end(i, -1), end(i, 1)] for i in range(len(guess))])
