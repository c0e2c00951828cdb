"""What each release saved still opens, whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

import smfe_ocp as smfe
from smfe_ocp.report.storage import load_comparison
from smfe_ocp.report.summary import summarise_comparison

SAVED = REFERENCE / "format-1"
SECOND = Path(__file__).parent / "saved-59e9383"
FOLDERS = {
    f"{release.name}/{path.parent.relative_to(release)}": path.parent
    for release in (SAVED, SECOND)
    for path in sorted(release.rglob("solution.npz"))
}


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


@pytest.mark.filterwarnings("ignore:initial.infected")
@pytest.mark.parametrize("name", [name for name in FOLDERS if "subtraction" not in name])
def test_a_solution_has_its_summary_scenario_and_trajectory(name):
    folder = FOLDERS[name]
    solution = smfe.load(folder)
    assert_contains(solution.summary(), json.loads((folder / "summary.json").read_text()))
    assert smfe.Scenario.load(folder / "scenario.toml") == solution.scenario
    for _, row in pd.read_csv(folder / "trajectory.csv").iterrows():
        now = solution.at(row.t)
        if "date" in row:
            assert now.date[0] == pd.Timestamp(row.pop("date"))
        if "group" in row:
            now, row = now[now.group == row.group], row.drop("group")
        np.testing.assert_allclose(now[row.index].iloc[0], row.astype(float), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    "folder", [*(SAVED / name for name in ("groups", "cap", "optima", "evaluation")), SECOND / "dated"]
)
def test_a_loaded_solution_can_be_saved_again(folder, tmp_path):
    solution = smfe.load(folder)
    solution.save(tmp_path)
    assert smfe.load(tmp_path) == solution


def test_the_other_optima_and_the_history_are_kept():
    assert smfe.load(SAVED / "optima").alternatives[0].peak_prevalence < 0.1
    revised = smfe.load(SAVED / "revised")
    assert len(revised.history) == revised.iterations > 0


def test_a_loaded_solution_is_a_warm_start():
    capped = smfe.load(SAVED / "cap")
    assert smfe.solve(capped.scenario, guess=capped, starts=1).objective == pytest.approx(capped.objective, rel=2e-6)


@pytest.mark.parametrize(
    ("folder", "figure"),
    [
        (SAVED / "comparison", "comparison"),
        (SAVED / "sweep", "sweep"),
        (SECOND / "comparison", "comparison"),
        (SECOND / "sweep", "sweep"),
        (SECOND / "fit", "fit"),
        (SECOND / "sensitivities", "tornado"),
    ],
)
def test_folders_are_drawn_again(cli, folder, figure):
    shutil.copytree(folder, "run")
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


def test_a_comparison_has_its_summary_and_audit():
    folder = SECOND / "comparison"
    assert_contains(summarise_comparison(load_comparison(folder)), json.loads((folder / "summary.json").read_text()))


def test_a_fit_has_its_summary_scenarios_and_counts():
    folder = SECOND / "fit"
    fit, counts = smfe.load(folder), pd.read_csv(folder / "fitted.csv", parse_dates=["date"])
    assert_contains(fit.summary(), json.loads((folder / "summary.json").read_text()))
    assert fit.scenario == smfe.Scenario.load(folder / "scenario.toml")
    assert fit.onward == smfe.Scenario.load(folder / "onward.toml")
    pd.testing.assert_frame_equal(fit.table[counts.columns], counts, check_dtype=False)


def test_a_finished_sweep_of_a_stated_model_is_not_solved_again(tmp_path):
    shutil.copytree(SECOND / "sweep", tmp_path, dirs_exist_ok=True)
    grid = {"transitions.E.I": [0.2, 0.3], "limits.states.E": [None, 0.5]}
    table = smfe.sweep("seir", grid, starts=1, jobs=1, out=tmp_path)
    assert (tmp_path / "cases.jsonl").read_text() == (SECOND / "sweep/cases.jsonl").read_text()
    numbers = pd.read_csv(SECOND / "sweep/sweep.csv").select_dtypes("number").drop(columns="active_bounds")
    np.testing.assert_allclose(table[numbers.columns].astype(float), numbers)


@pytest.mark.parametrize("name", ["stated", "groups", "dated", "jump"])
def test_a_saved_policy_still_costs_what_it_did(name):
    solution = smfe.load(SECOND / name)
    again = smfe.evaluate(solution.scenario, solution, tolerance=1e-4)
    assert again.objective == pytest.approx(solution.objective, rel=2e-4)


def test_a_date_that_was_read_as_a_subtraction_keeps_that_meaning_and_gets_a_note(tmp_path):
    solution, then = smfe.load(SECOND / "subtraction"), json.loads((SECOND / "subtraction/summary.json").read_text())
    assert solution.scenario.bounds.vaccination[1] == "0.1 if t >= 2020 - 12 - 27 else 0"
    assert solution.notes == (*then.pop("notes"), solution.notes[-1])
    assert "date" in solution.notes[-1]
    assert_contains(solution.summary(), then)


@pytest.mark.parametrize("name", ["dated", pytest.param("stated", marks=pytest.mark.slow)])
def test_sensitivities_of_a_saved_solution_with_a_kink(name):
    saved = smfe.load(SECOND / name)
    old, new = (smfe.sensitivity(each, starts=1).objective for each in (saved, saved.scenario))
    pd.testing.assert_series_equal(old, new, check_like=True, rtol=1e-2, atol=1e-6)
