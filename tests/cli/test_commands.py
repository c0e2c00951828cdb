import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import COMMAND, start, strict_json, wait_until

import smfe_ocp as smfe


def test_the_summary_answers_the_first_questions(cli):
    result = cli("solve")
    assert result.exit_code == 0
    for expected in ("0.0059766973", "0.100339 at t = 12.957", "-0.0178584", "0.0357168", "0.11821586", "0.51576908"):
        assert expected in result.stdout


@pytest.mark.slow
def test_json_is_all_that_a_process_prints_and_what_it_saves(tmp_path):
    output, errors = start("solve", "--set", "Budget=0.05", "--json", "--out", tmp_path).communicate()
    assert errors == ""
    assert strict_json(output) == strict_json((tmp_path / "summary.json").read_text())
    assert strict_json(output)["local_optima"] == pytest.approx([0.2655539, 0.3529], abs=5e-5)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("solve --set limits.prevalence=0.01", "infeasible"),
        ("solve --time-limit 1e-6", "not_converged"),
        ("solve --method algorithm1 --damping 1", "not_converged"),
        ("solve --intervals 2", "converged"),
        ("evaluate hospital-cap --policy noreg", "converged"),
    ],
)
def test_failures_exit_with_3_and_spare_an_earlier_result(cli, arguments, status):
    cli("evaluate", "--policy", "light", "--out", "run")
    earlier = smfe.load("run")
    result = cli(*arguments.split(), "--json", "--out", "run")
    summary = strict_json(result.stdout)
    assert (result.exit_code, summary["status"], summary["certificate"]["passed"]) == (3, status, False)
    assert smfe.load("run") == earlier
    assert smfe.load("run/failed").status == status


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent.toml", "absent.toml: cannot be read"),
        ("solve --set beta=1", "disease.transmission_rate"),
        ("solve --set budget", "expected KEY=VALUE"),
        ("solve --set budget=nan", "budget: must be a finite number"),
        ("solve --set budget=1 --set budget=2", "duplicate key"),
        ("solve --intervals 99999999", "limit of 20000"),
        ("solve --format gif", "png or pdf"),
        ("solve --starts many", "--starts"),
        ("solve three-ages --set groups.old.severity=1", "the groups are young, adult, senior"),
        ("evaluate --policy lite", "light, noreg or a CSV file"),
        ("sweep --vary budget=1:2", "START:STOP:COUNT"),
        ("sweep --vary budget=0:2:3:log", "above zero"),
        ("sweep --vary horizon=1,-1", "in the case horizon = -1"),
        ("sweep --vary budget=0:1:1000 --vary horizon=1:9:1000", "limit"),
        ("plot nowhere", "no saved solution"),
        ("scenarios papr", "did you mean paper"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_an_unwritable_folder_is_reported_before_the_solve(cli, monkeypatch):
    monkeypatch.delattr("smfe_ocp.api.running.Job")
    Path("file").touch()
    result = cli("solve", "--out", "file/run")
    assert result.exit_code == 2
    assert "is a file" in result.stderr


def test_a_printed_scenario_can_be_solved(cli):
    assert "three-ages" in cli("scenarios").stdout
    Path("mine.toml").write_text(cli("scenarios", "three-ages").stdout)
    settings = ("--set", "limits.uniform=[vaccination,infected]", "--set", "groups.senior.severity=4")
    assert cli("solve", "mine.toml", "--starts", 1, *settings, "--out", "run").exit_code == 0
    assert smfe.load("run").scenario.limits.uniform == ("vaccination", "infected")


@pytest.mark.parametrize(
    ("arguments", "figure", "status"),
    [
        ("evaluate --policy noreg", "overview", 0),
        ("compare hospital-cap --policy light --starts 1", "comparison", 0),
        ("compare --set limits.prevalence=0.01 --policy light", "comparison", 3),
        ("sweep --vary limits.prevalence=0.01,0.2,none --jobs 1 --starts 1", "sweep", 3),
    ],
)
@pytest.mark.slow
def test_every_kind_of_result_is_saved_and_drawn_again(cli, arguments, figure, status):
    assert cli(*arguments.split(), "--out", "run").exit_code == status
    assert Path(f"run/{figure}.png").exists()
    assert cli("plot", "run", "--format", "pdf").exit_code == 0
    assert Path(f"run/{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert strict_json(cli(*arguments.split(), "--json").stdout)["format_version"] == 1


def test_ctrl_c_stops_ipopt(tmp_path):
    process = start("solve", "waning-year", "--starts", 64, "--out", tmp_path / "run")
    wait_until(lambda: psutil.Process(process.pid).cpu_times().user > 1.5)
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("", "Interrupted.\n")
    assert process.returncode == 130
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "shown", "unwanted"),
    [
        ("--help", "Examples:", {"casadi", "numpy", "pandas", "scipy", "matplotlib"}),
        ("--version", smfe.__version__, {"casadi", "numpy"}),
        ("solve --json", "objective", {"pandas", "scipy.optimize", "scipy.integrate", "matplotlib"}),
    ],
)
def test_libraries_are_imported_only_when_needed(arguments, shown, unwanted):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments.split()], capture_output=True, text=True
    )
    assert shown in result.stdout
    assert not unwanted & {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
