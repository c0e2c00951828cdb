"""smfe-ocp evaluate"""

from typing import Annotated

import typer

from .. import arguments as given
from ..console import reporting
from ..results import Output, deliver_solution

EXAMPLES = (
    "evaluate --policy light",
    "evaluate mine.toml --policy plan.csv --interpolate hold",
    "evaluate seir --policy run",
)


def command(
    policy: Annotated[str, typer.Option(metavar="none|light|noreg|FILE|DIR", help="The policy, or a saved solution.")],
    scenario: given.ScenarioName = "paper",
    interpolate: given.Interpolate = "linear",
    settings: given.Settings = None,
    tolerance: given.Tolerance = None,
    intervals: given.Intervals = None,
    time_limit: given.TimeLimit = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
) -> None:
    """Find how people answer a given policy, and what it costs."""
    with reporting(as_json):
        from ...api.evaluate import evaluate

        deliver_solution(
            lambda progress: evaluate(
                given.read_scenario(scenario, settings),
                policy,
                interpolate=interpolate.lower(),
                tolerance=tolerance,
                intervals=intervals,
                time_limit=time_limit,
                progress=progress,
            ),
            Output(out, figure_format, as_json),
        )
