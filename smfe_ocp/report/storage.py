"""Folders of saved solutions and comparisons."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from ..base.errors import InputError
from ..checks.audit import Audit
from ..results import archive
from ..results.comparing import Comparing
from ..results.reading import Reading
from ..results.records import FORMAT_VERSION
from .folder import check_folder, check_format, csv_bytes, figure_names, write_files
from .summary import summarise, summarise_comparison, to_json

SOLUTION, COMPARISON = "solution.npz", "comparison.json"
SOLUTION_FILES = ("summary.json", "trajectory.csv", "scenario.toml", *figure_names("overview", "local-optima"))
_COMPARISON_FILES = ("summary.json", *figure_names("comparison"))
_COMPARED = ("direct", "indirect", "audited")


def check_solution_folder(folder: Path) -> None:
    check_folder(folder, SOLUTION, SOLUTION_FILES)


def check_comparison_folder(folder: Path) -> None:
    check_folder(folder, COMPARISON, _COMPARISON_FILES)
    for name in _COMPARED:
        check_solution_folder(folder / name)


def solution_figures(reading: Reading, figure_format: str) -> dict[str, bytes]:
    from .figures.solution import overview, side_by_side
    from .figures.style import figure_bytes

    figures = {"overview": overview(reading)}
    if reading.alternatives:
        figures["local-optima"] = side_by_side([reading, *reading.alternatives])
    return {f"{name}.{figure_format}": figure_bytes(figure, figure_format) for name, figure in figures.items()}


def comparison_figures(comparing: Comparing, figure_format: str) -> dict[str, bytes]:
    from .figures.comparison import comparison_figure
    from .figures.style import figure_bytes

    return {f"comparison.{figure_format}": figure_bytes(comparison_figure(comparing), figure_format)}


def save_solution(reading: Reading, folder: Path, figure_format: str) -> None:
    check_format(figure_format)
    check_solution_folder(folder)
    files = {SOLUTION: archive.to_bytes(reading.record), "scenario.toml": reading.scenario.to_toml().encode()}
    if reading.has_iterate:
        files |= {
            "trajectory.csv": csv_bytes(reading.frame(*reading.table_times())),
            **solution_figures(reading, figure_format),
        }
    write_files(folder, files | {"summary.json": to_json(summarise(reading)).encode() + b"\n"}, stale=SOLUTION_FILES)


def save_comparison(comparing: Comparing, folder: Path, figure_format: str) -> None:
    check_format(figure_format)
    check_comparison_folder(folder)
    contents = {"format_version": FORMAT_VERSION, "violations": comparing.audit and asdict(comparing.audit)}
    files = {
        COMPARISON: json.dumps(contents).encode(),
        **comparison_figures(comparing, figure_format),
        "summary.json": to_json(summarise_comparison(comparing)).encode() + b"\n",
    }
    for name in _COMPARED:
        if reading := getattr(comparing, name):
            save_solution(reading, folder / name, figure_format)
        elif (folder / name / SOLUTION).exists():
            write_files(folder / name, {}, stale=(SOLUTION, *SOLUTION_FILES))
    write_files(folder, files, stale=_COMPARISON_FILES)


def load_solution(folder: Path) -> Reading:
    if os.path.exists(folder / COMPARISON):
        raise InputError(f"{folder}: holds a comparison; load {folder / 'direct'} or {folder / 'indirect'}")
    if not os.path.exists(folder / SOLUTION):
        raise InputError(f"{folder}: holds no saved solution ({SOLUTION} is missing)")
    return Reading(archive.from_file(folder / SOLUTION))


def load_comparison(folder: Path) -> Comparing:
    try:
        contents = json.loads((folder / COMPARISON).read_bytes())
        version, audit = int(contents["format_version"]), contents["violations"] and Audit(**contents["violations"])
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder / COMPARISON}: is damaged") from None
    archive.check_version(version, folder / COMPARISON)
    direct, indirect = (load_solution(folder / name) for name in _COMPARED[:2])
    return Comparing(direct, indirect, load_solution(folder / "audited") if audit else None, audit)
