"""The reproduction number, as the spectral radius of the next-generation matrix."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from ..base.arrays import Array
from .corners import Corners
from .game import Game
from .model import Model


def reproduction_number(model: Model, shares: Mapping[str, Array], policy: Array) -> float:
    """At t = 0, for a few infections among people with these shares who do as the policy tells them."""
    chart = model.chart
    if not chart.carriers:
        return 0.0
    states = chart.states.split(chart.x)
    carriers = ca.vertcat(*(states[name] for name in chart.logarithmic))
    game = Game(chart, states, Corners())
    # A flow into a carrier from any other state is a new infection. The rest is the course of one.
    new = dict.fromkeys(chart.logarithmic, ca.SX.zeros(model.groups))
    for flow, rate in game.flow_rates.items():
        if flow.target in chart.carriers and flow.source not in chart.carriers:
            new[f"p_{flow.target}"] = new[f"p_{flow.target}"] + rate * states[f"p_{flow.source}"]
    rates = game.rates()
    arising = ca.jacobian(ca.vertcat(*new.values()), carriers)
    ending = arising - ca.jacobian(ca.vertcat(*(rates[name] for name in new)), carriers)

    healthy = {f"p_{state}": share for state, share in shares.items() if state not in chart.carriers}
    function = ca.Function("generations", [chart.t, chart.x, chart.u, chart.p], [arising, ending])
    arising, ending = (
        matrix.full() for matrix in function(0, chart.states.pack(healthy, 0.0), policy, model.parameters)
    )
    try:
        return float(np.abs(np.linalg.eigvals(np.linalg.solve(ending.T, arising.T))).max())
    except np.linalg.LinAlgError:  # some infection never ends
        return math.inf if arising.any() else 0.0
