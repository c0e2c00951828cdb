"""The limits and kinks on a grid, as the rows of one vector: those of each site in turn, and then the terminal ones."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ..problem import Place
from ..trajectory import TERMINAL, Measure
from .grid import Grid

# Before the name of a kink, the measure that has its slopes times their spans.
SLOPES = "slopes."


class Family(NamedTuple):
    """The rows of one measure, with a line of `positions` for each of its `times`."""

    times: Array
    positions: Indices


class Rows:
    """A row's span is the share of the horizon that it stands for. It is zero where a limit is not imposed.

    A limit `is_on_states` if no control appears in it.
    """

    def __init__(self, grid: Grid) -> None:
        problem = grid.problem
        kinds = [(limit.name, limit.function.numel_out(0), limit.place) for limit in grid.limits]
        kinds += [(SLOPES + lifts.name, len(lifts.entries), Place.POINTS) for lifts in problem.lifts]
        on_states = {limit.name for limit in grid.limits if not limit.function.jac_sparsity(0, 2).nnz()}
        running = np.arange(grid.times.size * sum(count for _, count, _ in kinds)).reshape(*grid.times.shape, -1)
        terminal = running.size + np.arange(problem.terminal.numel_out(1))
        self.running, self.first_terminal, self.size = running, running.size, running.size + len(terminal)

        self.families = {TERMINAL: Family(grid.nodes[-1:], terminal[None])}
        self.spans, self.state_rows = np.zeros(self.size), np.full(self.size, -1)
        self.is_kink, self.is_on_states = np.zeros((2, self.size), dtype=bool)
        limits, kinks = np.split(
            terminal, [len(terminal) - len(problem.final_lifts.entries if problem.final_lifts else ())]
        )
        self.spans[terminal], self.is_on_states[limits], self.is_kink[kinks] = 1.0, True, True
        self.state_rows[running] = grid.state_rows[..., None]

        each_kind = np.split(running, np.cumsum([count for _, count, _ in kinds]), axis=-1)
        for (name, count, place), positions in zip(kinds, each_kind, strict=False):
            sites = grid.is_imposed(place)
            own = positions[:, sites]
            self.families[name] = Family(grid.times[:, sites].ravel(), own.reshape(-1, count))
            durations = grid.weights[:, sites] if place is Place.POINTS else grid.widths[:, None] / sites.sum()
            self.spans[own] = durations[..., None] / grid.nodes[-1]
            self.is_kink[positions], self.is_on_states[own] = name.startswith(SLOPES), name in on_states
        self.is_imposed = self.spans > 0
        self.is_limit = self.is_imposed & ~self.is_kink
        self.highest = np.where(self.is_limit, np.inf, self.is_imposed)

    def measures(self, multipliers: Array) -> dict[str, Measure]:
        return self._by_family(multipliers * np.where(self.is_kink, self.spans, 1.0))

    def clearances(self, multipliers: Array, by_lifts: Array) -> dict[str, Measure]:
        """The measures if the kinks are posed by lifts, as in an NLP. `by_lifts` has the slope of H by each."""
        masses = multipliers.copy()
        masses[self.is_kink] *= by_lifts
        return {name.removeprefix(SLOPES): measure for name, measure in self._by_family(masses).items()}

    def _by_family(self, masses: Array) -> dict[str, Measure]:
        return {name: Measure(times, masses[positions]) for name, (times, positions) in self.families.items()}
