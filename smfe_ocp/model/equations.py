"""The model. Costates, Hamiltonians and Jacobians are all derived from this file.

`x` holds the states, `policy` the levers and `k` the parameters, by name, with one entry a group.
"""

import casadi as ca

from .layout import POLICY, Symbols

# Rounding must not decide on which side of a kink the derivative is taken.
_KINK_MARGIN = 1e-12


def exposure(x: Symbols, policy: Symbols, k: Symbols) -> ca.SX:
    """Z: how much infected company each group has. The infected do as they are told."""
    groups = k["share"].numel()
    return ca.reshape(k["contacts"], groups, groups).T @ (policy["lambda_I"] * x["p_I"])


def wish(x: Symbols, policy: Symbols, Z: ca.SX, k: Symbols) -> ca.SX:
    """The contact level that the susceptible would choose if it were not confined to [0, 1]."""
    return policy["lambda_S"] + k["beta"] * Z * (x["u_S"] - x["u_I"]) / 2


def response(wished: ca.SX, smoothing: ca.SX | float = 0.0) -> ca.SX:
    """α: the wish projected onto [0, 1]. A positive `smoothing` rounds the corner at 0."""
    capped = ca.if_else(wished > 1 + _KINK_MARGIN, 1, wished)
    rounded = (capped + ca.sqrt(capped**2 + smoothing**2 + 1e-60)) / 2
    return ca.if_else(ca.SX(smoothing) > 0, rounded, ca.if_else(capped < -_KINK_MARGIN, 0, capped))


def spending(x: Symbols, policy: Symbols, k: Symbols) -> dict[str, ca.SX]:
    """What each lever spends per unit of time and member of each group."""
    return {
        "lambda_S": k["prices.lambda_S"] * (1 - policy["lambda_S"]) * x["p_S"],
        "lambda_I": k["prices.lambda_I"] * (1 - policy["lambda_I"]) * x["p_I"],
        "lambda_R": k["prices.lambda_R"] * (1 - policy["lambda_R"]) * x["p_R"],
        "v": k["prices.v"] * policy["v"] * x["p_S"],
    }


def rates(x: Symbols, policy: Symbols, alpha: ca.SX, Z: ca.SX, k: Symbols) -> dict[str, ca.SX]:
    """The KFP equations for p, the HJB equations for u, and the budget equation."""
    infection, gamma, eta, v = k["beta"] * alpha * Z, k["gamma"], k["eta"], policy["v"]
    p_S, p_I, p_R = x["p_S"], x["p_I"], x["p_R"]
    u_S, u_I, u_R = x["u_S"], x["u_I"], x["u_R"]
    return {
        "p_S": -infection * p_S - v * p_S + eta * p_R,
        "p_I": infection * p_S - gamma * p_I,
        "p_R": gamma * p_I + v * p_S - eta * p_R,
        "u_S": infection * (u_S - u_I) + v * (u_S - u_R) - (policy["lambda_S"] - alpha) ** 2,
        "u_I": gamma * (u_I - u_R) - k["infection_cost"],
        "u_R": eta * (u_R - u_S),
        "B": -ca.dot(k["share"], sum(spending(x, policy, k).values())),
    }


def prevalence(x: Symbols, k: Symbols) -> ca.SX:
    return ca.dot(k["share"], x["p_I"])


def running_costs(x: Symbols, policy: Symbols, k: Symbols) -> dict[str, ca.SX]:
    """The government's cost per unit of time, by its cause."""
    burden = ca.dot(k["share"] * k["severity"], x["p_I"])
    return {"prevalence": k["prevalence_weight"] * burden**2} | {
        lever: ca.dot(k["share"], k[f"weights.{lever}"] * (policy[lever] - k[f"recommended.{lever}"]) ** 2) / 2
        for lever in POLICY
    }


def deficit_cost(deficit: ca.SX, k: Symbols) -> ca.SX:
    return k["deficit_weight"] * deficit**2
