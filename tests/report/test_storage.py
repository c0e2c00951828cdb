import os
import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, solved, strict_json

import smfe_ocp as smfe
from smfe_ocp.report.figures.style import figure_bytes

NAMES = ["75+", "=1+1", "$x$", "a/b", "aînés", r"$\oops{$", "_hidden"]


@pytest.mark.parametrize("name", ["small-budget", "hospital-cap", "three-ages"])
def test_a_saved_solution_loads_back_equal(name, tmp_path):
    solution = solved(name)
    solution.save(tmp_path)
    for again in (smfe.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        assert again == solution
        assert again.summary() == solution.summary() == strict_json((tmp_path / "summary.json").read_text())
        pd.testing.assert_frame_equal(again.trajectory, solution.trajectory)
    assert smfe.Scenario.load(tmp_path / "scenario.toml") == solution.scenario
    assert (tmp_path / "local-optima.png").exists() == (name == "small-budget")


def test_options_may_be_numpy_numbers(tmp_path):
    smfe.solve(intervals=np.int64(9), tolerance=np.float64(1e-4), starts=np.int32(1)).save(tmp_path)
    assert smfe.load(tmp_path).tolerance == 1e-4


def test_the_trajectory_has_the_documented_columns():
    states = "t lambda_S lambda_I lambda_R v alpha_S p_S p_I p_R u_S u_I u_R B"
    assert " ".join(solved().trajectory) == states + " phi_S phi_I phi_R psi_S psi_I psi_R chi"
    assert solved().trajectory.t.iloc[[0, -1]].tolist() == [0, 70]


def test_a_solution_is_immutable():
    solution = solved()
    with pytest.raises(AttributeError):
        solution.status = "better"
    table = solution.trajectory
    table["v"] = 0
    solution.summary()["benchmarks"]["light"].clear()
    assert solution.trajectory.v.min() > 0
    assert solution.summary()["benchmarks"]["light"]
    with pytest.raises(smfe.InputError, match="71 is outside the horizon"):
        solution.at([0, 71])


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    solved().save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(smfe.InputError, match="No space left"):
        solved("short-horizon").save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_users_own_file_is_not_replaced(tmp_path):
    (tmp_path / "scenario.toml").write_text("budget = 2  # my notes")
    with pytest.raises(smfe.InputError, match=r"already holds scenario\.toml"):
        solved().save(tmp_path)


def test_a_damaged_result_is_reported(tmp_path):
    shutil.copy(REFERENCE / "format-1/optima/solution.npz", tmp_path)
    os.truncate(tmp_path / "solution.npz", 5000)
    with pytest.raises(smfe.InputError, match="damaged"):
        smfe.load(tmp_path)


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*deprecated")  # by pyparsing, in old Matplotlib
@pytest.mark.slow
def test_group_names_stay_text(tmp_path):
    scenario = smfe.Scenario(horizon=5, groups=[{"name": name, "population": 1} for name in NAMES])
    solution = smfe.evaluate(scenario, "light")
    solution.save(tmp_path)
    assert pd.read_csv(tmp_path / "trajectory.csv").group.unique().tolist() == [
        name.replace("=", "'=") for name in NAMES
    ]
    assert [group.name for group in smfe.load(tmp_path).scenario.groups] == NAMES
    assert smfe.evaluate(scenario, tmp_path / "trajectory.csv").objective == pytest.approx(solution.objective)
    labels = [label.get_text().replace(r"\$", "$") for label in solution.plot().axes[2].get_yticklabels()]
    assert labels == NAMES


def test_figures_are_labelled_and_keep_their_colours_outside_the_style():
    had_pyplot = "matplotlib.pyplot" in sys.modules
    figure = solved().plot()
    assert figure_bytes(figure, "pdf").startswith(b"%PDF")
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.get_legend() for axes in figure.axes)
    assert all(line.get_color().startswith("#") for line in figure.axes[1].get_lines()[:4])
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot
