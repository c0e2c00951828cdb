"""Opening a saved result."""

import os
from pathlib import Path
from typing import Any

from ..report import fit_folder, storage
from .fitted import Fit
from .solution import Solution


def load(folder: str | os.PathLike[str]) -> Solution | Any:
    """The `Solution`, or the `Fit`, that `save` or `--out` wrote into a folder."""
    folder = Path(folder).expanduser()
    if os.path.exists(folder / fit_folder.FIT):
        return Fit(fit_folder.load_fit(folder))
    return Solution(storage.load_solution(folder))
