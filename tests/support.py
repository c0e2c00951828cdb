"""Helpers for the tests."""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pandas as pd

import smfe_ocp as smfe
from smfe_ocp.api.replaying import replayed
from smfe_ocp.api.solution import reading_of
from smfe_ocp.base.runtime import Clock
from smfe_ocp.model import Model
from smfe_ocp.solvers.direct import DIRECT
from smfe_ocp.solvers.local import Solver
from smfe_ocp.solvers.outcome import Effort
from smfe_ocp.solvers.settings import SETTINGS

REFERENCE = Path(__file__).parent / "reference"
FAULTS = REFERENCE / "faults"
COUNTS = REFERENCE / "counts"
EXPECTED = pd.read_csv(REFERENCE / "expected.csv", index_col="case")
EXPECTED_MODELS = pd.read_csv(REFERENCE / "expected-models.csv", index_col="case")
EXPECTED_LEVERS = pd.read_csv(REFERENCE / "expected-levers.csv", index_col="case")
COMMAND = [sys.executable, "-m", "smfe_ocp"]
BUILT_IN = sorted(path.stem for path in (Path(smfe.__file__).parent / "scenario/builtin").glob("*.toml"))
LEVERS = ("susceptible", "infected", "recovered", "vaccination")
POLICY = ["lambda_S", "lambda_I", "lambda_R", "v"]


@cache
def solved(name="paper", method="direct"):
    return smfe.solve(name, method=method)


def replay_of(solution):
    return replayed(reading_of(solution), Clock())


def paper_with(**changes):
    """The paper's scenario, with `__` for the dots of the keys."""
    return smfe.Scenario().replace({key.replace("__", "."): value for key, value in changes.items()})


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def start(*arguments):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def solver_for(scenario, method=DIRECT, tolerance=1e-6, objective="cost"):
    return Solver(Model(scenario), method, tolerance, SETTINGS, Effort(Clock()), objective)


@cache
def planned(name="uncertain", method="direct"):
    """One of the cases with five draws."""
    return smfe.solve(REFERENCE / f"draws/{name}.toml", method=method, starts=1)
