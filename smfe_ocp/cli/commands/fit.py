"""smfe-ocp fit"""

from typing import Annotated

import typer
from typer import Option

from ...base.errors import InputError
from .. import arguments as given
from ..console import FAILED, reporting, say, status_line
from ..results import Output

EXAMPLES = (
    "fit school --data school --observe in_bed=current:I --policy none \\\n"
    "      --estimate disease.transmission_rate --estimate disease.recovery_rate --out fit",
    "fit town.toml --data cases.csv --where region=North --observe cases=new:I --policy measures.csv \\\n"
    "      --interpolate hold --estimate disease.transmission_rate=0.1:2 --estimate reporting",
)


def _split(texts: list[str], flag: str, expected: str, needs_column: bool) -> dict[str, list[str]]:
    """A column's name may itself contain "=", and so the last one counts."""
    pairs: dict[str, list[str]] = {}
    for text in texts:
        column, _, value = text.rpartition("=")
        if needs_column and not column.strip():
            raise InputError(f"{flag} {text}: expected {expected}")
        pairs.setdefault(column.strip(), []).append(value.strip())
    return pairs


def _observed(texts: list[str]) -> dict[str | None, str]:
    pairs = _split(texts, "--observe", "COLUMN=KIND:STATE", needs_column=len(texts) > 1)
    if repeated := [column for column, meanings in pairs.items() if len(meanings) > 1]:
        raise InputError(f"--observe {repeated[0]}: the column is named twice")
    return {column or None: meanings[0] for column, meanings in pairs.items()}


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a built-in name, with first guesses.")
    ],
    data: Annotated[str, Option(metavar="FILE", help="A CSV file or a workbook of counts.")],
    observe: Annotated[
        list[str], Option(metavar="COLUMN=KIND:STATE[:GROUP]", help="KIND is current, new or cumulative. Repeatable.")
    ],
    estimate: Annotated[
        list[str], Option(metavar="KEY[=LOW:HIGH]", help="A numeric key, population or reporting. Repeatable.")
    ],
    policy: Annotated[str, Option(metavar="none|light|noreg|FILE", help="The policy that was in force.")],
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Pick rows. Repeatable.")] = None,
    summed: Annotated[bool, Option("--summed", help="Add up the rows of one date.")] = False,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of dates or times.")] = None,
    dates: Annotated[
        str | None, Option(metavar="dmy|mdy", help="The order of day and month, if the dates do not show it.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last date, or time, to use.")] = None,
    likelihood: Annotated[str, Option(metavar="negbin|poisson|normal", help="How the counts scatter.")] = "negbin",
    reported: Annotated[float, Option("--reporting", metavar="X", help="The share of cases that is counted.")] = 1.0,
    settings: given.Settings = None,
    interpolate: given.Interpolate = "linear",
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Give up after this long.")] = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
) -> None:
    """Estimate keys of a scenario from counts, and write the scenario that goes on from there."""
    with reporting(as_json):
        from ...api.errors import SolveError
        from ...api.fit import fit
        from ...report import fit_folder
        from ...report.summary import to_json

        output = Output(out, figure_format, as_json)
        output.check(fit_folder.check_fit_folder)
        try:
            with status_line("log-likelihood") as progress:
                result = fit(
                    given.read_scenario(scenario, settings),
                    data,
                    _observed(observe),
                    estimate,
                    policy,
                    where=_split(where or [], "--where", "COLUMN=VALUE", needs_column=True),
                    summed=summed,
                    time=time,
                    date_order=dates and dates.lower(),
                    until=until,
                    likelihood=likelihood.lower(),
                    reporting=reported,
                    interpolate=interpolate.lower(),
                    time_limit=time_limit,
                    progress=progress,
                )
        except SolveError as error:
            say(to_json(fit_folder.failed_fit_summary(str(error))) if as_json else f"Failed: {error}")
            raise typer.Exit(FAILED) from None
        output.deliver(result, True, fit_folder.FIT, lambda: str(result))
