"""The folder of a saved simulation. It may be that of its solution."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..results.json_files import SimulationFile, opened
from ..results.records import FORMAT_VERSION
from ..results.simulations import OUTCOMES, SimulationRecord
from ..scenario import Scenario
from ..scenario.scenario import restored
from .folder import check_folder, check_format, csv_bytes, figure_names, write_files
from .summary import strict, to_json

if TYPE_CHECKING:
    import pandas as pd

SIMULATION = "simulation.json"
_FILES = ("runs.csv", *figure_names("simulation"))


def summarise_simulation(record: SimulationRecord) -> dict[str, Any]:
    summary: dict[str, Any] = {"format_version": FORMAT_VERSION, "status": "converged"}
    summary |= {name: getattr(record, name) for name in ("policy", "people", "runs", "seed", "first_cases")}
    summary |= {name: record.outcome(name) for name in OUTCOMES}
    for name in ("limit_breaks", "extinction_probability", "early_extinction_probability", "notes"):
        summary[name] = getattr(record, name)
    return strict(summary)


def runs_table(record: SimulationRecord) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame({"run": range(1, record.runs + 1), **record.by_run}).astype({"extinction_time": float})


def check_simulation_folder(folder: Path) -> None:
    check_folder(folder, SIMULATION, _FILES)


def simulation_figures(record: SimulationRecord, scenario: Scenario, figure_format: str) -> dict[str, bytes]:
    from .figures.simulation import simulation_figure
    from .figures.style import figure_bytes

    return {f"simulation.{figure_format}": figure_bytes(simulation_figure(record, scenario), figure_format)}


def save_simulation(record: SimulationRecord, scenario: Scenario, folder: Path, figure_format: str) -> None:
    check_format(figure_format)
    check_simulation_folder(folder)
    contents = summarise_simulation(record) | strict(asdict(record)) | {"scenario": scenario.to_dict()}
    files = {
        SIMULATION: to_json(contents).encode() + b"\n",
        "runs.csv": csv_bytes(runs_table(record)),
        **simulation_figures(record, scenario, figure_format),
    }
    write_files(folder, files, stale=_FILES)


def load_simulation(folder: Path) -> tuple[SimulationRecord, Scenario]:
    with opened(folder / SIMULATION, SimulationFile) as saved:
        record = SimulationRecord(**{field.name: saved[field.name] for field in fields(SimulationRecord)})
        return record, restored(saved["scenario"])
