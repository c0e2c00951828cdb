"""The cases of a sweep."""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import ceilings
from ..api import ScenarioSource, as_scenario
from ..errors import InputError, InputWarning
from ..options import Options
from ..scenario import Scenario


def _plain(value: Any) -> Any:
    """The value as JSON would give it back, so that a resumed sweep shows what a fresh one does."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Cases:
    """Every scenario with every combination of the grid's values, the last key changing fastest.

    Cases are built from their number when they are needed, so that none is kept in memory.
    """

    def __init__(
        self, scenarios: ScenarioSource | Iterable[ScenarioSource], grid: Mapping[str, Iterable[Any]] | None
    ) -> None:
        if isinstance(scenarios, Scenario | str | os.PathLike):
            self._bases, self._listed = [as_scenario(scenarios)], False
        elif isinstance(scenarios, Iterable) and not isinstance(scenarios, Mapping):
            self._bases, self._listed = [as_scenario(source) for source in scenarios], True
        else:
            raise InputError("sweep: takes a scenario and a grid, or a list of scenarios")
        if not (grid is None or isinstance(grid, Mapping)) or not (grid or self._listed):
            raise InputError(
                'sweep: needs a grid of keys and values, such as {"budget": [0.1, 0.5]}, or a list of scenarios'
            )
        self.grid: dict[str, Sequence[Any]] = {}
        for key, values in (grid or {}).items():
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                raise InputError(f"{key}: needs a list of values, not {values!r:.60}")
            self.grid[key] = [_plain(value) for _, value in zip(range(ceilings.SWEEP_CASES + 1), values, strict=False)]
            if not self.grid[key]:
                raise InputError(f"{key}: has no values")
        self._shape = (len(self._bases), *map(len, self.grid.values()))
        if not 0 < math.prod(self._shape) <= ceilings.SWEEP_CASES:
            raise InputError(
                f"sweep: has {math.prod(self._shape)} cases; the limit is {ceilings.SWEEP_CASES}, and the least is 1"
            )
        self.keys = ["scenario"] * self._listed + list(self.grid)

    def __len__(self) -> int:
        return math.prod(self._shape)

    def labels(self, case: int) -> dict[str, Any]:
        """The values of `keys`. A listed scenario is known by its position."""
        base, *positions = map(int, np.unravel_index(case, self._shape))
        varied = {key: values[i] for (key, values), i in zip(self.grid.items(), positions, strict=True)}
        return ({"scenario": base} if self._listed else {}) | varied

    def scenario(self, case: int) -> Scenario:
        changes = self.labels(case)
        base = self._bases[changes.pop("scenario") if self._listed else 0]
        return base.replace(changes)

    def check(self, options: Options, compared: bool) -> str:
        """Validate every case. Returns a fingerprint of everything that decides the results."""
        settings = asdict(options) | {"compared": compared, "keys": self.keys}
        digest = hashlib.sha256(json.dumps(settings, default=_plain).encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            for case in range(len(self)):
                try:
                    scenario = self.scenario(case)
                    options.check(scenario)
                except InputError as error:
                    where = ", ".join(f"{key} = {value}" for key, value in self.labels(case).items())
                    raise InputError(f"{error}, in the case {where}") from None
                digest.update(json.dumps(scenario.to_dict(), sort_keys=True).encode())
        for warning in caught[:1]:
            warnings.warn(warning.message, stacklevel=3)
        return digest.hexdigest()
