"""The solution: what a solve or an evaluation returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .arrays import Array, Indices
from .checks.certificate import Certificate
from .collocation.problem import Trajectory
from .errors import InputError
from .model import Model, features
from .model.costates import PaperCostates
from .model.layout import COSTATES, POLICY, SHARES
from .runtime import ENGINE
from .scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

T = TypeVar("T")


def _with_engine(method: Callable[[Solution], T]) -> Callable[[Solution], T]:
    @wraps(method)
    def locked(self: Solution) -> T:
        with ENGINE, np.errstate(all="ignore"):  # a failed iterate may hold anything
            return method(self)

    return locked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """An optimal or a given policy, the equilibrium that it causes, and the evidence for both.

    Solutions come from `solve`, `evaluate` and `load`. They are immutable: tables and dictionaries are copies.
    """

    scenario: Scenario
    method: str
    """`direct`, `indirect`, `algorithm1`, or `evaluate` for a given policy."""
    status: str
    message: str
    tolerance: float
    estimated_error: float | None
    """The estimated relative error of the objective."""
    certificate: Certificate
    iterations: int
    seconds: float
    notes: tuple[str, ...] = ()
    alternatives: tuple[Solution, ...] = ()
    """The other local optima that the search found, best first."""
    _path: Trajectory
    _costs: Mapping[str, float]
    _history: tuple[Mapping[str, float], ...] = ()
    _policy_name: str | None = None
    # Filled when first needed, since it takes two more equilibria.
    _benchmarks: dict[str, Any] = field(default_factory=dict)

    @property
    def objective(self) -> float:
        """J, the government's cost."""
        return sum(self._costs.values())

    @property
    def costs(self) -> dict[str, float]:
        """The parts of J: prevalence, each lever, and the deficit."""
        return dict(self._costs)

    @property
    def local_optima(self) -> tuple[float, ...]:
        """The objectives of this optimum and of its alternatives."""
        return () if self._path.costates is None else tuple(s.objective for s in (self, *self.alternatives))

    @property
    def final_budget(self) -> float:
        return self._model.final_budget(self._path)

    @property
    def peak_prevalence(self) -> float:
        """The highest infected share of the whole population."""
        return self._peak[1]

    @property
    def peak_time(self) -> float:
        return self._peak[0]

    @property
    def budget_price(self) -> float:
        """−dJ/db₀: what one more unit of budget is worth."""
        return features.budget_price(self._model, self._path)

    @property
    def limit_prices(self) -> dict[str, float]:
        """By how much J falls per unit that the limits `deficit` and `prevalence` are relaxed."""
        return {} if self._path.costates is None else features.limit_prices(self._model, self._path)

    @property
    @_with_engine
    def spending(self) -> dict[str, float]:
        """The money that each lever spends over the horizon."""
        return features.spending(self._model, self._path)

    @property
    @_with_engine
    def active_bounds(self) -> list[dict[str, Any]]:
        """The arcs on which a lever sits on a bound."""
        return features.bound_arcs(self._model, self._path)

    @property
    def mesh(self) -> Array:
        """The nodes of the final mesh."""
        return self._path.nodes.copy()

    @property
    def history(self) -> pd.DataFrame:
        """One row an iteration of the indirect solver or of Algorithm 1."""
        import pandas as pd

        frame = pd.DataFrame(list(self._history), columns=["objective", "residual", "intervals"])
        return frame.assign(iteration=frame.index + 1)[["iteration", *frame.columns]]

    @property
    def trajectory(self) -> pd.DataFrame:
        """Policy, response, states and costates from 0 to T. Two rows with the same `t` mark a jump."""
        return self._frame(*self._table_times)

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The columns of `trajectory` at any times in the horizon. At a jump, the value from there on."""
        horizon = self.scenario.horizon
        try:
            wanted = np.asarray(times, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"times: must be numbers, not {times!r:.60}") from None
        if (outside := wanted[~(np.abs(wanted - horizon / 2) <= horizon * (0.5 + 1e-12))]).size:
            raise InputError(f"times: {outside[0]:g} is outside the horizon [0, {horizon:g}]")
        return self._frame(wanted, self._path.states.locate(wanted))

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        from .api import benchmarks
        from .report.summary import summarise

        if self.status == "converged" and self.method != "evaluate" and not self._benchmarks:
            self._benchmarks.update(benchmarks(self.scenario))
        return summarise(self)

    def plot(self, *others: Solution) -> Figure:
        """The overview figure. With `others`, such as `*solution.alternatives`, all of them side by side."""
        from .report.figures import overview, side_by_side

        return side_by_side([self, *others]) if others else overview(self)

    def save(self, folder: str | os.PathLike[str], *, figure_format: str = "png") -> None:
        """Write the summary, trajectory, scenario and figures, and what `load` needs."""
        from .report.storage import save_solution

        save_solution(self, folder, figure_format)

    @cached_property
    @_with_engine
    def _model(self) -> Model:
        return Model(self.scenario)

    @cached_property
    @_with_engine
    def _peak(self) -> tuple[float, float]:
        return features.peak(self._model, self._path)

    @cached_property
    @_with_engine
    def _costates(self) -> PaperCostates:
        return PaperCostates(self._model, self._path)

    @cached_property
    def _table_times(self) -> tuple[Array, Indices]:
        exact = self.method == "evaluate" or self.scenario.limits.revision_interval is not None
        return features.table_times(self._model, self._path, exact)

    def _columns(self, times: Array, intervals: Indices | None = None) -> dict[str, Array]:
        """Each column of the trajectory, shaped (times, groups), or (times, 1) for B and chi."""
        model = self._model
        intervals = self._path.states.locate(times) if intervals is None else intervals
        with ENGINE, np.errstate(all="ignore"):
            seen = model.observe(self._path, times, intervals)
            columns = {name: seen.policy[:, model.levers[name]] for name in POLICY}
            columns["alpha_S"] = seen.wish if self.method == "algorithm1" else np.clip(seen.wish, 0, 1)
            columns |= {name: seen.states[:, block] for name, block in model.states.blocks.items()}
            if self.certificate.passed:  # then this moves the shares by less than their error
                shares = np.maximum([columns[name] for name in SHARES], 0.0)
                columns |= dict(zip(SHARES, shares / shares.sum(axis=0), strict=True))
            if self._path.costates is not None:
                costates = self._costates(times, intervals)
                columns |= {name: costates[:, model.states[state]] for state, name in COSTATES.items()}
        return columns

    def _frame(self, times: Array, intervals: Indices) -> pd.DataFrame:
        import pandas as pd

        groups = self._model.groups
        data: dict[str, Any] = {"t": np.tile(times, groups)}
        if self.scenario.groups:
            data["group"] = [group.name for group in self.scenario.groups for _ in times]
        for name, values in self._columns(times, intervals).items():
            data[name] = np.broadcast_to(values, (len(times), groups)).T.ravel()
        return pd.DataFrame(data)

    def _key(self) -> tuple[Any, ...]:
        path = self._path
        polynomials = [p.coefficients for p in (path.states, path.controls, path.costates) if p is not None]
        arrays = tuple(array.tobytes() for array in (path.nodes, path.limit_masses, *polynomials))
        return (self.scenario, self.method, self.status, self.tolerance, self.certificate, self.alternatives, arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Solution) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}  # without cached CasADi objects

    def __repr__(self) -> str:
        verdict = "passed" if self.certificate.passed else "FAILED"
        return (
            f"Solution({self._policy_name or self.method}, {self.status}, objective={self.objective:.8g}, "
            f"certificate {verdict})"
        )
