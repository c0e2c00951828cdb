"""Work in other processes, and errors on their way back."""

import multiprocessing
import pickle
import subprocess
import sys
from functools import partial

import pandas as pd
import psutil
import pytest
from support import solved, wait_until

import smfe_ocp as smfe
from smfe_ocp.api.sweep import SweepLost, SweepNotSaved
from smfe_ocp.base import runtime
from smfe_ocp.base.errors import NotSaved

PAPER = 0.0059766973


@pytest.fixture
def _among_a_users_modules(tmp_path, monkeypatch):
    for name in ("numpy", "pickle", "random", "signal"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    monkeypatch.chdir(tmp_path)


def test_a_sweep_in_a_worker_of_a_pool_runs_its_cases_in_turn():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        table = pool.apply(partial(smfe.sweep, "paper", {"budget": [1.0, 2.0]}, jobs=2, starts=1))
    assert table.ok.all()
    assert table.objective[0] == pytest.approx(PAPER)


def test_every_error_survives_pickling():
    table = pd.DataFrame({"budget": [1.0]})
    errors = [SweepLost("lost"), SweepLost("lost", table), SweepNotSaved("full", table), NotSaved("full")]
    errors += [smfe.InputError("bad"), smfe.InputWarning("odd"), smfe.SolveError("no", "infeasible", solved())]
    for error in errors:
        again = pickle.loads(pickle.dumps(error))
        assert (type(again), str(again), repr(vars(again))) == (type(error), str(error), repr(vars(error)))


@pytest.mark.usefixtures("_among_a_users_modules")
def test_heavy_work_imports_nothing_from_the_working_folder(monkeypatch):
    monkeypatch.setattr(sys, "path", ["", *sys.path])  # as in a notebook
    monkeypatch.setattr(runtime, "_HEAVY_WORK", 0)
    assert smfe.solve(starts=1).objective == pytest.approx(PAPER)


@pytest.mark.usefixtures("_among_a_users_modules")
@pytest.mark.slow
def test_the_workers_of_a_sweep_import_nothing_from_the_working_folder():
    command = ["sweep", "--vary", "budget=1,2", "--starts", "1", "--jobs", "2"]
    script = "import sys; del sys.path[0]; from smfe_ocp.cli import main; main()"  # as the command starts
    result = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.slow
def test_heavy_work_ends_with_a_parent_that_is_killed():
    script = "import smfe_ocp; smfe_ocp.solve('waning-year', intervals=20_000, progress=lambda _: print(flush=True))"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, seconds=20)
