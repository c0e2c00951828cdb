"""Working out what a brief needs, and writing it."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.runtime import Clock, engine
from ..collocation.piecewise import Piecewise
from ..report.brief.comparison import comparison_brief
from ..report.brief.limits import active_bounds, is_relaxable
from ..report.brief.solution import failure_brief, plan_brief
from ..report.brief.subject import OTHERS, Plan
from ..report.brief.timetable import timetable_of
from ..report.folder import BRIEF, fingerprint_in, write_files
from ..results.comparing import Comparing
from ..results.reading import Reading
from ..scenario.policy import Policy, read_policy
from ..solvers.options import Options
from .derivatives import FAILURES, differentiated
from .running import OnProgress, Run

_SUFFIXES = (".html", ".htm")


def write_brief(path: str | os.PathLike[str], page: Callable[[], bytes]) -> Path:
    """Into the file, or as `report.html` into the folder. The page is made only if it has a place."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"report: takes the path of an HTML file or of a folder, not {path!r:.60}")
    path = Path(path).expanduser()
    if os.path.isdir(path) or not (path.suffix or os.path.lexists(path)):
        path /= BRIEF
        if os.path.lexists(path) and not fingerprint_in(path):
            raise InputError(f"{path}: is no brief that smfe_ocp wrote; move it away, or name another file")
    elif path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a brief is an HTML file, so its name must end in .html; a browser prints it as PDF")
    with engine():
        content = page()
    write_files(path.parent, {path.name: content})
    return path


def _equilibrium(reading: Reading, policy: Policy, progress: OnProgress) -> Reading | None:
    found = Reading(Run(reading.scenario, Options(), Clock(), progress).evaluate(policy))
    return found if found.converged else None


def _bound_prices(reading: Reading) -> dict[tuple[str, str], float | None]:
    """As sensitivities, which need a certified optimum without draws, and bounds that are numbers."""
    blueprint, prices = reading.model().statement.blueprint, {}
    wanted = [
        (lever.name, side)
        for (lever, side), arcs in active_bounds(reading).items()
        if any(is_relaxable(lever, arc) for arc in arcs)
        and not any(list(tree.names()) for tree in blueprint.trees(f"bounds.{lever.name}.{side}"))
    ]
    if not (wanted and reading.certificate.passed and reading.result.curvature) or reading.has_draws:
        return {}
    with suppress(*FAILURES):
        rows = differentiated(reading.record, Clock(), "bounds").rows
        for lever, side in wanted:
            slopes = [row["objective"] for key, row in rows.items() if f".{key}".endswith(f".bounds.{lever}.{side}")]
            prices[lever, side] = None if None in slopes else sum(filter(None, slopes), 0.0)
    return prices


def _plan(reading: Reading, progress: OnProgress) -> Plan:
    timetable, policies = timetable_of(reading), [read_policy(name, reading.scenario) for name in OTHERS]
    others = {policy.name: _equilibrium(reading, policy, progress) for policy in policies}
    moved = [policy.name for policy in policies if policy.notes]
    steps = Policy("table", Piecewise.linear(timetable.cuts, timetable.levels, timetable.levels))
    as_tabled = None if timetable.is_exact else _equilibrium(reading, steps, progress)
    return Plan(reading, timetable, others, moved, as_tabled, _bound_prices(reading))


def on_a_solution(reading: Reading, progress: OnProgress = None) -> bytes:
    return plan_brief(_plan(reading, progress)) if reading.converged else failure_brief(reading)


def on_a_comparison(comparing: Comparing, progress: OnProgress = None) -> bytes:
    best = comparing.chosen
    return comparison_brief(comparing, _plan(best, progress) if best else None)
