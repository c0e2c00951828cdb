"""The values of a scenario's formulas along a trajectory."""

import numpy as np

from ..base.arrays import Array
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..scenario.numeric import Sample, compliance, generic_names
from ..scenario.scope import Scope


def scope_along(model: Model, trajectory: Trajectory, times: Array) -> Scope:
    """Values are shaped (*times.shape, groups). `infection` and `vaccination` are generic."""
    statement, seen = model.statement, model.observe(trajectory, times)
    shares = {state: seen.states[..., model.states[f"p_{state}"]] for state in statement.blueprint.states}
    levers = [seen.policy[..., block] for block in model.levers.blocks.values()]
    known = generic_names(statement) | compliance(statement, shares, levers)
    known |= {name: np.clip(seen.raw_responses[..., block], 0, 1) for name, block in model.responses.blocks.items()}
    return Sample(statement, times, known | {"doses": seen.doses, "B": seen.states[..., model.states["B"]]}).scope
