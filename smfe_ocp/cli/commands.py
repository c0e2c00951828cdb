"""The commands. Each imports what it needs when it runs, so that help is instant."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import smfe_ocp as smfe

from .arguments import (
    AsJson,
    Damping,
    FigureFormat,
    Interpolate,
    Intervals,
    Out,
    ScenarioName,
    Settings,
    Starts,
    TimeLimit,
    Tolerance,
    read_grid,
    read_scenario,
)
from .console import FAILED, progress_bar, reporting, say, spinner

if TYPE_CHECKING:
    from ..comparison import Comparison
    from ..solution import Solution


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  smfe-ocp {line}" for line in lines)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_examples(
        "solve --out run", "solve small-budget --set disease.waning_rate=0.01", "scenarios paper > mine.toml"
    )
    + "\n\nExit status: 0 success; 2 bad input; 3 not converged, infeasible, certificate failed, or the solvers "
    "disagree; 130 interrupted.",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"smfe-ocp {smfe.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimal epidemic policy when people react to it."""


def _finish(
    result: Solution | Comparison, ok: bool, out: Path | None, marker: str, figure_format: str, as_json: bool
) -> None:
    """Save and print a result. A failure goes into a subfolder if it would replace an earlier result."""
    from ..report import summary, text

    if out is not None:
        out = out / "failed" if not ok and (out.expanduser() / marker).exists() else out
        result.save(out, figure_format=figure_format)
    if as_json:
        say(summary.to_json(result.summary()))
    else:
        say(text.describe(result) if isinstance(result, smfe.Solution) else text.describe_comparison(result))
        if out is not None:
            say(f"\nSaved in {out}")
    raise typer.Exit(0 if ok else FAILED)


def _run(compute: Callable[[], Solution], out: Path | None, figure_format: str, as_json: bool) -> None:
    from ..api import outcome
    from ..report import folder, storage

    folder.check_format(figure_format)
    if out is not None:
        storage.check_solution_folder(out.expanduser())
    with spinner("Solving"):
        solution = outcome(compute)
    ok = solution.status == "converged" and solution.certificate.passed
    _finish(solution, ok, out, storage.SOLUTION, figure_format, as_json)


@app.command(
    epilog=_examples(
        "solve", "solve mine.toml --out run", "solve --set limits.prevalence=0.07 --json", "solve --method indirect"
    )
)
def solve(
    scenario: ScenarioName = "paper",
    method: Annotated[str, typer.Option(metavar="direct|indirect|algorithm1", help="The solver.")] = "direct",
    starts: Starts = None,
    settings: Settings = None,
    tolerance: Tolerance = None,
    intervals: Intervals = None,
    time_limit: TimeLimit = None,
    damping: Damping = None,
    out: Out = None,
    figure_format: FigureFormat = "png",
    as_json: AsJson = False,
) -> None:
    """Find the government's best policy, and certify it."""

    def compute() -> Solution:
        return smfe.solve(
            read_scenario(scenario, settings),
            method=method.lower(),
            starts=starts,
            tolerance=tolerance,
            intervals=intervals,
            time_limit=time_limit,
            damping=damping,
        )

    with reporting(as_json):
        _run(compute, out, figure_format, as_json)


@app.command(epilog=_examples("evaluate --policy light", "evaluate mine.toml --policy plan.csv --interpolate hold"))
def evaluate(
    policy: Annotated[str, typer.Option(metavar="light|noreg|FILE.csv", help="The policy to evaluate.")],
    scenario: ScenarioName = "paper",
    interpolate: Interpolate = "linear",
    settings: Settings = None,
    tolerance: Tolerance = None,
    intervals: Intervals = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    figure_format: FigureFormat = "png",
    as_json: AsJson = False,
) -> None:
    """Find how people answer a given policy, and what it costs."""

    def compute() -> Solution:
        return smfe.evaluate(
            read_scenario(scenario, settings),
            policy,
            interpolate=interpolate.lower(),
            tolerance=tolerance,
            intervals=intervals,
            time_limit=time_limit,
        )

    with reporting(as_json):
        _run(compute, out, figure_format, as_json)


@app.command(epilog=_examples("compare scarce-vaccine --out check", "compare --policy my-solution.csv"))
def compare(
    scenario: ScenarioName = "paper",
    policy: Annotated[
        str | None, typer.Option(metavar="FILE.csv", help="Audit this policy against the optimum.")
    ] = None,
    interpolate: Interpolate = "linear",
    starts: Starts = None,
    settings: Settings = None,
    tolerance: Tolerance = None,
    intervals: Intervals = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    figure_format: FigureFormat = "png",
    as_json: AsJson = False,
) -> None:
    """Solve by the direct and the indirect method on one mesh."""
    with reporting(as_json):
        from ..report import folder, storage

        folder.check_format(figure_format)
        if out is not None:
            storage.check_comparison_folder(out.expanduser())
        with spinner("Solving"):
            comparison = smfe.compare(
                read_scenario(scenario, settings),
                policy,
                interpolate=interpolate.lower(),
                starts=starts,
                tolerance=tolerance,
                intervals=intervals,
                time_limit=time_limit,
            )
        _finish(comparison, comparison.agree, out, storage.COMPARISON, figure_format, as_json)


@app.command(
    epilog=_examples(
        "sweep --vary budget=0.05:2:20:log --out budgets",
        "sweep --vary budget=0.1,0.5,1 --vary prices.vaccination=0.5:5:10 --method both",
        "sweep three-ages --vary groups.senior.severity=1,5,10 --jobs 2",
    )
)
def sweep(
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=VALUES", help="START:STOP:COUNT[:log] or A,B,C. Repeat it for a grid.")
    ],
    scenario: ScenarioName = "paper",
    method: Annotated[str, typer.Option(metavar="direct|indirect|algorithm1|both", help="The solver.")] = "direct",
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Worker processes.", show_default="one a core")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    starts: Starts = None,
    settings: Settings = None,
    tolerance: Tolerance = None,
    intervals: Intervals = None,
    time_limit: TimeLimit = None,
    damping: Damping = None,
    out: Out = None,
    figure_format: FigureFormat = "png",
    as_json: AsJson = False,
) -> None:
    """Solve a grid of scenarios. With --out, the same command resumes."""
    with reporting(as_json):
        from ..report import summary, text

        grid = read_grid(vary)
        with progress_bar() as progress:
            table = smfe.sweep(
                read_scenario(scenario, settings),
                grid,
                method=method.lower(),
                jobs=jobs,
                scheduler=scheduler,
                out=out,
                progress=progress,
                figure_format=figure_format,
                starts=starts,
                tolerance=tolerance,
                intervals=intervals,
                time_limit=time_limit,
                damping=damping,
            )
        if as_json:
            say(summary.to_json(summary.summarise_sweep(table, list(grid))))
        else:
            say(text.describe_sweep(table, list(grid)) + ("" if out is None else f"\nSaved in {out}"))
        raise typer.Exit(0 if table["ok"].all() else FAILED)


@app.command(epilog=_examples("plot run", "plot run --format pdf"))
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")],
    figure_format: FigureFormat = "png",
) -> None:
    """Draw the figures of saved results again."""
    with reporting():
        from .redraw import redraw

        for path in redraw(folder.expanduser(), figure_format):
            say(str(path))


@app.command(epilog=_examples("scenarios", "scenarios three-ages > mine.toml"))
def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one.")] = None) -> None:
    """List the built-in scenarios, or print one as TOML."""
    with reporting():
        from ..scenario.files import builtin_file, builtin_files

        if name is not None:
            say(builtin_file(name).read_text("utf-8").rstrip())
            return
        for builtin, path in builtin_files().items():
            say(f"{builtin:17}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
