"""smfe-ocp fit"""

from functools import partial
from typing import Annotated

import typer
from typer import Option

from ...base import ceilings
from ...base.errors import InputError
from ...base.runtime import Clock
from .. import arguments as given
from ..console import FAILED, reporting, say, status_line
from ..results import Output, try_saving

EXAMPLES = (
    "fit school --data school --observe in_bed=current:I --policy none \\\n"
    "      --estimate disease.transmission_rate --estimate disease.recovery_rate --out fit",
    "fit town.toml --data cases.csv --where region=North --observe cases=new:I --policy measures.csv \\\n"
    "      --interpolate hold --estimate disease.transmission_rate=0.1:2 --estimate reporting --draws 200 --out fit",
    "fit town.toml --data counts.csv --observe cases=new:I --observe deaths=new:I --policy none \\\n"
    "      --weekday cases --delay deaths=16:7 --reporting cases=0.2 --estimate reporting.deaths \\\n"
    "      --estimate disease.transmission_rate --until 2021-03-07 --forecast 28",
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


def _by_column(texts: list[str], flag: str, expected: str = "", needs_column: bool = False) -> dict[str | None, str]:
    """Of values without a column the last counts, as for any option that is given twice."""
    pairs = _split(texts, flag, expected, needs_column)
    if repeated := [column for column, values in pairs.items() if column and len(values) > 1]:
        raise InputError(f"{flag} {repeated[0]}: the column is named twice")
    return {column or None: values[-1] for column, values in pairs.items()}


def _shares(texts: list[str]) -> dict[str | None, float]:
    try:
        return {column: float(share) for column, share in _by_column(texts, "--reporting").items()}
    except InputError:
        raise
    except ValueError:
        raise InputError(f"--reporting {' '.join(texts)}: expected X or COLUMN=X, with a share such as 0.2") from None


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a built-in name, with first guesses.")
    ],
    data: Annotated[str, Option(metavar="FILE", help="A CSV file or a workbook of counts.")],
    observe: Annotated[
        list[str], Option(metavar="COLUMN=KIND:STATE[:GROUP]", help="KIND is current, new or cumulative. Repeatable.")
    ],
    estimate: Annotated[
        list[str],
        Option(
            metavar="KEY[=LOW:HIGH]",
            help="A numeric key, population, reporting, or reporting., delay. or dispersion.COLUMN. Repeatable.",
        ),
    ],
    policy: Annotated[str, Option(metavar="none|light|noreg|FILE", help="The policy that was in force.")],
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Pick rows. Repeatable.")] = None,
    summed: Annotated[bool, Option("--summed", help="Add up the rows of one date.")] = False,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of dates or times.")] = None,
    dates: Annotated[
        str | None, Option(metavar="dmy|mdy", help="The order of day and month, if the dates do not show it.")
    ] = None,
    gaps: Annotated[
        str | None, Option(metavar="accumulated|missing|zero", help="What an absent or blank row means.")
    ] = None,
    dated: Annotated[str | None, Option(metavar="end|start", help="Which day of its period a date is.")] = None,
    weeks: Annotated[str | None, Option(metavar="iso|mmwr", help="The calendar of weeks that do not show it.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last date, or time, to use.")] = None,
    forecast: Annotated[
        float | None, Option(metavar="N", help="Predict N more units of time, and score the rows after --until.")
    ] = None,
    likelihood: Annotated[str, Option(metavar="negbin|poisson|normal", help="How the counts scatter.")] = "negbin",
    reported: Annotated[
        list[str] | None, Option("--reporting", metavar="[COLUMN=]X", help="The share that is counted. Repeatable.")
    ] = None,
    delay: Annotated[
        list[str] | None, Option(metavar="[COLUMN=]MEAN:SD", help="The time from an event to its count. Repeatable.")
    ] = None,
    weekday: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Estimate a factor for each day of the week. Repeatable.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Save N likely sets of values, and a scenario to plan for all of them.")
    ] = None,
    seed: Annotated[int, Option(help="Of those draws.")] = 0,
    settings: given.Settings = None,
    interpolate: given.Interpolate = "linear",
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then, with any estimates that were found.")
    ] = None,
    out: given.Out = None,
    figure_format: given.FigureFormat = "png",
    as_json: given.AsJson = False,
) -> None:
    """Estimate keys of a scenario from counts, and write the scenario that goes on from there."""
    with reporting(as_json):
        from ...api.errors import SolveError
        from ...api.fit import fit
        from ...api.fit_draws import check_count, onward_with_draws
        from ...api.fitted import record_of
        from ...report import fit_folder
        from ...report.summary import to_json

        output = Output(out, figure_format, as_json)
        output.check(partial(fit_folder.check_fit_folder, with_draws=draws is not None))
        if draws is not None:
            check_count(draws, seed, ceilings.DRAWS)
            if out is None:
                raise InputError("--draws: needs --out, the folder to save them in")
        clock = Clock(time_limit)
        try:
            with status_line("log-likelihood") as progress:
                result = fit(
                    given.read_scenario(scenario, settings),
                    data,
                    _by_column(observe, "--observe", "COLUMN=KIND:STATE", needs_column=len(observe) > 1),
                    estimate,
                    policy,
                    where=_split(where or [], "--where", "COLUMN=VALUE", needs_column=True),
                    summed=summed,
                    time=time,
                    date_order=dates and dates.lower(),
                    gaps=gaps and gaps.lower(),
                    dated=dated and dated.lower(),
                    weeks=weeks and weeks.lower(),
                    until=until,
                    forecast=forecast,
                    likelihood=likelihood.lower(),
                    reporting=_shares(reported or []),
                    delay=_by_column(delay or [], "--delay"),
                    weekday=weekday or (),
                    interpolate=interpolate.lower(),
                    time_limit=time_limit,
                    progress=progress,
                )
        except SolveError as error:
            say(to_json(fit_folder.failed_fit_summary(str(error))) if as_json else f"Failed: {error}")
            raise typer.Exit(FAILED) from None
        record, drawn, failure = record_of(result), None, None
        try:
            with status_line() as progress:
                drawn = None if draws is None else onward_with_draws(record, draws, seed, clock, progress)
        except (InputError, SolveError) as error:
            failure = f"The fit stands, but has no draws: {error}"
        not_saved = try_saving(out, lambda place: fit_folder.save_fit(record, place, figure_format, drawn))
        if failure:
            say(failure, error=True)
        hint = f"\n\n{draws} draws are in draws.csv. To plan for all of them, solve onward-draws.toml"
        output.finish(
            result.summary, lambda: str(result) + hint * bool(drawn and not not_saved), not failure, not_saved
        )
