"""smfe-ocp sensitivity"""

from typing import Annotated

import typer

from .. import arguments as given
from ..console import reporting, say, status_line
from ..results import Output

EXAMPLES = ("sensitivity", "sensitivity hospital-cap --out matters")


def command(
    scenario: given.ScenarioName = "paper",
    method: Annotated[str, typer.Option(metavar="direct|indirect", help="The solver.")] = "direct",
    starts: given.Starts = None,
    settings: given.Settings = None,
    tolerance: given.Tolerance = None,
    time_limit: given.TimeLimit = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
) -> None:
    """Rank the scenario's numbers by how much they move the optimum."""
    with reporting(as_json):
        from ...api.sensitivity import solution_and_sensitivities
        from ...report import sensitivity_folder as folder
        from ...report.summary import to_json
        from ...report.text.sensitivity import describe_sensitivities

        Output(out, figure_format, as_json).check(folder.check_sensitivity_folder)
        with status_line() as progress:
            options = {"method": method.lower(), "starts": starts, "tolerance": tolerance, "progress": progress}
            solution, record = solution_and_sensitivities(given.read_scenario(scenario, settings), time_limit, options)
        if out is not None:
            folder.save_sensitivities(record, solution.scenario, out.expanduser(), figure_format)
        saved = "" if out is None else f"\n\nSaved in {out}"
        say(to_json(folder.summarise_sensitivities(record)) if as_json else describe_sensitivities(record) + saved)
