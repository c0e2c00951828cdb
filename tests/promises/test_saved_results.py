"""What the release with format 1 saved still opens, whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

import smfe_ocp as smfe

SAVED = REFERENCE / "format-1"
FOLDERS = sorted(str(path.parent.relative_to(SAVED)) for path in SAVED.rglob("solution.npz"))


def assert_contains(now, then, place=""):
    """Later releases may add keys, but not drop or change any."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_contains(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_contains(new, old, place)
    else:
        assert now == (pytest.approx(then, rel=1e-7, abs=1e-12) if isinstance(then, float) else then), place


@pytest.mark.parametrize("name", FOLDERS)
def test_a_solution_has_its_summary_scenario_and_trajectory(name):
    folder = SAVED / name
    solution = smfe.load(folder)
    assert_contains(solution.summary(), json.loads((folder / "summary.json").read_text()))
    assert smfe.Scenario.load(folder / "scenario.toml") == solution.scenario
    for _, row in pd.read_csv(folder / "trajectory.csv").iterrows():
        now = solution.at(row.t)
        if "group" in row:
            now, row = now[now.group == row.group], row.drop("group")
        np.testing.assert_allclose(now[row.index].iloc[0], row.astype(float), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", ["groups", "cap", "optima", "evaluation"])
def test_a_loaded_solution_can_be_saved_again(name, tmp_path):
    solution = smfe.load(SAVED / name)
    solution.save(tmp_path)
    assert smfe.load(tmp_path) == solution


def test_the_other_optima_and_the_history_are_kept():
    assert smfe.load(SAVED / "optima").alternatives[0].peak_prevalence < 0.1
    revised = smfe.load(SAVED / "revised")
    assert len(revised.history) == revised.iterations > 0


def test_a_loaded_solution_is_a_warm_start():
    capped = smfe.load(SAVED / "cap")
    assert smfe.solve(capped.scenario, guess=capped, starts=1).objective == pytest.approx(capped.objective, rel=2e-6)


@pytest.mark.parametrize(("name", "figure"), [("comparison", "comparison"), ("sweep", "sweep")])
def test_folders_are_drawn_again(cli, name, figure):
    shutil.copytree(SAVED / name, "run")
    assert cli("plot", "run").exit_code == 0
    assert Path(f"run/{figure}.png").stat().st_size > 10_000


def test_a_half_finished_sweep_resumes_without_repeating_a_case(tmp_path):
    shutil.copytree(SAVED / "sweep", tmp_path, dirs_exist_ok=True)
    before, counts = (tmp_path / "cases.jsonl").read_text(), []
    grid = {"budget": [0.9, 1.0], "limits.deficit": [None, 0.0]}
    table = smfe.sweep("paper", grid, starts=1, jobs=1, out=tmp_path, progress=lambda done, _: counts.append(done))
    after = (tmp_path / "cases.jsonl").read_text()
    assert counts == [2, 3, 4]
    assert after.startswith(before)
    assert after.count("\n") == 5
    assert table.ok.all()
    assert table.objective[2:].tolist() == pytest.approx([0.005976697, 0.006317399], rel=1e-5)
