"""Folders of saved results."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..solution import Solution
from . import archive
from .folder import check_folder, check_format, csv_bytes, figure_bytes, figure_names, write_files
from .summary import FORMAT_VERSION, to_json

if TYPE_CHECKING:
    from ..comparison import Comparison

SOLUTION, COMPARISON = "solution.npz", "comparison.json"
_SOLUTION_FILES = ("summary.json", "trajectory.csv", "scenario.toml", *figure_names("overview", "local-optima"))
_COMPARISON_FILES = ("summary.json", *figure_names("comparison"))
_COMPARED = ("direct", "indirect", "audited")


def check_solution_folder(folder: Path) -> None:
    check_folder(folder, SOLUTION, _SOLUTION_FILES)


def check_comparison_folder(folder: Path) -> None:
    check_folder(folder, COMPARISON, _COMPARISON_FILES)
    for name in _COMPARED:
        check_solution_folder(folder / name)


def solution_figures(solution: Solution, figure_format: str) -> dict[str, bytes]:
    figures = {"overview": solution.plot()}
    if solution.alternatives:
        figures["local-optima"] = solution.plot(*solution.alternatives)
    return {f"{name}.{figure_format}": figure_bytes(figure, figure_format) for name, figure in figures.items()}


def save_solution(solution: Solution, folder: str | os.PathLike[str], figure_format: str) -> None:
    folder = Path(folder).expanduser()
    check_format(figure_format)
    check_solution_folder(folder)
    summary = to_json(solution.summary())  # first, so that the archive has the benchmarks too
    files = {
        SOLUTION: archive.to_bytes(solution),
        "trajectory.csv": csv_bytes(solution.trajectory),
        "scenario.toml": solution.scenario.to_toml().encode(),
        **solution_figures(solution, figure_format),
        "summary.json": summary.encode() + b"\n",
    }
    write_files(folder, files, stale=_SOLUTION_FILES)


def save_comparison(comparison: Comparison, folder: str | os.PathLike[str], figure_format: str) -> None:
    folder = Path(folder).expanduser()
    check_format(figure_format)
    check_comparison_folder(folder)
    violations = comparison._violations
    audit = violations and violations._replace(times=violations.times.tolist(), gaps=violations.gaps.tolist())._asdict()
    files = {
        COMPARISON: json.dumps({"format_version": FORMAT_VERSION, "violations": audit}).encode(),
        f"comparison.{figure_format}": figure_bytes(comparison.plot(), figure_format),
        "summary.json": to_json(comparison.summary()).encode() + b"\n",
    }
    for name in _COMPARED:
        if solution := getattr(comparison, name):
            save_solution(solution, folder / name, figure_format)
        elif (folder / name / SOLUTION).exists():
            write_files(folder / name, {}, stale=(SOLUTION, *_SOLUTION_FILES))
    write_files(folder, files, stale=_COMPARISON_FILES)


def load(folder: str | os.PathLike[str]) -> Solution:
    """The solution that `Solution.save` or `--out` wrote into a folder."""
    folder = Path(folder).expanduser()
    if os.path.exists(folder / COMPARISON):
        raise InputError(f"{folder}: holds a comparison; load {folder / 'direct'} or {folder / 'indirect'}")
    if not os.path.exists(folder / SOLUTION):
        raise InputError(f"{folder}: holds no saved solution ({SOLUTION} is missing)")
    return archive.from_file(folder / SOLUTION)


def load_comparison(folder: Path) -> Comparison:
    import numpy as np

    from ..checks.audit import Violations
    from ..comparison import Comparison

    try:
        audit = json.loads((folder / COMPARISON).read_bytes())["violations"]
        violations = audit and Violations(**audit | {name: np.array(audit[name]) for name in ("times", "gaps")})
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder / COMPARISON}: is damaged") from None
    return Comparison(**{name: load(folder / name) for name in _COMPARED[: 2 + bool(audit)]}, _violations=violations)
