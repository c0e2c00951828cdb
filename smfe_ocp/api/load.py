"""Opening a saved result."""

import os
from pathlib import Path
from typing import Any

from ..report import fit_folder, planner_folder, simulation_folder, storage
from .fitted import Fit
from .simulation import Simulation
from .social_optimum import SocialOptimum
from .solution import Solution


def load(folder: str | os.PathLike[str]) -> Solution | Any:
    """The `Solution`, `Fit` or `SocialOptimum` that `save` or `--out` wrote into a folder, or else its `Simulation`."""
    folder = Path(folder).expanduser()
    if os.path.exists(folder / fit_folder.FIT):
        return Fit(fit_folder.load_fit(folder))
    if os.path.exists(folder / planner_folder.PLANNER):
        record, equilibrium = planner_folder.load_planner(folder)
        return SocialOptimum(record, Solution(equilibrium))
    if os.path.exists(folder / simulation_folder.SIMULATION) and not os.path.exists(folder / storage.SOLUTION):
        return Simulation(*simulation_folder.load_simulation(folder))
    return Solution(storage.load_solution(folder))
