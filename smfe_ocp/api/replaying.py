"""Handing a solution to the replay, as plain numbers and functions of time."""

from collections.abc import Iterator
from dataclasses import replace

from ..base.arrays import Array
from ..base.runtime import Clock
from ..checks.moving_events import moving_events
from ..collocation.mesh import merged
from ..model.columns import Columns
from ..replay.course import Course
from ..replay.game import Game
from ..replay.verdict import Replay
from ..results.reading import Reading
from ..scenario.events import events
from ..scenario.scenario import fields_of
from ..solvers.job import Progress
from .running import OnProgress


def course_of(reading: Reading) -> Course:
    """The caller holds the engine for as long as it uses this."""
    model, path = reading.model(), reading.path
    # The formulas' events are added, in case the mesh has missed one.
    nodes = merged(merged(events(model.statement).nodes, path.nodes), reading.feature(moving_events).nodes)
    columns = Columns(model, replace(path, costates=None))

    def policy(times: Array) -> dict[str, Array]:
        levers = path.controls_at(times)
        return {name: levers[..., block] for name, block in model.levers.blocks.items()}

    def equilibrium(times: Array) -> dict[str, Array]:
        return {name: values.reshape(*times.shape, -1) for name, values in columns(times.ravel()).items()}

    return Course(nodes, policy, equilibrium)


def replayed(reading: Reading, clock: Clock, progress: OnProgress = None) -> Replay:
    """The caller holds the engine."""
    from ..replay.replaying import Claim, Draw, replay  # SciPy is slow to load

    def draws() -> Iterator[Draw]:
        for number, (draw, weight) in enumerate(zip(reading.draws(), reading.weights, strict=True), 1):
            if progress and reading.has_draws:
                phase = f"replaying draw {number} of {len(reading.weights)}"
                progress(Progress(phase, 0, reading.objective, None, clock.elapsed))
            game = Game(fields_of(draw.scenario), draw.model().statement)
            yield Draw(game, course_of(draw), weight, draw.objective, draw.model().money)

    scale = reading.model().cost_scale(reading.objective)
    return replay(draws(), Claim(reading.objective, scale, reading.limit_prices(), reading.result.tolerance), clock)
