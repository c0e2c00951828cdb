"""The numbers for kinks that are posed as complementarity conditions: see `nonsmooth.Lifted`."""

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import times_in
from ..collocation.scheme import POINTS
from ..collocation.trajectory import Trajectory
from .model import Model, Observation

# A raw response this close to a kink is lifted, since the solver is likely to take it there.
_NEAR_KINK = 0.01
_BESIDE = 0.1


def all_kinks(model: Model) -> tuple[str, ...]:
    responses = model.responses.blocks if model.people_react else ()
    clips = (f"{side}.{name}" for side in ("below", "above") for name in responses)
    return (*clips, "kinks") if model.equations.exact.kinks.numel() else tuple(clips)


def active_kinks(model: Model, trajectory: Trajectory, with_near: bool) -> set[str]:
    """The kinks that a trajectory crosses or rests on, and if asked those that it comes near."""
    if len(model.draws) > 1:
        return set().union(*(active_kinks(*each, with_near) for each in model.each(trajectory)))
    # A formula's kinks are always lifted: rounding them keeps an optimum further off than any margin would tell.
    found, near = {"kinks"} if model.equations.exact.kinks.numel() else set(), with_near * _NEAR_KINK
    raw_responses = np.array([model.observe_within(each, POINTS).raw_responses for each in trajectory.components])
    for name, block in model.responses.blocks.items() if model.people_react else ():
        raw, is_contact = raw_responses[..., block], name.startswith("alpha")
        # A contact level is often exactly 1, and an acceptance exactly 0 at the end, without any clip.
        if raw.min() < (near if is_contact else 0.0) - 1e-7:
            found.add(f"below.{name}")
        if raw.max() > 1 + (1e-2 * near if is_contact else -near) + 1e-7:
            found.add(f"above.{name}")
    return found


def kink_sizes(model: Model, path: Trajectory) -> dict[str, Array]:
    """The power of 2 that is about the size of the argument of each of the `kinks` and the `final_kinks`."""
    names = ("kinks", "final_kinks")
    if not (model.equations.exact.kinks.numel() or model.equations.exact_ending.kinks.numel()):
        return dict.fromkeys(names, np.empty(0))
    times = times_in(path.nodes, np.array([0.5]))
    states, policy = path.states(times), path.controls_at(times)
    # A policy that rests on a kink throughout says nothing of its size, so levers beside it count too.
    beside = (model.own_box.clip(policy + side * _BESIDE * model.lever_scale, times) for side in (-1, 0, 1))
    running = [model.seen(times, states, each).kinks for each in beside]
    largest = (np.abs(kinks).max(axis=(0, 1)) for kinks in (np.concatenate(running), model.final_kinks(states)))
    return {
        name: np.where(size > 0, 2 ** np.round(np.log2(size + 1e-300)), 1.0)
        for name, size in zip(names, largest, strict=True)
    }


def needed_lifts(model: Model, lifted: tuple[str, ...], sizes: Array, seen: Observation) -> Array:
    """Those with which every lifted kink is exact. `sizes` are those of the kinks."""
    needed = [np.empty((*seen.policy.shape[:-1], 0))]
    for name in lifted:
        side, _, response = name.partition(".")
        if response:
            raw = seen.raw_responses[..., model.responses[response]]
            needed.append(np.maximum(0.0, -raw if side == "below" else raw - 1))
        else:
            needed.append(np.maximum(0.0, -seen.kinks / sizes))
    return np.concatenate(needed, axis=-1)
