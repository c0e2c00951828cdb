"""Meshes, as increasing arrays of nodes."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Indices, Mask

# Intervals are not cut below this share of the horizon.
NARROWEST = 1e-9
_MOST_JUNCTIONS = 4
# A share of the horizon that is well above rounding and far below any tolerance.
_NUDGE = 1e-14


def times_in(nodes: Array, fractions: Array) -> Array:
    """The times at the same fractions of every interval, shaped (intervals, fractions)."""
    times = nodes[:-1, None] * (1 - fractions) + nodes[1:, None] * fractions
    return inside(nodes, times, np.arange(len(times))[:, None])


def inside(nodes: Array, times: Array, intervals: Indices) -> Array:
    """Times on a node are moved just into their interval, so that whatever jumps there is seen from that side."""
    nudge = _NUDGE * nodes[-1]
    return np.minimum(np.maximum(times, nodes[intervals] + nudge), nodes[intervals + 1] - nudge)


def integrals(nodes: Array, weights: Array, values: Array) -> Array:
    """Each interval's integral of `values`, shaped (intervals, points, ...), by a quadrature rule."""
    return np.einsum("k,j,kj...->k...", np.diff(nodes), weights, values)


def _distance(points: Array, others: Array) -> Array:
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(padded, points)
    return np.minimum(padded[after] - points, points - padded[after - 1])


def merged(nodes: Array, extra: Array) -> Array:
    """`nodes`, and those of `extra` that do not all but coincide with one."""
    narrowest = NARROWEST * (nodes[-1] - nodes[0])
    extra = np.unique(extra)
    extra = extra[(np.diff(extra, prepend=-np.inf) > narrowest) & (_distance(extra, nodes) > narrowest)]
    return np.union1d(nodes, extra)


def _inner_points(left: Array, right: Array, pieces: Indices) -> tuple[Array, Array]:
    """The points that cut each range into equal pieces, and the width of those pieces."""
    owner = np.repeat(np.arange(len(pieces)), pieces - 1)
    rank = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    width = ((right - left) / pieces)[owner]
    return left[owner] + rank * width, width


def graded(breaks: Array, times: Array, density: Array) -> Array:
    """A mesh through `breaks` with about `density[i]` intervals per unit of time after `times[i]`."""
    mass = np.append(0.0, np.cumsum(density * np.diff(times)))
    at_breaks = np.interp(breaks, times, mass)
    pieces = np.maximum(np.ceil(np.diff(at_breaks) - 1e-6), 1).astype(np.intp)
    return merged(breaks, np.interp(_inner_points(at_breaks[:-1], at_breaks[1:], pieces)[0], mass, times))


def subdivided(nodes: Array, pieces: Indices, junctions: Array) -> Array:
    """Cut at `junctions`, and each interval into equal pieces except right beside a junction."""
    inner, width = _inner_points(nodes[:-1], nodes[1:], pieces)
    with_junctions = merged(nodes, junctions)
    new = np.setdiff1d(with_junctions, nodes)
    return merged(with_junctions, inner[_distance(inner, new) > 0.3 * width])


def halved(nodes: Array, marked: Mask | bool = True) -> Array:
    return merged(nodes, ((nodes[:-1] + nodes[1:]) / 2)[np.broadcast_to(marked, len(nodes) - 1)])


def find_junctions(nodes: Array, marked: Mask, regime: Callable[[Array, Indices], Mask]) -> Array:
    """The times in the marked intervals at which `regime(times, intervals)` changes.

    Two rounds of sampling place them to a thousandth of the interval. Many changes in one interval are
    noise, and are left out.
    """
    intervals = np.flatnonzero(marked)
    left, right = nodes[intervals], nodes[intervals + 1]
    for samples in (17, 33):
        if not len(intervals):
            break
        times = np.linspace(left, right, samples, axis=1)
        flags = regime(times, np.repeat(intervals[:, None], samples, axis=1))
        changes = (flags[:, 1:] != flags[:, :-1]).any(axis=-1)
        row, column = np.nonzero(changes & (changes.sum(axis=1, keepdims=True) <= _MOST_JUNCTIONS))
        intervals, left, right = intervals[row], times[row, column], times[row, column + 1]
    # A junction this close to a node is as good as on it.
    apart = (left > nodes[intervals]) & (right < nodes[intervals + 1])
    return ((left + right) / 2)[apart]
