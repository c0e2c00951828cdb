"""smfe-ocp simulate"""

import os
import re
from typing import Annotated

import typer

from ...base.errors import InputError
from .. import arguments as given
from ..console import reporting, status_line
from ..results import Output, try_saving

EXAMPLES = ("simulate run --people 10000 --out run", "simulate hospital-cap --people 1e6 --runs 500 --seed 1")


def _count(text: str) -> int:
    """As in 1000000, 1e6 or 1,000,000."""
    if re.fullmatch(r"\d{1,3}([, _]\d{3})+", text := text.strip()):
        text = re.sub(r"\D", "", text)
    try:
        if not re.fullmatch(r"\d{1,3}\.\d{3}", text) and float(text).is_integer():  # 10.000 may mean ten thousand
            return int(float(text))
    except ValueError:
        pass
    raise InputError(f"--people {text:.40}: expected a whole number, such as 10000 or 1e6")


def command(
    source: Annotated[
        str, typer.Argument(metavar="[FOLDER|SCENARIO]", help="A saved solution, or a scenario to solve first.")
    ] = "paper",
    people: Annotated[
        str | None, typer.Option(metavar="N", help="How many people.", show_default="the scenario's population")
    ] = None,
    runs: Annotated[int, typer.Option(metavar="R", help="How often the epidemic is played out.")] = 200,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same runs.")] = 0,
    policy: Annotated[
        str | None, typer.Option(metavar="none|light|noreg|FILE|DIR", help="Play out this policy, not the optimum.")
    ] = None,
    interpolate: given.Interpolate = "linear",
    settings: given.Settings = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")] = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
) -> None:
    """Play a policy out among N people with random infections, against the mean field."""
    with reporting(as_json):
        from ...api.simulate import simulate
        from ...report.simulation_folder import check_simulation_folder

        output, is_folder = Output(out, figure_format, as_json), os.path.isdir(os.path.expanduser(source))
        output.check(check_simulation_folder)
        if is_folder and settings:
            raise InputError(
                f"--set: cannot change the saved solution in {source}; to try its policy on another scenario, give "
                f"that scenario and --policy {source}"
            )
        with status_line() as progress:
            simulation = simulate(
                source if is_folder else given.read_scenario(source, settings),
                None if people is None else _count(people),
                runs,
                seed,
                policy=policy,
                interpolate=interpolate.lower(),
                time_limit=time_limit,
                progress=progress,
            )
        failure = try_saving(out, lambda place: simulation.save(place, figure_format=figure_format))
        output.finish(simulation.summary, lambda: str(simulation), True, failure)
