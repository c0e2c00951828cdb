"""How accurate a trajectory is, and the mesh that would make it accurate enough."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...collocation.estimate import local_errors
from ...collocation.jumps import roughness
from ...collocation.mesh import NARROWEST, find_junctions, integrals, subdivided
from ...collocation.scheme import DEGREE, POINTS, PROBE_WEIGHTS, PROBES
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise, minimise_along
from ...model.model import Observation

# What each kind of error may be, in multiples of the tolerance.
_COST, _BLUR, _STATE, _CAP = 0.5, 0.3, 2.0, 2.0
# Pulses are dear, so their gain and the blur get most of the tolerance, and the rest of the cost's error this much.
PULSES, _COST_BESIDE_PULSES = 0.75, 0.2
# Doses follow the levers, whose kinks a cubic overshoots, so they get nearly all that the certificate allows.
_DOSES = 9.0
# An error of a lever costs only its square. It may be this multiple of the tolerance's root, and is not pursued in
# intervals below this share of the horizon.
_LEVER, _LEVER_RESOLUTION = 0.02, 0.02
# A change of a lever by this share of its scale, within one narrow interval, is a jump.
JUMP = 0.15
# A steadying of so many tolerances costs a fraction of one.
LEAST_BLURRED = 15.0
_OFF_BOUND = 1e-2
# The answer moves when the mesh is refined, so intervals that use this share of their allowance are cut along.
_NEARLY_TOO_MUCH = 0.6
# An error bar is this many times the estimate.
ERROR_BAR = 3.0
_FAR_FROM_MINIMUM, _STEADY_GAIN = 0.02, 0.1


@dataclass(frozen=True)
class Assessment:
    error: float  # the estimated relative error of the cost
    mesh_error: float  # the part that a finer mesh would remove
    blur: float  # the part that is due to steadying, as a multiple of what it may be
    pulsing: float  # the same for the part that faster pulses would gain
    excess: Array  # each interval's largest error, as a multiple of what it may be
    cap_peaks: Array  # the times at which a cap is overshot
    jumping: Mask  # the narrow, inaccurate intervals in which the policy still jumps
    misplaced: Mask  # the steps that belong, from end to end, on the other side of a jump
    switches: bool  # whether a lever is far from the minimiser of the Hamiltonian somewhere
    astray: float  # the part of the error that is in intervals whose levers are far from it throughout

    @property
    def met(self) -> bool:
        return bool(self.excess.max() <= 1 and self.blur <= 1 and self.pulsing <= 1)

    @property
    def is_astray(self) -> bool:
        """Whether most of the error is of a kind that no finer mesh removes."""
        return self.astray > self.error / 2


def off_their_bounds(model: Model, trajectory: Trajectory) -> Mask:
    """Where the weightless levers are between their bounds, shaped (intervals, Gauss points, such levers)."""
    return ~np.asarray(model.at_bounds_within(trajectory, _OFF_BOUND).any(axis=3))[..., model.weights == 0]


def _beside_singular_arcs(model: Model, trajectory: Trajectory, rough: Mask) -> Mask:
    """The intervals next to two smooth ones in which a weightless lever stays off its bounds."""
    stays_off = np.any(off_their_bounds(model, trajectory).all(axis=1), axis=1)
    singular = stays_off & ~rough & ~trajectory.held_on(trajectory.nodes)
    pairs = np.flatnonzero(singular[:-1] & singular[1:])
    return np.isin(np.arange(len(rough)), pairs[:, None] + np.arange(-2, 4))


def assess(
    model: Model, trajectory: Trajectory, tolerance: float, optimal: bool, steadying: float = 0.0, of_cost: bool = True
) -> Assessment:
    """The cost's error is its discretisation error plus, for an optimum, what minimising H would still gain.

    No finer mesh removes the part of that gain which is due to the `steadying` of weightless levers.
    """
    nodes, widths = trajectory.nodes, np.diff(trajectory.nodes)
    errors = local_errors(model.chart.stage, model.parameters, trajectory)
    excess = (errors.states / model.state_scale).max(axis=1) / (_STATE * tolerance)
    shares, cap_peaks, switches = np.abs(errors.cost), np.empty(0), False
    held, in_pulses, blur, pulsing = trajectory.held_on(nodes), trajectory.in_pulses, 0.0, 0.0
    misplaced = is_far = np.zeros(len(held), dtype=bool)
    if optimal:
        best = minimise_along(model, trajectory, PROBES, PROBE_WEIGHTS)
        explained = np.minimum(best.gain, steadying * model.cost_scale(trajectory.cost) / model.horizon)
        if model.limits.revision_interval is None:
            off = np.abs(best.policy - trajectory.controls_within(PROBES)) / model.lever_scale
            # In a cycle of fast alternation there is a gain too, but it vanishes at the ends of each step.
            is_far = (off.max(axis=2) > JUMP).all(axis=1)
            misplaced = held & is_far & (best.gain.min(axis=1) > _STEADY_GAIN * best.gain.max(axis=1))
            switches = bool(off[~held | misplaced].max(initial=0.0) > _FAR_FROM_MINIMUM)
            smooth = off[..., model.weights > 0].max(axis=(1, 2), initial=0.0) * ~in_pulses
            excess = np.maximum(
                excess, (widths > _LEVER_RESOLUTION * model.horizon) * smooth / (_LEVER * tolerance**0.5)
            )
        else:
            switches = True
        gains, blurs = (integrals(nodes, PROBE_WEIGHTS, gain) for gain in (best.gain, explained))
        shares = shares + (gains - blurs) * ~in_pulses
        blur = blurs[~in_pulses].sum() / model.cost_scale(trajectory.cost)
        pulsing = gains[in_pulses].sum() / model.cost_scale(trajectory.cost)
        for name, cap in model.caps.items():
            times, peaks = model.peaks(trajectory, name)
            overshoot = (peaks / cap - 1) / ((_DOSES if name == "doses" else _CAP) * tolerance)
            excess = np.maximum(excess, overshoot)
            if name == "doses" and model.periods(nodes) is None:
                # The overshoot is at an end, with a kink between it and the nearest Gauss point.
                times += np.sign(nodes[:-1] + widths / 2 - times) * POINTS[0] * widths
            cap_peaks = np.append(cap_peaks, times[overshoot > 1])
    shares = shares / model.cost_scale(trajectory.cost)
    allowance = tolerance * (_COST_BESIDE_PULSES if in_pulses.any() else _COST)
    if of_cost and shares.sum() > allowance:
        # The smallest shares are left alone, as many as fit into half of the allowance.
        ordered = np.sort(shares)
        kept = np.searchsorted(np.cumsum(ordered), allowance / 2)
        excess = np.maximum(excess, 1.01 * shares / ordered[kept])
    rough = (roughness(trajectory.controls) / model.lever_scale).max(axis=1) > JUMP
    jumping = rough & (excess > 1) & (widths < _LEVER_RESOLUTION * model.horizon)
    if steadying > LEAST_BLURRED * tolerance:  # steps would only hinder an arc that is still taking shape
        jumping &= ~_beside_singular_arcs(model, trajectory, rough)
    return Assessment(
        float(shares.sum() + pulsing + blur),
        float(shares.sum() + pulsing),
        float(blur / (_BLUR * tolerance)),
        float(pulsing and (pulsing + blur) / (PULSES * tolerance)),
        np.nan_to_num(excess, nan=1e30),
        cap_peaks,
        jumping,
        misplaced,
        switches,
        float(shares[is_far & ~jumping].sum()),
    )


def error_bar(model: Model, trajectory: Trajectory, assessment: Assessment, tolerance: float) -> float:
    """How far J may be from that of a fine mesh. An overshot cap lowers it too, which only the excess shows."""
    overshoot = assessment.excess.max() if model.caps.keys() - {"doses"} else 0.0
    error = assessment.mesh_error + tolerance * max(1.0, overshoot)
    return ERROR_BAR * error * model.cost_scale(trajectory.cost)


def finer_mesh(model: Model, trajectory: Trajectory, assessment: Assessment, optimal: bool) -> Array:
    """Cut the inaccurate intervals, first of all where a bound or the agents' clip starts or stops acting."""
    nodes = trajectory.nodes

    def regime(times: Array, intervals: Indices) -> Mask:
        at, states, policy = model.point(trajectory, times, intervals)
        flags = []
        if optimal and trajectory.costates is not None and model.limits.revision_interval is None:
            policy, _, price = minimise(model, at, states, policy, trajectory.costates(times, intervals))
            flags += [model.at_bounds(policy, at, 1e-12).reshape(*times.shape, -1), price[..., None] > 0]
        seen = Observation(policy, *model.chart.observe(at, states, policy, model.parameters))
        flags += [seen.wishes < -1e-10, seen.wishes < 1e-10, seen.wishes > 1 + 1e-10, seen.kinks > 0]
        return np.concatenate(flags, axis=-1)

    allowed = 1.0 if assessment.met else _NEARLY_TOO_MUCH
    marked = (assessment.excess > allowed) & (np.diff(nodes) > 10 * NARROWEST * model.horizon)
    pieces = np.ceil(1.1 * np.minimum(assessment.excess, 1e4) ** (1 / (DEGREE + 1)))
    pieces = np.where(marked, np.maximum(pieces, 2), 1).astype(np.intp)
    junctions = find_junctions(nodes, marked, regime)
    return subdivided(nodes, pieces, np.append(junctions, assessment.cap_peaks))
