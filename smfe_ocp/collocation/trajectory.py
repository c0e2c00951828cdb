"""What answers a problem: states, controls and multipliers as functions of time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Mask
from .mesh import inside, merged, times_in
from .piecewise import Piecewise


@dataclass(frozen=True, eq=False)
class Box:
    """The bounds of the controls. `widest` is shaped (2, controls), and holds at all times unless `varying` is given.

    That takes times to the bounds of the leading controls, shaped (2, *times.shape, controls).
    """

    widest: Array
    varying: Callable[[Array], Array] | None = None

    def at(self, times: Array) -> Array:
        """Lower and upper bounds that broadcast against controls at these times."""
        bounds = self.widest.reshape(2, *(1,) * np.ndim(times), -1)
        if self.varying is None:
            return bounds
        leading = self.varying(times)
        others = bounds[..., leading.shape[-1] :]
        return np.concatenate([leading, np.broadcast_to(others, (*leading.shape[:-1], others.shape[-1]))], axis=-1)

    def clip(self, controls: Array, times: Array) -> Array:
        lower, upper = self.at(times)
        return np.minimum(np.maximum(controls, lower), upper)

    def with_controls(self, position: int, bounds: Array) -> Box:
        """With further controls inserted, after the leading ones."""
        return replace(self, widest=np.hstack([self.widest[:, :position], bounds, self.widest[:, position:]]))


class Measure(NamedTuple):
    """The multiplier of a limit: masses at times, shaped (times, the limit's entries)."""

    times: Array
    masses: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States, controls and costates, for the Hamiltonian cost + costates · dx/dt. `measures` go by limit."""

    states: Piecewise
    controls: Piecewise
    box: Box
    cost: float
    costates: Piecewise | None = None
    statics: Array = field(default_factory=lambda: np.empty(0))
    measures: Mapping[str, Measure] = field(default_factory=dict)
    held: Mask | None = None  # the intervals whose controls are steps, and must stay so on finer meshes
    pulse_ends: Array = field(default_factory=lambda: np.empty(0))  # nodes that move although no step is beside them

    @property
    def nodes(self) -> Array:
        return self.states.nodes

    @property
    def final(self) -> Array:
        return self.states.coefficients[-1].sum(axis=0)

    def with_nodes(self, times: Array) -> Trajectory:
        """The same polynomials, cut at these times too."""
        if len(nodes := merged(self.nodes, times)) == len(self.nodes):
            return self
        states, controls = self.states.restricted(nodes), self.controls.restricted(nodes)
        costates, held = self.costates and self.costates.restricted(nodes), self.held_on(nodes)
        return replace(self, states=states, controls=controls, costates=costates, held=held if held.any() else None)

    def held_on(self, nodes: Array) -> Mask:
        middles = (nodes[:-1] + nodes[1:]) / 2
        return np.zeros(len(middles), dtype=bool) if self.held is None else self.held[self.states.locate(middles)]

    @property
    def in_pulses(self) -> Mask:
        """The intervals on either side of a pulse's end."""
        is_end = np.isin(self.nodes, self.pulse_ends)
        return is_end[:-1] | is_end[1:]

    def controls_at(self, times: Array, intervals: Indices | None = None) -> Array:
        """A polynomial overshoots where its control meets a bound, so the control is its projection."""
        intervals = self.controls.locate(times) if intervals is None else intervals
        return self.box.clip(self.controls(times, intervals), inside(self.controls.nodes, times, intervals))

    def controls_within(self, fractions: Array) -> Array:
        return self.box.clip(self.controls.within(fractions), times_in(self.controls.nodes, fractions))
