"""Solving by both methods."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ..base.runtime import Clock, OutOfTime, engine
from ..results.comparing import Comparing
from ..results.reading import Reading
from ..solvers.options import Options
from .comparison import Comparison
from .errors import unless_failed
from .evaluate import PolicySource, as_policy
from .replaying import replayed
from .running import OnProgress, Run, ScenarioSource, as_scenario, without_draws
from .solution import Solution
from .solve import keeping_the_best

# The shares of a time limit that are kept for the replay and for the audit.
_REPLAY_SHARE, _AUDIT_SHARE = 0.1, 0.2


def compare(
    scenario: ScenarioSource = "paper",
    policy: PolicySource | None = None,
    *,
    interpolate: str = "linear",
    starts: int | None = None,
    tolerance: float | None = None,
    intervals: int | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
) -> Comparison:
    """Solve by both methods on one mesh, and replay the optimum with a second implementation of the game.

    With `policy`, also audit that against the optimum. The indirect solver takes only the mesh from the direct one.
    A solver that fails does not raise here: the comparison says so. `time_limit` is for the whole call, and the direct
    method gets at most half of it.
    """
    scenario = as_scenario(scenario)
    options = Options("direct", starts, tolerance, intervals, time_limit)
    options.check(scenario)
    if policy is not None:
        without_draws(
            scenario, "an audit checks the equations of one set of values, and evaluate judges a policy on all"
        )
    with keeping_the_best() as runs, engine():
        whole = Clock(time_limit)
        given = None if policy is None else as_policy(policy, scenario, interpolate)
        for_solving = whole.limit * (1 - _REPLAY_SHARE - _AUDIT_SHARE * bool(given))
        runs.append(Run(scenario, options, Clock(for_solving / 2, used=whole.elapsed), progress))
        direct = Reading(runs[-1].optimise())
        runs.append(
            Run(scenario, replace(options, method="indirect"), Clock(for_solving, used=whole.elapsed), progress)
        )
        shares_its_mesh = direct.converged and not direct.result.relaxed  # the nodes of pulses suit no other policy
        indirect = Reading(runs[-1].optimise(shared_mesh=direct.path.nodes if shares_its_mesh else None))
        comparing, audited, audit, replay = Comparing(direct, indirect), None, None, None
        if chosen := comparing.chosen:
            with suppress(OutOfTime), whole.share(0.5 if given else 1.0):
                replay = replayed(chosen, whole, progress)
        if given and (best := comparing.best):
            run = Run(scenario, replace(options, intervals=None), whole, progress)
            audited = unless_failed(Solution(Reading(run.evaluate(given, best.record.results))))
            audit = run.audit
    left = whole.limit - whole.elapsed
    return Comparison(
        direct=Solution(direct, left), indirect=Solution(indirect, left), audited=audited, _audit=audit, _replay=replay
    )
