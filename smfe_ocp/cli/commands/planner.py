"""smfe-ocp planner"""

from typing import Annotated

import typer

from .. import arguments as given
from ..console import reporting, status_line
from ..results import Output

EXAMPLES = ("planner --policy none", "planner mine.toml --policy run --out together")


def command(
    policy: Annotated[str, typer.Option(metavar="none|light|noreg|FILE|DIR", help="The policy, or a saved solution.")],
    scenario: given.ScenarioName = "paper",
    interpolate: given.Interpolate = "linear",
    method: Annotated[str, typer.Option(metavar="direct|indirect", help="The solver.")] = "indirect",
    starts: given.Starts = None,
    settings: given.Settings = None,
    tolerance: given.Tolerance = None,
    time_limit: given.TimeLimit = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
    verbose: given.Verbose = False,
) -> None:
    """Find what people could achieve together under a given policy, and the price of anarchy."""
    with reporting(as_json, verbose):
        from ...api.planner import planner
        from ...report.planner_folder import PLANNER, check_planner_folder

        output = Output(out, figure_format, as_json)
        output.check(check_planner_folder)
        with status_line() as progress:
            optimum = planner(
                given.read_scenario(scenario, settings),
                policy,
                interpolate=interpolate.lower(),
                method=method.lower(),
                starts=starts,
                tolerance=tolerance,
                time_limit=time_limit,
                progress=progress,
            )
        output.deliver(optimum, optimum.certificate.passed, PLANNER, optimum.__str__)
